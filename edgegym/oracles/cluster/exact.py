"""The optimum of cooperative coded caching.

The relaxation leaves a small gap. Only amounts whose regret is less can be in a better placement,
and dynamic programming tries their combinations, under a cap on regret that rises to the gap.
"""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Answer, Context
from edgegym.oracles.cluster.curves import Curves, curves_of, delay_s, terms_at
from edgegym.oracles.cluster.greedy import fill_greedily
from edgegym.oracles.cluster.relaxation import Lagrangian, relax
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution

_CLOSED = 1e-11
# Pairs of a partial placement and an amount that a search may try: for a proof, and beyond one.
_EFFORT = 600_000_000
_POLISH = 2_000_000
_MAX_LABELS = 4_000_000
# A swap of partial placements moves the slowness, so dominance must hold over more tangents than
# the cap allows; 1.21 times as many is enough.
_WIDER = 1.25


class _OutOfEffort(Exception):
    pass


class _Labels(NamedTuple):
    """Amounts of one file, or partial placements, as changes to the placement of no regret."""

    added: IntArray  # segments
    regret_s: FloatArray
    slower: FloatArray


def exact(instance: ClusterInstance, context: Context) -> Answer:
    curves = curves_of(instance)
    relaxed = relax(curves)
    search = _LabelSearch(curves, relaxed, context.deadline)
    starts = (relaxed.placement, np.minimum(relaxed.placement, search.base))
    best = min((fill_greedily(curves, start, True) for start in starts), key=search.excess_s)
    gap_s = search.excess_s(best)
    proven_s = 0.0
    delay = relaxed.bound_s + gap_s
    cap_s = gap_s / 64
    with suppress(_OutOfEffort):
        while gap_s - proven_s > _CLOSED * delay:
            if gap_s - proven_s < OPTIMALITY_TOLERANCE * delay / 2:
                search.effort = min(search.effort, _POLISH)
            best = min(best, search.best_within(cap_s), key=search.excess_s)
            gap_s = search.excess_s(best)
            proven_s = cap_s
            cap_s = min(2 * cap_s, gap_s)
    return Answer(ClusterSolution(best), relaxed.bound_s + min(proven_s, gap_s))


