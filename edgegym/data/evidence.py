"""What the values in a table's first rows show about its columns.

A test returns True if the values bear it out, False if they contradict it, and None if they are
too few to tell. Each allows for some stray rows.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl

from edgegym.data.skipping import is_missing

# A spreadsheet writes a time of day on its day zero, and a day with its midnight.
DAY_ZERO = r"^1899-12-3[01] "
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm]|Z| UTC| GMT| ?[-+]\d\d:?\d\d)?"
_DAY = (
    r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}|\d\d?[- /]\p{L}{3}[- /]\d{4}"
    r"|\p{L}{3} \d\d?, \d{4})"
)
_PACKED_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
_MOST = 0.8  # of the rows
_FEW_ROWS = 50
_SLOT_S = 20  # of SocioPatterns
_EARLIEST_UNIX_S = 1e8


class Probe:
    """The first rows of a table, as text. Columns count from 0."""

    def __init__(
        self,
        width: int,
        fetch: Callable[[int], pl.Series],
        delimiter: str = ",",
        has_stars: Callable[[], bool] = lambda: False,
    ) -> None:
        self.width = width
        self.delimiter = delimiter
        self.has_stars = has_stars  # anywhere in the file
        self.text = cache(fetch)
        # No method is cached, as that cycle would keep the whole file in memory.
        text = self.text
        self.numbers = cache(lambda column: _numbers(text(column)))

    def matches(self, column: int, pattern: str) -> bool:
        text = self.text(column)
        return _mostly(text.filter(~is_missing(text)).str.contains(pattern))

    def is_numeric(self, column: int) -> bool:
        return _mostly(self.numbers(column).is_not_null())

    def is_whole(self, column: int) -> bool:
        return _mostly((self.numbers(column) % 1 == 0) & (self.numbers(column) >= 0))

    def has_decimals(self, column: int) -> bool:
        return _mostly(self.numbers(column) % 1 != 0, 0.5)

    def holds_clocks(self, column: int) -> bool:
        return self.matches(column, rf"({DAY_ZERO}|^){_CLOCK}$")

    def holds_days(self, column: int) -> bool:
        return self.matches(column, rf"^({_DAY}|{_PACKED_DAY})({MIDNIGHT}|$)")

    def holds_dates(self, column: int) -> bool:
        """Return whether the column holds dates, with or without a time of day."""
        return self.matches(column, rf"^{_DAY}([ T:]|$)") and not self.holds_clocks(column)

    def holds_unix_times(self, column: int) -> bool:
        """Test for any unit. Ids and sizes may be as large, but then they spread more widely."""
        if not _mostly(self.numbers(column) >= _EARLIEST_UNIX_S):
            return False
        low, high = np.quantile(self.numbers(column).drop_nulls(), [0.1, 0.9])
        return bool(high <= 2.5 * low)

    def holds_ratings(self, column: int) -> bool:
        numbers = self.numbers(column)
        return _mostly(numbers.is_between(0, 10) & (numbers % 0.5 == 0), 0.99, among=numbers)

    def holds_urls(self, column: int) -> bool:
        return self.matches(column, r"^(/|https?://)")

    def rises(self, column: int) -> bool:
        """Allow a value to lag slightly behind the highest, as servers log out of order."""
        if not self.is_numeric(column):
            return False
        values = self.numbers(column).drop_nulls().to_numpy()
        lags = np.maximum.accumulate(values) - values
        return bool(np.mean(lags <= 0.05 * np.ptp(values)) >= 0.95)

    def is_fixed_by(self, column: int, key: int) -> bool | None:
        """Return whether rows with the same `key` have the same value in the column."""
        return _is_fixed(self.text(column), self.text(key))

    def has_a_class_for_each_person(self) -> bool | None:
        """Return whether columns 3 and 4 tell something fixed about columns 1 and 2."""
        people, classes = (pl.concat([self.text(c), self.text(c + 1)]) for c in (1, 3))
        return _is_fixed(classes, people)

    def starts_before(self, start: int, end: int) -> bool:
        """Return whether the columns bound intervals, which are short beside the whole."""
        lengths = self.numbers(end) - self.numbers(start)
        if not _mostly(lengths >= 0) or (self.holds_ratings(start) and self.holds_unix_times(end)):
            return False
        typical = float(np.median(lengths.drop_nulls()))
        return len(lengths) < _FEW_ROWS or typical <= self._spread(start)

    def counts_contacts(self, column: int, gap: int) -> bool:
        """Return whether the column numbers a pair's contacts from 1, the first with no gap."""
        is_first = self.numbers(column) == 1
        return is_first.any() and _mostly(is_first == (self.numbers(gap) == 0), 0.9)

    def has_slots(self, column: int) -> bool:
        steps = np.diff(np.unique(self.numbers(column).drop_nulls()))
        return bool(len(steps) and steps.min() == _SLOT_S and not (steps % _SLOT_S).any())

    def are_alike(self, first: int, second: int) -> bool:
        """Return whether the columns could be drawn from one set of ids."""
        if not (self.is_whole(first) and self.is_whole(second)):
            return self.shared(first, second) > 0
        low, high = sorted(np.max(self.numbers(c).drop_nulls().to_numpy()) for c in (first, second))
        return bool(high <= 2 * low + 10)

    def shared(self, first: int, second: int) -> float:
        """Return the share of the two columns' values that are in both."""
        ours = set(self.text(first).unique())
        theirs = set(self.text(second).unique())
        return len(ours & theirs) / max(len(ours | theirs), 1)

    def hold_the_same_people(self, first: int, second: int) -> bool | None:
        """Return whether the columns hold one set of people, who meet others and not themselves."""
        ours = self.text(first)
        theirs = self.text(second)
        shared = self.shared(first, second)
        if int((ours == theirs).sum()) > len(ours) / 5:
            return False
        if len(ours) < _FEW_ROWS:
            if not self.are_alike(first, second):
                return False
            if shared and theirs.n_unique() > 1:
                return True
            # Sizes spread over far more numbers than the ids of a few people do.
            is_size = self.is_fixed_by(second, first) and self._spread(second) > 10 + len(ours)
            return False if is_size else None
        if self.is_fixed_by(second, first) and ours.n_unique() >= 10:
            return shared >= 0.9
        return shared >= 0.4 and not _are_users_and_items(ours, theirs)

    def _spread(self, column: int) -> float:
        numbers = self.numbers(column).drop_nulls().to_numpy()
        return float(np.ptp(numbers)) if len(numbers) else 0.0


