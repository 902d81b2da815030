"""What an online environment remembers of the periods that are over, and its forecast."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.problems.online.forecasts import (
    HALF_LIVES,
    group_shares,
    pooled,
    top_items,
    weighted_rows,
)
from edgegym.problems.online.instance import Instance

_DECAYS = np.array([0.5 ** (1 / life) if life else 0.0 for life in HALF_LIVES])
_LAST, _MIDDLE, _ALL_TIME = 0, HALF_LIVES.index(4), -1
_POOLING_PERIODS = 6  # of the history
_FORGETTING = 0.95


class Memory:
    """A moving average, at the half-life and the pooling that would have predicted best so far."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self.period = instance, 0
        self._sums = np.zeros((len(HALF_LIVES), len(instance.item_file)))
        self._weights, self._errors = np.zeros((2, len(HALF_LIVES)))
        self._first_seen = np.full(len(instance.item_file), instance.end)
        # The regression of a group's surprise on its own past deviation from the others.
        self._own_fit = np.zeros(2)
        self._pending: tuple[IntArray, FloatArray, FloatArray] | None = None
        while self.period < instance.history:
            if self.period >= instance.history - _POOLING_PERIODS and self._sums.any():
                self.forecast()
            self.advance()

    def advance(self) -> None:
        instance = self._instance
        rows = instance.rows(self.period, self.period + 1)
        counts = totals(rows[:, 2], rows[:, 3], len(instance.item_file))
        seen = np.flatnonzero(self._sums[_ALL_TIME])
        if len(seen) and (asked := counts[seen].sum()):
            sums = self._sums[:, seen]
            means = asked * sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)
            # Squared errors over the variance of a count, or the top items would decide alone.
            errors = ((means - counts[seen]) ** 2 / (means[_MIDDLE] + 1)).sum(axis=1)
            self._errors = _FORGETTING * self._errors + errors
        if self._pending is not None:
            items, own, shares = self._pending
            came = instance.by_group(rows, items)
            past, surprise = (part - pooled(part, shares, 1.0) for part in (own, came))
            scaled = past / (own.sum(axis=0) + 1)
            self._own_fit += (scaled * surprise).sum(), (scaled * past).sum()
        self._sums = self._sums * _DECAYS[:, None] + counts
        self._weights = self._weights * _DECAYS + 1
        self._first_seen[(counts > 0) & (self._first_seen == instance.end)] = self.period
        self.period, self._pending = self.period + 1, None

    def forecast(self) -> tuple[IntArray, FloatArray]:
        """The shortlist, and its requests as (groups, items)."""
        instance, best = self._instance, 1 + int(self._errors[1:].argmin())
        means = self._sums / self._weights[:, None]
        items = top_items(
            means[best] + 0.05 * means[_LAST] + 1e-9 * means[_ALL_TIME], instance.shortlist
        )
        rows, weights = weighted_rows(instance, self.period, HALF_LIVES[best])
        own, shares = instance.by_group(rows, items, weights), group_shares(instance, self.period)
        self._pending = (items, own, shares)
        trust = np.clip(self._own_fit[0] / self._own_fit[1], 0, 1) if self._own_fit[1] else 0.0
        return items, pooled(own, shares, 1 - trust)

    def signs(self, items: IntArray, expected: FloatArray) -> FloatArray:
        """As (items, 4): trend, long run, requests and novelty."""
        last, all_time = (self._sums[row, items] / self._weights[row] for row in (_LAST, _ALL_TIME))
        versus = [(other - expected) / (other + expected + 1) for other in (last, all_time)]
        return np.column_stack(
            [*versus, expected / (expected + 3), 1 / (self.period - self._first_seen[items])]
        )
