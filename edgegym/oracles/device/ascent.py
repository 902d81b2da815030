"""One device at a time solves its knapsack, given the others, until none gains. All is sparse."""

import math
import time

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.greedy import filled
from edgegym.oracles.device.options import Options, flip, options_of, overlaps, solution_of
from edgegym.problems.device.instance import SLACK, DeviceInstance

_ROUNDS, _NODES, _DEVICES_A_CALL = 20, 20_000, 200
_BOUND_STEPS = 30
_MAX_BOUND_WORK = 300_000_000  # steps x overlaps


def ascent(instance: DeviceInstance, context: Context) -> Answer:
    empty = options_of(instance)
    options = ascended(empty, math.inf)
    solution = solution_of(instance, options, options.held)
    return Answer(solution, bound(empty, options, math.inf), ceiling=most_traffic(instance))


def most_traffic(instance: DeviceInstance) -> float:
    """Return what is kept off the stations if every request is served, by any chances given."""
    return instance.traffic * max(float(instance.serves.sum(axis=0).max()), 1.0)


def outer_room(empty: Options) -> FloatArray:
    """Return the room that a bound must allow: a hair above what `evaluate` forgives."""
    return empty.left * (1 + SLACK)


def ascended(empty: Options, deadline: float) -> Options:
    """From greedy's placement."""
    options, devices = filled(empty), len(empty.left)
    for _ in range(_ROUNDS):
        moved = 0
        for first in range(0, devices, _DEVICES_A_CALL):
            if time.perf_counter() > deadline:
                return options
            moved += _respond(options, first, min(first + _DEVICES_A_CALL, devices))
        if not moved:
            break
    return options


def bound(empty: Options, found: Options, deadline: float) -> float:
    """For any t from 0 to 1, `x y >= t (x + y - 1)`. That leaves each device a knapsack.

    The t start as those that are exact at `found`, and follow subgradients from there.
    """
    giver, taker, lost = overlaps(empty)
    tilt, held, count = found.held[taker].astype(np.float64), found.held, len(found.held)
    reached, least = (empty.gain[held].sum() + found.gain[held].sum()) / 2, np.inf
    for _ in range(max(min(_BOUND_STEPS, _MAX_BOUND_WORK // (len(lost) + count + 1)), 1)):
        charged = tilt * lost
        gain = empty.gain - np.bincount(giver, charged, count) - np.bincount(taker, charged, count)
        shares = _split_knapsacks(empty, gain, outer_room(empty))
        value = charged.sum() + gain @ shares
        least, slope = min(least, value), 1 - shares[giver] - shares[taker]
        slope[((slope > 0) & (tilt == 0)) | ((slope < 0) & (tilt == 1))] = 0
        if not slope.any() or time.perf_counter() > deadline:
            break
        tilt = (tilt - (value - reached) / (lost @ slope**2) * slope).clip(0, 1)
    return float(least)


@compiled
def _ranked(options: Options, gain: FloatArray, u: int, room: float) -> IntArray:
    first, end = options.starts[u], options.starts[u + 1]
    useful = first + np.flatnonzero((gain[first:end] > 0) & (options.size[first:end] <= room))
    return useful[np.argsort(-gain[useful] / options.size[useful], kind="mergesort")]


@compiled
def _split_knapsacks(empty: Options, gain: FloatArray, rooms: FloatArray) -> FloatArray:
    shares = np.zeros(len(gain))
    for u, room in enumerate(rooms):
        for i in _ranked(empty, gain, u, room):
            shares[i] = min(room / empty.size[i], 1.0)
            room = max(room - empty.size[i], 0.0)
    return shares


@compiled
def _respond(options: Options, first: int, end: int) -> int:
    moved = 0
    for u in range(first, end):
        held = options.starts[u] + np.flatnonzero(
            options.held[options.starts[u] : options.starts[u + 1]]
        )
        room, now = options.left[u] + options.size[held].sum(), options.gain[held].sum()
        ranked = _ranked(options, options.gain, u, room)
        chosen = ranked[knapsack(options.gain[ranked], options.size[ranked], room)]
        if options.gain[chosen].sum() > now * (1 + 1e-9):
            wanted = np.zeros(options.starts[u + 1] - options.starts[u], np.bool_)
            wanted[chosen - options.starts[u]] = True
            for i in range(options.starts[u], options.starts[u + 1]):
                if options.held[i] != wanted[i - options.starts[u]]:
                    flip(options, i)
            moved += 1
    return moved


@compiled
def knapsack(gains: FloatArray, sizes: FloatArray, room: float) -> BoolArray:
    """Depth first, over items in falling order of gain for size. Exact within `_NODES` nodes."""
    count = len(gains)
    taken, best, most = np.zeros(count, np.bool_), np.zeros(count, np.bool_), 0.0
    stack, depth, i, gain = np.empty(count, np.int64), 0, 0, 0.0
    for _ in range(_NODES + count):
        if i < count and gain + room * gains[i] / sizes[i] > most:
            if sizes[i] <= room:
                taken[i], stack[depth], depth = True, i, depth + 1
                gain, room = gain + gains[i], room - sizes[i]
            i += 1
            continue
        if gain > most:
            best[:], most = taken, gain
        if not depth:
            break
        depth, i = depth - 1, stack[depth - 1]
        taken[i], gain, room, i = False, gain - gains[i], room + sizes[i], i + 1
    return taken if gain > most else best
