"""The optimum for few devices. A *pattern* says how every device gets one task.

Routes 1 and 2 both need no transmission, so a task has 3^K patterns, each with a known bandwidth.
Prices on the budgets give a bound, and show that most patterns cannot be part of an optimum. A MILP
chooses among the rest.
"""

import itertools
import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import Answer
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.covers import smallest_cover
from edgegym.oracles.highs import ROUNDING, Model, solve_milp
from edgegym.oracles.multicast.incumbent import Incumbent
from edgegym.problems.multicast.bandwidth import streams_hz
from edgegym.problems.multicast.instance import (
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
_GRID, _ROW_SCALE = 2.0**-22, 1024.0
_MOST_PARTS = 20
# The route that stands for each digit of a pattern.
_ROUTES = np.array([1, SENT_INPUT, SENT_OUTPUT])


def has_few_patterns(instance: MulticastInstance) -> bool:
    return instance.devices <= 12 and instance.tasks * 3**instance.devices <= _MOST_PATTERNS


def solve_by_patterns(best: Incumbent, is_open: BoolArray, deadline: float) -> Answer:
    """Improve `best`, using only routes that are open, as (devices, tasks, 4)."""
    table = _Table(best, is_open)
    bound, excess = table.relax(deadline)
    # A routing lies above the bound by at least the sum of its patterns' excesses.
    lowest, allowance = bound, (best.bandwidth_hz - bound) / 8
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
    answer = Answer(MulticastSolution(best.routes.T), bound)
    if excess.size > _MOST_CHECKED:
        return answer
    return certified(best.instance, answer, table.encoding(), deadline)


class _Table:
    """Bandwidths are shares of the first incumbent's, and needs are shares of their budgets."""

    def __init__(self, best: Incumbent, is_open: BoolArray) -> None:
        instance, self._best, self._unit_hz = best.instance, best, best.bandwidth_hz
        self._is_open = is_open & (instance.needs <= instance.budgets[:, None, None]).all(axis=3)
        needs = np.where(self._is_open[..., None], instance.needs, 0.0)
        self._needs = needs / np.maximum(instance.budgets, 1e-200)[:, None, None]
        self._digits = np.array(list(itertools.product(range(3), repeat=instance.devices)))
        bits = 2 ** np.arange(instance.devices)
        members = np.arange(2 * bits[-1])[:, None] & bits > 0

        def by_set(route: int) -> FloatArray:
            everywhere = (np.tile(np.where(own, route, 1), (instance.tasks, 1)) for own in members)
            return np.array([streams_hz(best.link, routes).sum(axis=1) for routes in everywhere]).T

        inputs, outputs = ((self._digits == digit) @ bits for digit in (1, 2))
        self._cost = (
            by_set(SENT_INPUT)[:, inputs] + by_set(SENT_OUTPUT)[:, outputs]
        ) / self._unit_hz

    def _priced(self, prices: FloatArray) -> tuple[FloatArray, IntArray]:
        """Each pattern's cost with its needs paid for, and each device's cheaper cached route."""
        paid = np.where(self._is_open, np.einsum("kfjr,kr->kfj", self._needs, prices), np.inf)
        by_digit = np.stack([paid[..., :2].min(axis=2), paid[..., 2], paid[..., 3]], axis=2)
        total = by_digit[0]
        for own in by_digit[1:]:
            total = (total[:, :, None] + own[:, None]).reshape(len(own), -1)
        return self._cost + total, paid[..., :2].argmin(axis=2).T + 1

    def relax(self, deadline: float) -> tuple[float, FloatArray]:
        """Find prices by column generation. Returns their bound and each pattern's excess."""
        devices, tasks = self._is_open.shape[:2]
        task, device = np.arange(tasks), np.arange(devices)
        # Every task on route 4 keeps the budgets, so the LP has a solution from the start.
        columns = [(task, self._cost[:, -1], np.zeros((tasks, 2 * devices)))]
        prices, worth = np.zeros((devices, 2)), self._cost[:, -1]
        bound, excess = -np.inf, self._cost
        while True:
            priced, cached = self._priced(prices)
            pattern = priced.argmin(axis=1)
            least = priced[task, pattern]
            lagrangian = least.sum() - prices.sum() * (1 + 4 * ROUNDING)
            if lagrangian > bound:
                bound, excess = lagrangian, priced - least[:, None]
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
                worth = -np.inf * np.ones(tasks)  # stop at the next pass
                continue
            prices = np.maximum(-found.ineqlin.marginals, 0).reshape(devices, 2) / 1e3
            worth = found.eqlin.marginals / 1e3

    def encoding(self) -> Encoding:
        """Of all patterns, in Hz."""
        model, x = self._model(
            np.isfinite(self._priced(np.zeros_like(self._best.instance.budgets))[0])
        )
        programme = replace(model.programme, gain=model.programme.gain * self._unit_hz)
        return Encoding(
            programme, x.ravel(), lambda values: MulticastSolution(values[x].argmax(axis=2) + 1)
        )

    def _model(self, kept: BoolArray) -> tuple[Model, IntArray]:
        """The choice among these patterns, and its columns for the routes."""
        f, pattern = np.nonzero(kept)
        model = Model()
        x = model.add_columns(0.0, self._is_open, whole=True)
        share = model.add_columns(-self._cost[f, pattern], np.ones(len(f)))
        pair = np.arange(x[..., 0].size).reshape(x.shape[:2])
        model.add_equations(np.ones(pair.size), (pair[..., None], x, 1))
        model.add_equations(
            np.zeros(3 * pair.size),
            (3 * pair[..., None] + [0, 0, 1, 2], x, 1),
            (3 * pair[:, f].T + self._digits[pattern], share[:, None], -1),
        )
        for k, resource in np.ndindex(self._best.instance.budgets.shape):
            factors, limit = _budget_row(self._needs[k, :, :, resource])
            model.add_rows(limit, (0, x[k], factors))
        return model, x

    def choose(self, kept: BoolArray, deadline: float) -> float:
        """Offer the incumbent the best routing of these patterns. Returns a bound on them all."""
        instance, best = self._best.instance, self._best
        kept = kept.copy()
        task = np.arange(instance.tasks)
        place = 3 ** np.arange(instance.devices)[::-1]
        kept[task, np.maximum(best.routes - 2, 0) @ place] = True  # so that there is a solution
        model, x = self._model(kept)
        while True:
            start = (best.routes.T[..., None] == np.arange(1, 5)).ravel().astype(np.float64)
            outcome = solve_milp(
                model.programme, deadline, start, best.bandwidth_hz / self._unit_hz
            )
            if outcome.x is not None:
                route = outcome.x[x].argmax(axis=2) + 1
                best.offer(route.T.copy())
                over = np.argwhere(instance.used(route) > instance.budgets)
                for k, resource in over:
                    # Not these together, nor as many of them and of any that need more.
                    needs = self._needs[k, :, :, resource]
                    used = needs * (route[k, :, None] == np.arange(1, 5))
                    cover = smallest_cover(used.ravel(), partial(np.less, 1.0))
                    barred = needs >= used.max()
                    barred.flat[cover] = True
                    model.add_rows(len(cover) - 1.0, (0, x[k, barred], 1))
            if outcome.x is None or not len(over):
                return -outcome.bound * self._unit_hz


def _budget_row(needs: FloatArray) -> tuple[FloatArray, float]:
    """Factors and their limit, from needs as shares of the budget.

    Needs that are multiples of one unit are counted in it. Rounded, all the many choices that miss
    the budget by a hair would pass, and have to be ruled out one by one.
    """
    for parts in range(1, _MOST_PARTS + 1):
        unit = needs[needs > 0].min(initial=1.0) / parts
        counts = needs / unit
        if unit > 1e-5 and np.allclose(counts, counts.round(), rtol=1e-12, atol=0):
            return counts.round(), np.floor((1 + 1e-11) / unit)
    return np.floor(needs / _GRID) * _GRID * _ROW_SCALE, _ROW_SCALE
