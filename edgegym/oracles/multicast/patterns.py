"""The optimum for few devices. A *pattern* says how every device gets one task.

Routes 1 and 2 both need no transmission, so a task has 3^K patterns, each with a known bandwidth.
Prices on the budgets give a bound, and show that most patterns cannot be part of an optimum. A MILP
chooses among the rest.
"""

import itertools
import time
from functools import partial

import numpy as np
from scipy import optimize, sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import Answer
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import ROUNDING, Programme, solve_milp
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.multicast.admm import budget_shares
from edgegym.oracles.multicast.best import BestRouting
from edgegym.oracles.scaling import smallest_cover
from edgegym.problems.multicast.bandwidth import streams_hz
from edgegym.problems.multicast.instance import (
    CACHED_INPUT,
    CACHED_OUTPUT,
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
    MulticastSolution,
)

_MOST_PATTERNS = 6_000_000  # of all tasks together
_MOST_COLUMNS = 150_000
_MOST_CHECKED = 20_000  # patterns, for `certified`, which takes them all
# Needs enter the MILP rounded down to this share of their budget, which is coarser than the
# solver's tolerance. The bound stays valid, and an answer that profits from it is ruled out.
_GRID = 2.0**-22
_ROW_SCALE = 1024.0
_MOST_PARTS = 20
# The route that stands for each digit of a pattern.
_ROUTES = np.array([CACHED_OUTPUT, SENT_INPUT, SENT_OUTPUT])


def has_few_patterns(instance: MulticastInstance) -> bool:
    return instance.devices <= 12 and instance.tasks * 3**instance.devices <= _MOST_PATTERNS


def solve_by_patterns(best: BestRouting, deadline: float) -> Answer:
    table = _PatternTable(best)
    bound, excess = table.relax(deadline)
    # A routing lies above the bound by at least the sum of its patterns' excesses.
    lowest = bound
    allowance = (best.bandwidth_hz - bound) / 8
    while not best.is_proven_by(bound) and time.perf_counter() < deadline:
        allowance = min(allowance, best.bandwidth_hz - lowest)
        kept = excess <= allowance + 1e-9 * best.bandwidth_hz
        if kept.sum() > _MOST_COLUMNS:
            break
        is_last = lowest + allowance >= best.bandwidth_hz * (1 - 1e-12)
        bound = max(bound, min(table.choose(kept, deadline), lowest + allowance))
        if is_last:
            break
        allowance *= 8
    solution = MulticastSolution(best.routes.T)
    if excess.size > _MOST_CHECKED:
        return Answer(solution, bound)
    return certified(Incumbent(best.instance, solution), -bound, table.encoding(), deadline)