def _numbers(text: pl.Series) -> pl.Series:
    """Return the numbers, with null for any other value."""
    numbers = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(False), None)


def _are_users_and_items(ours: pl.Series, theirs: pl.Series) -> bool:
    """Tell them from people who meet: they differ in skew, or match as often as at random."""

    def match_probability(one: pl.Series, other: pl.Series) -> float:
        shares = [column.alias("id").value_counts(normalize=True) for column in (one, other)]
        both = shares[0].join(shares[1], on="id")
        return float((both["proportion"] * both["proportion_right"]).sum())

    low, high = sorted(match_probability(column, column) for column in (ours, theirs))
    expected = match_probability(ours, theirs) * len(ours)
    return high > 3 * low or 5 <= expected / 2 <= int((ours == theirs).sum())


def _mostly(holds: pl.Series, share: float = _MOST, among: pl.Series | None = None) -> bool:
    """Test all rows, or those that are not null `among` a column that is mostly filled."""
    if among is not None:
        return _mostly(among.is_not_null()) and _mostly(holds.filter(among.is_not_null()), share)
    return len(holds) > 0 and int(holds.sum()) >= share * len(holds)


def _is_fixed(values: pl.Series, keys: pl.Series) -> bool | None:
    pairs = pl.DataFrame({"key": keys, "value": values}).group_by("key", "value").len()
    usual = pairs.group_by("key").agg(pl.col("len").max())["len"]
    repeats = len(keys) - len(usual)
    if not repeats:
        return None
    changes = (len(keys) - int(usual.sum())) / repeats
    # A value that nearly all rows have, such as a status, changes seldom whatever the key.
    changes_by_chance = 1 - int(values.unique_counts().sort()[-1]) / len(values)
    return changes <= 0.15 * changes_by_chance
