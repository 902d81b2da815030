"""One device at a time solves its knapsack, given the others, until none gains. All is sparse."""

import math
import time

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.copies import Copies, copies_of, flip, overlaps, solution_of
from edgegym.oracles.device.greedy import add_greedily
from edgegym.problems.device.instance import SLACK, DeviceInstance

_ROUNDS = 20
_NODES = 20_000
_DEVICES_A_CALL = 200
_BOUND_STEPS = 30
_MAX_BOUND_WORK = 300_000_000  # steps x overlaps


def ascent(instance: DeviceInstance, context: Context) -> Answer:
    empty = copies_of(instance)
    copies = ascended(empty, math.inf)
    solution = solution_of(instance, copies, copies.held)
    return Answer(solution, traffic_bound(empty, copies, math.inf), ceiling=most_traffic(instance))


def most_traffic(instance: DeviceInstance) -> float:
    """Return what is kept off the stations if every request is served, by any probabilities."""
    return instance.traffic * max(float(instance.serves.sum(axis=0).max()), 1.0)


def outer_room(empty: Copies) -> FloatArray:
    """Return the room that a bound must allow: a hair above what `evaluate` forgives."""
    return empty.left * (1 + SLACK)


def ascended(empty: Copies, deadline: float) -> Copies:
    """Return the copies at the end of the ascent, which starts from greedy's placement."""
    copies = add_greedily(empty)
    devices = len(empty.left)
    for _ in range(_ROUNDS):
        moved = 0
        for first in range(0, devices, _DEVICES_A_CALL):
            if time.perf_counter() > deadline:
                return copies
            moved += _respond(copies, first, min(first + _DEVICES_A_CALL, devices))
        if not moved:
            break
    return copies


def traffic_bound(empty: Copies, found: Copies, deadline: float) -> float:
    """For any t from 0 to 1, `x y >= t (x + y - 1)`. That leaves each device a knapsack.

    The t start as those that are exact at `found`, and follow subgradients from there.
    """
    giver, taker, lost = overlaps(empty)
    tilt = found.held[taker].astype(np.float64)
    count = len(found.held)
    reached = (empty.gain[found.held].sum() + found.gain[found.held].sum()) / 2
    least = np.inf
    for _ in range(max(min(_BOUND_STEPS, _MAX_BOUND_WORK // (len(lost) + count + 1)), 1)):
        charged = tilt * lost
        gain = empty.gain - np.bincount(giver, charged, count) - np.bincount(taker, charged, count)
        shares = _split_knapsacks(empty, gain, outer_room(empty))
        value = charged.sum() + gain @ shares
        least = min(least, value)
        slope = 1 - shares[giver] - shares[taker]
        slope[((slope > 0) & (tilt == 0)) | ((slope < 0) & (tilt == 1))] = 0
        if not slope.any() or time.perf_counter() > deadline:
            break
        tilt = (tilt - (value - reached) / (lost @ slope**2) * slope).clip(0, 1)
    return float(least)


@compiled
def _ranked(copies: Copies, gain: FloatArray, u: int, room: float) -> IntArray:
    first, end = copies.starts[u], copies.starts[u + 1]
    useful = first + np.flatnonzero((gain[first:end] > 0) & (copies.size[first:end] <= room))
    return useful[np.argsort(-gain[useful] / copies.size[useful], kind="mergesort")]


@compiled
def _split_knapsacks(empty: Copies, gain: FloatArray, rooms: FloatArray) -> FloatArray:
    shares = np.zeros(len(gain))
    for u, room in enumerate(rooms):
        for i in _ranked(empty, gain, u, room):
            shares[i] = min(room / empty.size[i], 1.0)
            room = max(room - empty.size[i], 0.0)
    return shares


@compiled
def _respond(copies: Copies, first_device: int, end_device: int) -> int:
    """Let these devices choose anew in turn, and return how many changed."""
    moved = 0
    for u in range(first_device, end_device):
        first, end = copies.starts[u], copies.starts[u + 1]
        held = first + np.flatnonzero(copies.held[first:end])
        room = copies.left[u] + copies.size[held].sum()
        ranked = _ranked(copies, copies.gain, u, room)
        chosen = ranked[knapsack(copies.gain[ranked], copies.size[ranked], room)]
        if copies.gain[chosen].sum() > copies.gain[held].sum() * (1 + 1e-9):
            wanted = np.zeros(end - first, np.bool_)
            wanted[chosen - first] = True
            for i in first + np.flatnonzero(wanted != copies.held[first:end]):
                flip(copies, i)
            moved += 1
    return moved


@compiled
def knapsack(gains: FloatArray, sizes: FloatArray, room: float) -> BoolArray:
    """Search items in falling order of gain for size, depth first. It is exact within `_NODES`."""
    count = len(gains)
    taken, best = np.zeros((2, count), np.bool_)
    stack = np.empty(count, np.int64)
    depth = i = 0
    gain = most = 0.0
    for _ in range(_NODES + count):
        if i < count and gain + room * gains[i] / sizes[i] > most:
            if sizes[i] <= room:
                taken[i] = True
                stack[depth] = i
                depth += 1
                gain += gains[i]
                room -= sizes[i]
        else:
            if gain > most:
                best[:], most = taken, gain
            if not depth:
                break
            depth -= 1
            i = stack[depth]
            taken[i] = False
            gain -= gains[i]
            room += sizes[i]
        i += 1
    return taken if gain > most else best
