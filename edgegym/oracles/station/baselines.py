"""The paper's baselines at the stations, and a random one. Each fetches by the cheapest links."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, in_turn
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.station.fetching import with_fetching
from edgegym.problems.station.instance import StationInstance


def most_popular(instance: StationInstance, context: Context) -> Answer:
    whole_files = np.broadcast_to(instance.packets, instance.rate.shape)
    return _each_alone(instance, instance.rate, whole_files)


def least_recently_used(instance: StationInstance, context: Context) -> Answer:
    """The time since a file was last asked for is exponential, at its rate."""
    recency = instance.rate / context.rng.exponential(size=instance.rate.shape)
    return _each_alone(instance, recency, np.where(instance.rate > 0, instance.packets, 0))


def uniformly_random(instance: StationInstance, context: Context) -> Answer:
    amounts = context.rng.integers(instance.packets, size=instance.rate.shape, endpoint=True)
    return _each_alone(instance, context.rng.random(instance.rate.shape), amounts)


def femtor(instance: StationInstance, context: Context) -> Answer:
    cached = _spread(instance.by_rate, instance.packets, instance.cache_packets.copy())
    return Answer(with_fetching(instance, cached))


def uncoded(instance: StationInstance, context: Context) -> Answer:
    cached = _whole(
        instance.by_rate, instance.packets, instance.rate, instance.cache_packets.copy()
    )
    return Answer(with_fetching(instance, cached))


def _each_alone(instance: StationInstance, scores: FloatArray, amounts: IntArray) -> Answer:
    return Answer(with_fetching(instance, fill_in_order(scores, amounts, instance.cache_packets)))


def fill_in_order(scores: FloatArray, amounts: IntArray, room: IntArray) -> IntArray:
    """Return what each station takes of these amounts, the highest score first."""
    return np.array(list(map(in_turn, amounts, np.argsort(-scores, kind="stable"), room)))


@compiled
def _spread(order: IntArray, packets: IntArray, room: IntArray) -> IntArray:
    """Place one copy of each file in turn, as evenly as the caches allow; then another."""
    cached = np.zeros((len(room), len(packets)), np.int64)
    for _ in range(len(room)):
        for f in order:
            if not room.any():
                return cached
            need = packets[f]
            for place, n in enumerate(np.argsort(room, kind="mergesort")):
                amount = min(need // (len(room) - place), room[n], packets[f] - cached[n, f])
                cached[n, f] += amount
                room[n] -= amount
                need -= amount
    return cached


@compiled
def _whole(order: IntArray, packets: IntArray, rate: FloatArray, room: IntArray) -> IntArray:
    """Place one whole copy of each file in turn, where it is asked for most; then another."""
    cached = np.zeros(rate.shape, np.int64)
    for _ in range(len(room)):
        for f in order:
            best = -1
            for n in range(len(room)):
                is_open = packets[f] <= room[n] and not cached[n, f]
                if is_open and (best < 0 or rate[n, f] > rate[best, f]):
                    best = n
            if best >= 0:
                cached[best, f] = packets[f]
                room[best] -= packets[f]
    return cached