class _LabelSearch:
    def __init__(self, curves: Curves, relaxed: Lagrangian, deadline: float) -> None:
        self._curves = curves
        self._relaxed = relaxed
        self._deadline = deadline
        self.effort = _EFFORT
        files = np.arange(len(relaxed.corners))
        self.base = relaxed.corners[files, relaxed.regrets_s.argmin(axis=1)]
        self._base_slowness = terms_at(curves, files, self.base)[0]
        self._spare = curves.room - int(self.base.sum())
        # The least regret for a segment more, and for one less, that each file offers.
        added = relaxed.corners - self.base[:, None]
        rates = relaxed.regrets_s / np.maximum(np.abs(added), 1)
        sides = (added > 0, added < 0)
        self._rates = np.array([rates.min(axis=1, where=side, initial=np.inf) for side in sides])

    def excess_s(self, cached: IntArray) -> float:
        if cached.sum() > self._curves.room:
            return np.inf
        return delay_s(self._curves, cached) - self._relaxed.bound_s

    def best_within(self, cap_s: float) -> IntArray:
        """Return the optimum, if its delay is within `cap_s` of the bound."""
        relaxed = self._relaxed
        least = self._rates.min(axis=0)
        files = np.flatnonzero(least <= cap_s)
        files = files[np.argsort(least[files], kind="stable")]
        # What it costs at least to fill a spare segment, or free a missing one, from each file on.
        ahead = np.column_stack([self._rates[:, files], [relaxed.price_s, 1e100]])
        ahead = np.minimum.accumulate(ahead[:, ::-1], axis=1)[:, ::-1]
        tilt = 2 * _WIDER * np.sqrt(self._curves.air_s * cap_s)
        labels = _Labels(np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
        trail = []
        for position, f in enumerate(files.tolist()):
            amounts = self._amounts(f, cap_s)
            self._spend(len(labels.added) * len(amounts.added))
            filling_s, freeing_s = ahead[:, position + 1]
            limits = (self._spare, filling_s, freeing_s, cap_s, tilt)
            parent, choice = _extend(labels, amounts, limits)
            if len(parent) == _MAX_LABELS:
                raise _OutOfEffort
            labels = _Labels(*(a[parent] + b[choice] for a, b in zip(labels, amounts, strict=True)))
            kept = _undominated(labels, tilt)
            labels = _Labels._make(column[kept] for column in labels)
            trail.append((f, parent[kept].astype(np.int32), amounts.added[choice[kept]]))
            self._spend(30 * len(parent))
        cached = self.base.copy()
        left = self._spare - labels.added
        off_tangent = self._base_slowness.sum() + labels.slower - relaxed.tangent
        excess = labels.regret_s + relaxed.price_s * left + self._curves.air_s * off_tangent**2
        if len(excess):
            label = excess.argmin()
            for f, parent, added in reversed(trail):
                cached[f] += added[label]
                label = parent[label]
        return cached

    def _spend(self, pairs: int) -> None:
        self.effort -= pairs
        if self.effort < 0 or time.perf_counter() > self._deadline:
            raise _OutOfEffort

    def _amounts(self, f: int, cap_s: float) -> _Labels:
        """Return a file's amounts with a regret up to the cap, least regret first."""
        corners = self._relaxed.corners[f]
        regrets = self._relaxed.regrets_s[f]
        spans = []
        for low, high, first, last in zip(corners, corners[1:], regrets, regrets[1:], strict=False):
            least = min(first, last)
            if least <= cap_s:
                share = 1 if max(first, last) <= cap_s else (cap_s - least) / abs(last - first)
                reach = int(share * (high - low))
                spans.append((low, low + reach) if first <= last else (high - reach, high))
        if sum(high - low for low, high in spans) > _MAX_LABELS:
            raise _OutOfEffort
        cached = np.unique(np.concatenate([np.arange(low, high + 1) for low, high in spans]))
        regret = np.interp(cached, corners, regrets)
        cached = cached[np.argsort(regret, kind="stable")]
        slowness = terms_at(self._curves, np.full(len(cached), f), cached)[0]
        return _Labels(cached - self.base[f], np.sort(regret), slowness - self._base_slowness[f])


@compiled
def _extend(
    labels: _Labels, amounts: _Labels, limits: tuple[int, float, float, float, float]
) -> IntArray:
    """Return the pairs that can end within the cap, but for most of those that another beats."""
    spare, filling_s, freeing_s, cap_s, tilt = limits
    pairs = np.empty((2, _MAX_LABELS), np.int64)
    count = 0
    # For each number of segments, modulo the table's length: the best pair so far.
    slots = 1 << int(np.log2(min(len(labels.added) * len(amounts.added), 2**18) + 1) + 1)
    seen_added = np.zeros(slots, np.int64)
    seen = np.full((slots, 2), np.inf)
    for i in np.argsort(labels.regret_s):
        for j in range(len(amounts.added)):
            regret = labels.regret_s[i] + amounts.regret_s[j]
            if regret > cap_s:
                break
            added = labels.added[i] + amounts.added[j]
            slower = labels.slower[i] + amounts.slower[j]
            if regret + max((spare - added) * filling_s, (added - spare) * freeing_s) > cap_s:
                continue
            slot = added & (slots - 1)
            rival_regret, rival_slower = seen[slot, 0], seen[slot, 1]
            is_rival = seen_added[slot] == added
            if is_rival and rival_regret + tilt * abs(slower - rival_slower) <= regret:
                continue
            if not is_rival or regret < rival_regret:
                seen_added[slot] = added
                seen[slot, 0], seen[slot, 1] = regret, slower
            pairs[0, count], pairs[1, count] = i, j
            count += 1
            if count == _MAX_LABELS:
                return pairs
    return pairs[:, :count].copy()


def _undominated(labels: _Labels, tilt: float) -> IntArray:
    """Of those with the same segments, one beats another if it does at both extreme tangents."""
    low, high = labels.regret_s - tilt * labels.slower, labels.regret_s + tilt * labels.slower
    order = np.lexsort((low, labels.added))
    return order[_new_lows(labels.added[order], high[order])]


@compiled
def _new_lows(groups: IntArray, values: FloatArray) -> BoolArray:
    is_low = np.zeros(len(values), np.bool_)
    lowest = np.inf
    for i in range(len(values)):
        if i == 0 or groups[i] != groups[i - 1] or values[i] < lowest:
            is_low[i] = True
            lowest = values[i]
    return is_low
