"""The first layer of the network for scores. It has no weights, and frees its input of all units.

Amounts span orders of magnitude, and a decision turns on how they compare. So each entry's gain is
set against its *bar*: its rent, plus its size at the gain per size of the cache's marginal entries.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import IntArray
from edgegym.common.compiled import lean
from edgegym.envs.features import squash
from edgegym.envs.tables import Grid, Vector
from edgegym.envs.views.columns import Edge, GraphContext, Node

Channels = NDArray[np.float32]


class Input(IntEnum):
    CONSTANT = 0
    PROGRESS = 1
    HELD = 2
    HAS_ANY = 3
    LEAD = 4
    SHARP_LEAD = 5
    SHARP_LAG = 6
    ALONE = 7
    KEPT = 8
    SCORED = 9
    NOISE = 10
    CACHE_NOISE = 11
    SIZE = 12
    ROOM = 13
    RENT = 14
    RENT_DUE = 15
    OTHER_ROUTE = 16
    KIND = 17
    SHARE = 18
    SWITCHING = 19


class Term(IntEnum):
    """A score is a weighted sum of these."""

    GAIN = 0
    BAR = 1
    REST = 2
    MEMORY = 3
    NOISE = 4
    FADING_NOISE = 5
    BEST = 6


INPUTS = len(Input)
TERMS = len(Term)
# A score of 1 is so many times a cache's mean bar. What is worth more is stored in any case.
_FULL_SCORE = 8.0
_SHARPER = 6.0
_TINY = 1e-20
# The step of a score for pieces, beside what one piece takes.
_STRIDE = 0.05
_WIDEST_RATIO = 1e-4
_HALVINGS = 9
_LEAST_LOAD = 1e-3


@lean
def normalise(
    entries: Vector[Grid[Edge]],
    rows: Grid[Node],
    context: Vector[GraphContext],
    seeds: IntArray,
    inputs: Channels,
    terms: Channels,
) -> None:
    """Fill in `inputs` and `terms`, which are zeros of the shape (batch, rows, files, channels).

    The network makes a weight for each term of the inputs, and a score is the weighted sum. Noise
    comes from `seeds`, and lets alike entries differ.
    """
    for i in range(len(entries)):
        choices = max(int(context[i].choices), 1)
        for first in range(0, len(entries[i]) - choices + 1, choices):
            cache = entries[i][first : first + choices]
            capacity = rows[i][first].size
            density, mean_bar, is_divisible = _marginal(cache, rows[i][first])
            cache_noise = _noise(seeds[i], first, -1)
            for choice in range(choices):
                row = first + choice
                node = rows[i][row]
                for f, entry in enumerate(cache[choice]):
                    if not entry.piece:
                        continue
                    bar = entry.rent + density * _load(entry, capacity) + _TINY
                    gain = entry.gain + entry.rent_due
                    loss = entry.loss + entry.rent_due
                    alone = entry.demand * entry.piece
                    unit = _FULL_SCORE * mean_bar + _TINY
                    noise = _noise(seeds[i], row, f)
                    held_in_cache = 0.0
                    for other in range(choices):
                        held_in_cache += cache[other][f].held
                    anchor = (entry.held - entry.piece / 2) / 2  # the score that keeps the amount
                    asked = entry.score - anchor if entry.score else 0.0
                    lead = _versus(gain, bar)
                    lag = _versus(loss, bar)
                    was = squash(asked, 0.1) if is_divisible else _versus(entry.score * unit, bar)
                    seen = inputs[i, row, f]
                    seen[Input.CONSTANT] = 1.0
                    seen[Input.PROGRESS] = context[i].progress
                    seen[Input.HELD] = entry.held
                    seen[Input.HAS_ANY] = entry.held > 0
                    seen[Input.LEAD] = lead
                    seen[Input.SHARP_LEAD] = squash(lead, 1 / _SHARPER)
                    seen[Input.SHARP_LAG] = squash(lag, 1 / _SHARPER)
                    seen[Input.ALONE] = _versus(alone, bar)
                    seen[Input.KEPT] = _versus(gain, alone)
                    seen[Input.SCORED] = was
                    seen[Input.NOISE] = squash(noise, 2.0)
                    seen[Input.CACHE_NOISE] = squash(cache_noise, 2.0)
                    seen[Input.SIZE] = squash(entry.size, capacity / 4)
                    seen[Input.ROOM] = squash(node.room, entry.size * entry.piece)
                    seen[Input.RENT] = entry.rent / bar
                    seen[Input.RENT_DUE] = squash(entry.rent_due - entry.rent, bar)
                    seen[Input.OTHER_ROUTE] = held_in_cache - entry.held
                    seen[Input.KIND] = node.computes + (1 - node.stores) + context[i].log_savings
                    seen[Input.SHARE] = entry.piece if is_divisible else squash(entry.energy, 0.25)
                    seen[Input.SWITCHING] = squash(context[i].switching_cost * entry.size, bar) * (
                        2 * entry.held_before - 1
                    )
                    own = terms[i, row, f]
                    if is_divisible:
                        stride = _STRIDE + entry.piece / 2
                        own[Term.GAIN] = 2 * stride * (max(lead, 0.0) + min(lag, 0.0))
                        own[Term.BAR] = stride
                        own[Term.REST] = anchor
                        own[Term.MEMORY] = asked
                        own[Term.BEST] = entry.best_score - anchor if entry.best_score else 0.0
                        own[Term.NOISE] = stride * noise / 4
                        own[Term.FADING_NOISE] = stride * (1 - context[i].progress) * noise / 4
                    else:
                        own[Term.GAIN] = (gain - entry.rent) / unit
                        own[Term.BAR] = bar / unit
                        own[Term.REST] = (alone - gain) / unit
                        own[Term.MEMORY] = entry.score - min(own[Term.GAIN], 1.0)
                        own[Term.BEST] = entry.best_score - entry.score
                        own[Term.NOISE] = bar * noise / (4 * unit)
                        own[Term.FADING_NOISE] = (
                            gain * (1 - context[i].progress) * noise / (4 * unit)
                        )


@lean
def _marginal(cache: Grid[Edge], node: Node) -> tuple[float, float, bool]:
    """Return the gain per load at a cache's margin, its mean bar, and whether files have pieces.

    The margin is halfway between the best that is left out and the worst that is held.
    """
    capacity = node.size
    best_out = 0.0
    worst_in = np.inf
    rents = loads = 0.0
    count = 0
    is_divisible = False
    for f in range(len(cache[0])):
        is_full = False
        for choice in range(len(cache)):
            is_full |= cache[choice][f].held >= 1
        for choice in range(len(cache)):
            entry = cache[choice][f]
            if not entry.piece:
                continue
            load = _load(entry, capacity)
            beside_rent = entry.rent_due - entry.rent
            if not is_full:
                best_out = max(best_out, (entry.gain + beside_rent) / load)
            if entry.held > 0:
                worst_in = min(worst_in, max(entry.loss + beside_rent, 0.0) / load)
            is_divisible |= entry.piece < 1
            rents += entry.rent
            loads += load
            count += 1
    density = best_out if worst_in == np.inf else (best_out + worst_in) / 2
    if is_divisible and worst_in < best_out:
        density = _balancing(cache[0], node, best_out)
    return density, (rents + density * loads) / max(count, 1), is_divisible


@lean
def _balancing(entries: Vector[Edge], node: Node, highest: float) -> float:
    """Return the gain per load at which as much would grow as would shrink, or has room to."""
    low, high = highest * _WIDEST_RATIO, highest
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        growth = 0.0
        for entry in entries:
            bar = middle * entry.size * entry.piece
            grows = entry.held < 1 and entry.gain * node.size > bar
            shrinks = entry.held > 0 and entry.loss * node.size < bar
            growth += (_STRIDE + entry.piece) * entry.size * (int(grows) - int(shrinks))
        if growth > node.room:
            low = middle
        else:
            high = middle
    return high


@lean
def _load(entry: Edge, capacity: float) -> float:
    """Return the share of its cache's budgets that one piece takes."""
    if not entry.size:  # a route that takes nothing would set an infinite bar
        return max(entry.energy, _LEAST_LOAD)
    return entry.size * entry.piece / (capacity + _TINY) + entry.energy


@lean
def _versus(a: float, b: float) -> float:
    return (a - b) / (abs(a) + abs(b) + _TINY)


@lean
def _noise(seed: int, row: int, file: int) -> float:
    """Return a logistic number that depends on nothing else, so that padding does not change it."""
    bits = np.uint64((seed * 1_000_003 + row) * 10_000_019 + file)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    uniform = (float(bits >> np.uint64(40)) + 0.5) / 2**24
    return np.log(uniform / (1 - uniform))
