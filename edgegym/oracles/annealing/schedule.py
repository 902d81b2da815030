"""The course of a search: descend, anneal, then descend again from the best solution so far."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from edgegym.oracles.annealing.loop import Search, return_to_best

_STAGES = 24  # each at one temperature; the first and the last accept no loss
# Temperatures and the credit of a chain are shares of the landscape's scale.
_HOTTEST = 1.0
_COLDEST = 0.008
_CREDIT = 1.3
# With so many moves for each copy, a search starts half as hot. A short one could not recover.
_HALF_HEAT_MOVES = 2000
_LEAST_COOLING = 8  # the first temperature over the last

_FEWEST_DEFAULT_MOVES = 20_000
_MOST_DEFAULT_MOVES = 4_000_000
_FIRST_SLICE = 32  # moves
_LONGEST_SLICE_S = 0.02  # between two looks at Ctrl-C

Run = Callable[[int, float, float], None]  # `run_moves`, from its argument `moves` on


class Landscape(NamedTuple):
    """An instance and a solution, ready to be annealed."""

    search: Search
    run: Run
    scale: Callable[[], float]  # the worth of a copy at the margin, in the current solution
    moves_per_cell: float  # without a deadline
    move_cost: float = 1.0  # against a move on a small instance; it lowers the most moves


def deadline_after(time_limit_s: float | None) -> float:
    return math.inf if time_limit_s is None else time.perf_counter() + time_limit_s


def anneal(landscape: Landscape, deadline: float) -> None:
    """Search until the deadline, or without one for the default moves. End at the best solution."""
    search = landscape.search
    default_moves = min(
        max(landscape.moves_per_cell * len(search.level), _FEWEST_DEFAULT_MOVES),
        _MOST_DEFAULT_MOVES / max(landscape.move_cost, 1.0),
    )
    stage_moves = math.ceil(default_moves / _STAGES) if deadline == math.inf else math.inf
    pace = _Pace(landscape.run)

    def run_stage(stage: int, heat: float, scale: float) -> None:
        now = time.perf_counter()
        end = now + (deadline - now) / (_STAGES - stage)
        pace.run(stage_moves, end, heat * scale, _CREDIT * scale)

    run_stage(0, 0.0, landscape.scale())
    scale = landscape.scale()  # anew, as a poor start says little about it
    moves_per_copy = _STAGES * (pace.moves + 1) / (search.held_count.sum() + 1)
    hot = _HOTTEST * moves_per_copy / (moves_per_copy + _HALF_HEAT_MOVES)
    cooling = max(hot / _COLDEST, _LEAST_COOLING)
    for stage in range(1, _STAGES - 1):
        run_stage(stage, hot / cooling ** ((stage - 1) / (_STAGES - 3)), scale)
    return_to_best(search)
    run_stage(_STAGES - 1, 0.0, scale)  # which stays at the best


class _Pace:
    """Runs moves in slices, whose length follows the clock and has no bearing on the moves."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._seconds_per_move = 0.0
        self._longest = _FIRST_SLICE
        self.moves = 0

    def run(self, moves: float, deadline: float, temperature: float, credit: float) -> None:
        """Stop after so many moves, or just before the deadline."""
        while moves > 0 and (now := time.perf_counter()) < deadline:
            fitting = min(deadline - now, _LONGEST_SLICE_S) / max(self._seconds_per_move, 1e-9)
            count = math.ceil(min(fitting, moves, self._longest))
            self._run(count, temperature, credit)
            took_s = time.perf_counter() - now
            moves -= count
            self.moves += count
            self._seconds_per_move = took_s / count
            self._longest = max(self._longest, 4 * count)
            if deadline - now - took_s < took_s / 8:  # a further slice would be mostly overhead
                return