class _PatternTable:
    """Bandwidths are shares of the first incumbent's, and needs are shares of their budgets."""

    def __init__(self, best: BestRouting) -> None:
        instance = best.instance
        self._best = best
        self._unit_hz = best.bandwidth_hz
        # Property 1, task by task: where the output is no larger, some optimum does not compute it.
        computes = np.isin(np.arange(1, 5), (CACHED_INPUT, SENT_INPUT))
        is_useless = (instance.output_bits <= instance.input_bits)[:, None] & computes
        self._needs, self._is_open = budget_shares(instance, ~is_useless | _one_hot(best.routes.T))
        self._digits = np.array(list(itertools.product(range(3), repeat=instance.devices)))
        bits = 2 ** np.arange(instance.devices)
        members = np.arange(2 * bits[-1])[:, None] & bits > 0

        def by_set(route: int) -> FloatArray:
            everywhere = (np.tile(np.where(own, route, 1), (instance.tasks, 1)) for own in members)
            return np.array([streams_hz(best.link, routes).sum(axis=1) for routes in everywhere]).T

        inputs, outputs = ((self._digits == digit) @ bits for digit in (1, 2))
        hz = by_set(SENT_INPUT)[:, inputs] + by_set(SENT_OUTPUT)[:, outputs]
        self._cost = hz / self._unit_hz

    def _priced(self, prices: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return each pattern's cost with its needs paid, and the cheaper cached routes."""
        paid = np.where(self._is_open, np.einsum("kfjr,kr->kfj", self._needs, prices), np.inf)
        cached, sent = np.split(paid, 2, axis=2)
        by_digit = np.dstack([cached.min(axis=2), sent])
        total = by_digit[0]
        for own in by_digit[1:]:
            total = (total[:, :, None] + own[:, None]).reshape(len(own), -1)
        return self._cost + total, cached.argmin(axis=2).T + 1

    def relax(self, deadline: float) -> tuple[float, FloatArray]:
        """Find prices by column generation. Return their bound and each pattern's excess."""
        devices, tasks = self._is_open.shape[:2]
        task = np.arange(tasks)
        device = np.arange(devices)
        # Every task on route 4 keeps the budgets, so the LP has a solution from the start.
        columns = [(task, self._cost[:, -1], np.zeros((tasks, 2 * devices)))]
        prices = np.zeros((devices, 2))
        worth = self._cost[:, -1]
        bound = -np.inf
        excess = self._cost
        while True:
            priced, cached = self._priced(prices)
            pattern = priced.argmin(axis=1)
            least = priced[task, pattern]
            lagrangian = least.sum() - prices.sum() * (1 + 4 * ROUNDING)
            if lagrangian > bound:
                bound = lagrangian
                excess = priced - least[:, None]
            better = least < worth - 1e-7
            if not better.any() or time.perf_counter() > deadline:
                return max(float(bound), 0.0) * self._unit_hz * (1 - 1e-12), excess * self._unit_hz
            routes = np.where(self._digits[pattern] == 0, cached, _ROUTES[self._digits[pattern]])
            needs = self._needs[device, task[:, None], routes - 1].reshape(tasks, -1)
            columns.append((task[better], self._cost[task, pattern][better], needs[better]))
            owner, cost, needs = map(np.concatenate, zip(*columns, strict=True))
            one_each = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
            found = optimize.linprog(
                1e3 * cost, needs.T, np.ones(2 * devices), one_each, np.ones(tasks)
            )
            if not found.success or len(columns) > 500:
                worth = np.full(tasks, -np.inf)  # stop at the next pass
                continue
            prices = np.maximum(-found.ineqlin.marginals, 0).reshape(devices, 2) / 1e3
            worth = found.eqlin.marginals / 1e3

    def encoding(self) -> Encoding[MulticastSolution]:
        """Return the choice among all patterns, in Hz."""
        unpriced, _ = self._priced(np.zeros_like(self._best.instance.budgets))
        milp, x = self._milp(np.isfinite(unpriced))
        milp.gain *= self._unit_hz
        return Encoding(milp, x.ravel(), lambda found: MulticastSolution(found[x].argmax(2) + 1))

    def _milp(self, kept: BoolArray) -> tuple[Programme, IntArray]:
        """Return the choice among these patterns, and its columns for the routes."""
        f, pattern = np.nonzero(kept)
        milp = Programme()
        x = milp.add_columns(0.0, self._is_open, whole=True)
        share = milp.add_columns(-self._cost[f, pattern], np.ones(len(f)))
        pair = np.arange(x[..., 0].size).reshape(x.shape[:2])
        milp.add_equations(np.ones(pair.size), (pair[..., None], x, 1))
        milp.add_equations(
            np.zeros(3 * pair.size),
            (3 * pair[..., None] + [0, 0, 1, 2], x, 1),
            (3 * pair[:, f].T + self._digits[pattern], share[:, None], -1),
        )
        for k, resource in np.ndindex(self._best.instance.budgets.shape):
            factors, limit = _budget_row(self._needs[k, :, :, resource])
            milp.add_rows(limit, (0, x[k], factors))
        return milp, x

    def choose(self, kept: BoolArray, deadline: float) -> float:
        """Offer the incumbent the best routing of these patterns. Return a bound on them all."""
        best = self._best
        instance = best.instance
        kept = kept.copy()
        task = np.arange(instance.tasks)
        place = 3 ** np.arange(instance.devices)[::-1]
        kept[task, np.maximum(best.routes - 2, 0) @ place] = True  # so that there is a solution
        milp, x = self._milp(kept)
        while True:
            start = _one_hot(best.routes.T).ravel().astype(np.float64)
            values, bound = solve_milp(milp, deadline, start, best.bandwidth_hz / self._unit_hz)
            if values is None:
                break
            route = values[x].argmax(axis=2) + 1
            best.offer(route.T.copy())
            over = np.argwhere(instance.used(route) > instance.budgets)
            if not len(over):
                break
            for k, resource in over:
                # Not these together, nor as many of them and of any that need more.
                needs = self._needs[k, :, :, resource]
                used = np.where(_one_hot(route[k]), needs, 0.0)
                cover = smallest_cover(used.ravel(), partial(np.less, 1.0))
                barred = needs >= used.max()
                barred.flat[cover] = True
                milp.add_rows(len(cover) - 1.0, (0, x[k, barred], 1))
        return -bound * self._unit_hz


def _one_hot(route: IntArray) -> BoolArray:
    return route[..., None] == np.arange(1, 5)


def _budget_row(needs: FloatArray) -> tuple[FloatArray, float]:
    """Return a row's factors and their limit, from needs as shares of the budget.

    Needs that are multiples of one unit are counted in it. Rounded, all the many choices that miss
    the budget by a hair would pass, and have to be ruled out one by one.
    """
    for parts in range(1, _MOST_PARTS + 1):
        unit = needs[needs > 0].min(initial=1.0) / parts
        counts = needs / unit
        if unit > 1e-5 and np.allclose(counts, counts.round(), rtol=1e-12, atol=0):
            return counts.round(), np.floor((1 + 1e-11) / unit)
    return np.floor(needs / _GRID) * _GRID * _ROW_SCALE, _ROW_SCALE
