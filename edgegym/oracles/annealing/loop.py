"""The annealing loop: plan a move, make it, and keep or undo it by the Metropolis rule."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined, lean, template
from edgegym.oracles.annealing.journal import Journal, clear, hand_on, journal_of, undo

Rules = TypeVar("Rules")
Model = TypeVar("Model")

MAX_CHANGES = 48  # in one move, unless it asks for more
CURRENT, BEST = range(2)
DRAWS = 6  # the most cells that a plan compares for one change
DROPS = 0.25  # the share of moves that begin at a cell that is held
_CHAINS = 0.5  # the share of moves that may go on at other caches
_CHAIN_PLANS = 6


class Cells(NamedTuple):
    """They go by cache, then by file."""

    starts: IntArray  # (caches + 1,)
    cache: IntArray
    file: IntArray
    ranked: IntArray  # each cache's cells, the most promising first
    lookup: IntArray  # (caches, files) the cell or -1; empty where that would be too large


class Search(NamedTuple):
    cells: Cells
    level: FloatArray  # by cell, a view of the state
    journal: Journal  # of the move in hand
    since_best: Journal
    gains: FloatArray  # over the start: CURRENT and BEST
    random: NDArray[np.uint64]
    # The cells with a level above 0 before the move in hand. A cache's begin at `cells.starts`.
    held: IntArray
    held_count: IntArray
    place: IntArray  # by cell, where it is in `held`, or -1
    # The changes of the move in hand.
    changed: IntArray
    steps: FloatArray
    # From 0, where no chain loses more than its credit, to near 1, where a few may lose any amount.
    boldness: float


def dense_cells(promise: FloatArray) -> Cells:
    """Return a cell for each entry of an array by cache and file."""
    caches, files = promise.shape
    starts = np.arange(caches + 1) * files
    cache, file = np.divmod(np.arange(promise.size), files)
    ranked = np.argsort(-promise, axis=1, kind="stable") + starts[:-1, None]
    return Cells(
        starts, cache, file, ranked.ravel(), np.arange(promise.size).reshape(caches, files)
    )


def new_search(
    cells: Cells,
    state: FloatArray,
    level: FloatArray,
    rng: np.random.Generator,
    *,
    max_changes: int = MAX_CHANGES,
    boldness: float = 0.99,
) -> Search:
    search = Search(
        cells=cells,
        level=level,
        journal=journal_of(state),
        since_best=journal_of(state),
        gains=np.zeros(2),
        random=rng.integers(2**64, size=1, dtype=np.uint64),
        held=np.zeros(len(level), np.int64),
        held_count=np.zeros(len(cells.starts) - 1, np.int64),
        place=np.full(len(level), -1),
        changed=np.zeros(max_changes, np.int64),
        steps=np.zeros(max_changes),
        boldness=boldness,
    )
    return_to_best(search)  # which lists what is held
    return search


@lean
def return_to_best(search: Search) -> None:
    undo(search.since_best)
    search.gains[CURRENT] = search.gains[BEST]
    for cell in range(len(search.level)):
        _relist(search, cell)


@template
def run_moves(
    plan: Callable[[Rules, Search, int, float], tuple[int, float]],
    rules: Rules,
    store: Callable[[Model, Search, int, float], float],
    model: Model,
    search: Search,
    moves: int,
    temperature: float,
    credit: float,
) -> None:
    """Try so many moves. A move is a chain of plans, each of which revises one cache.

    Args:
        plan: Given how many changes the move has made, and the least estimated gain that is worth
            trying, it appends changes that fit the budgets. It returns their new number, and any
            rent that they save.
        rules: The first argument of `plan`.
        store: It sets a cell's level, and returns the gain.
        model: The first argument of `store`.
        search: The state, which is changed in place.
        moves: How many to try.
        temperature: A move that loses this much is kept with probability 1/e.
        credit: About what a chain may lose on its way, for other caches to make up for.
    """
    for _ in range(moves):
        threshold = temperature * np.log(1 - uniform(search))
        share = max(1 - uniform(search) / _CHAINS, 0.0)
        allowance = credit * share / (1 - search.boldness * share)
        gain = 0.0
        made = int(np.int64(0))  # a literal would compile `plan` twice
        for _ in range(_CHAIN_PLANS if allowance else 1):
            planned, saved = plan(rules, search, made, threshold - gain - allowance)
            if not planned:
                break
            if planned == made:
                continue
            gain += saved
            for i in range(made, planned):
                cell = search.changed[i]
                gain += store(model, search, cell, search.level[cell] + search.steps[i])
            made = planned
            allowance /= 2
            if gain >= threshold:
                break
        if made:
            _settle(search, made, gain, threshold)


@inlined
def _settle(search: Search, made: int, gain: float, threshold: float) -> None:
    if not gain >= threshold:
        undo(search.journal)
        return
    hand_on(search.journal, search.since_best)
    for i in range(made):
        _relist(search, search.changed[i])
    search.gains[CURRENT] += gain
    if search.gains[CURRENT] >= search.gains[BEST]:
        search.gains[BEST] = search.gains[CURRENT]
        clear(search.since_best)


@inlined
def _relist(search: Search, cell: int) -> None:
    place = search.place[cell]
    if (search.level[cell] > 0) == (place >= 0):
        return
    cache = search.cells.cache[cell]
    end = search.cells.starts[cache] + search.held_count[cache]
    if place < 0:
        search.held[end] = cell
        search.place[cell] = end
        search.held_count[cache] += 1
    else:
        last = search.held[end - 1]
        search.held[place] = last
        search.place[last] = place
        search.place[cell] = -1
        search.held_count[cache] -= 1


@inlined
def uniform(search: Search) -> float:
    """Draw from [0, 1), by the upper bits of Knuth's 64-bit linear congruential generator."""
    bits = search.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    search.random[0] = bits
    return np.int64(bits >> np.uint64(16)) * 2.0**-48


@inlined
def below(search: Search, count: int) -> int:
    return int(uniform(search) * count)


@inlined
def draw_held(search: Search, cache: int) -> int:
    """Draw one of the cells that a cache holds. It must hold some."""
    return search.held[search.cells.starts[cache] + below(search, search.held_count[cache])]


@inlined
def draw_promising(search: Search, cache: int) -> int:
    """Draw any of a cache's cells, most often one that ranks near as many as it holds."""
    first = search.cells.starts[cache]
    count = search.cells.starts[cache + 1] - first
    median = search.held_count[cache] + 4.0
    share = uniform(search) * count
    return search.cells.ranked[first + int(median * share / (median + count - share))]


@inlined
def is_changed(search: Search, changes: int, cell: int) -> bool:
    """Return whether a cell is among the latest of so many changes of the move in hand."""
    found = False
    for i in range(max(changes - MAX_CHANGES, 0), changes):
        found |= search.changed[i] == cell
    return found


def on_grid(sizes: FloatArray, room: FloatArray) -> FloatArray:
    """Round sizes up by a hair, so that their sums within a room are exact and never drift."""
    grain = np.ldexp(1.0, np.frexp(np.maximum(room, 1e-200))[1] - 49)
    return np.ceil(sizes / grain) * grain
