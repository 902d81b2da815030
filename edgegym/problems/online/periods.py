"""How long a period of a user's log is.

The choice looks at the whole log and at no span, so that training and scoring agree on it.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.problems.online.instance import MAX_PERIODS

DAY_S = 86_400.0
PERIOD_REQUESTS = 600
HISTORY = 20

# From a day outwards: the longer ones, then the shorter.
_OTHER_LENGTHS_S = (*(DAY_S * days for days in (7, 14, 30, 91, 365)), 21_600, 3600, 600, 60, 10, 1)


@dataclass(frozen=True)
class _Enough:
    """What each half of a log must have, as one is for training and the other for scoring."""

    periods: int
    median_requests: int
    empty_share: float  # at most


_USABLE = _Enough(periods=4, median_requests=20, empty_share=1 / 3)
_FAIR = _Enough(periods=12, median_requests=20, empty_share=0.1)
_AMPLE = _Enough(periods=HISTORY + 4, median_requests=50, empty_share=0.1)


@dataclass(frozen=True)
class Period:
    key: str  # the parameter that sets it: period_s or period_requests
    length: float
    reason: str = ""  # why it was chosen, if it was

    def __str__(self) -> str:
        return f"{self.key} = {self.length:.12g}"

    def numbers(self, times_s: FloatArray | None, requests: int) -> FloatArray:
        """Return the period of each request, from 0."""
        if self.key == "period_requests":
            return np.arange(requests, dtype=np.float64) // self.length
        assert times_s is not None
        return (times_s - times_s[0]) // self.length


def choose_period(times_s: FloatArray | None, items: IntArray, most_items: int) -> Period:
    """Take a day if that is usable, or else the nearest duration that is ample, or fair.

    Where none is, as in a small or a bursty log, periods are counted in requests. No period asks
    for more than `most_items` different items.
    """
    requests = len(items)
    if times_s is None:
        is_long = requests >= 2 * _USABLE.periods * PERIOD_REQUESTS
        count = PERIOD_REQUESTS if is_long else _ample_count(requests)
        return _counted(count, requests, most_items, "the log has no times")
    days = (times_s[-1] - times_s[0]) / DAY_S
    lasting = f"{days:,.0f} days" if days >= 2 else f"{days * DAY_S:,.6g} s"
    found = f"the log has {requests:,} requests over {lasting}"
    others = itertools.product((_AMPLE, _FAIR), _OTHER_LENGTHS_S)
    for enough, length_s in ((_USABLE, DAY_S), *others):
        period = Period("period_s", length_s)
        if _suits(times_s, length_s, enough) and _fits(period, times_s, items, most_items):
            lack = "hold too few" if length_s > DAY_S else "be too few or too full"
            reason = "a day" if length_s == DAY_S else f"{found}, so days would {lack}"
            return replace(period, reason=reason)
    reason = f"{found}, too few or too uneven for periods of one duration"
    return _counted(_ample_count(requests), requests, most_items, reason)


def choose_history(period: IntArray) -> int:
    """Return the periods of history that leave some of the log's first half to play."""
    first_half = int(period[max(len(period) // 2 - 1, 0)]) + 1
    return HISTORY if first_half > HISTORY else max(first_half // 2, 1)


def _suits(times_s: FloatArray, length_s: float, enough: _Enough) -> bool:
    periods = int((times_s[-1] - times_s[0]) // length_s) + 1
    if periods > MAX_PERIODS:
        return False
    ends = np.searchsorted(times_s, times_s[0] + length_s * np.arange(1, periods))
    counts = np.diff(ends, prepend=0, append=len(times_s))
    middle = int(np.searchsorted(ends, len(times_s) / 2)) + 1
    return all(
        len(half) >= enough.periods
        and np.median(half) >= enough.median_requests
        and np.mean(half == 0) <= enough.empty_share
        for half in (counts[:middle], counts[middle:])
    )


def _fits(period: Period, times_s: FloatArray, items: IntArray, most_items: int) -> bool:
    known = int(items.max()) + 1
    if known <= most_items:
        return True
    pairs = np.unique(period.numbers(times_s, len(items)).astype(np.int64) * known + items)
    return bool(np.bincount(pairs // known).max() <= most_items)


def _ample_count(requests: int) -> int:
    """Return the requests of a period that make ample periods, as far as the log allows."""
    count = max(requests // (2 * _AMPLE.periods), _USABLE.median_requests)
    return min(count, requests // (2 * _USABLE.periods), PERIOD_REQUESTS)


def _counted(count: int, requests: int, most_items: int, reason: str) -> Period:
    fewest = -(-requests // MAX_PERIODS)
    return Period("period_requests", max(min(count, most_items), fewest), reason)
