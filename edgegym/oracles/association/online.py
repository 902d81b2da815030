"""Rules that route each user as it arrives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.leasing.buckets import associate
from edgegym.problems.association.instance import NOWHERE, AssociationInstance, AssociationSolution
from edgegym.problems.leasing.balance import pool_requests
from edgegym.problems.leasing.instance import LeasingSolution


class Arrival(NamedTuple):
    """A user, and the stations that cover it."""

    region: int
    file: int
    stations: IntArray
    weights: FloatArray
    has_file: BoolArray
    hits: FloatArray  # so far
    weighted_loads: FloatArray


def _route(instance: AssociationInstance, choose: Callable[[Arrival], int]) -> Answer:
    """Send each user to the station whose position in its arrival `choose` returns."""
    regions = instance.leasing.regions
    hits, loads = np.zeros((2, instance.leasing.stations))
    station = np.full(instance.users, NOWHERE)
    requests = zip(instance.user_region.tolist(), instance.user_file.tolist(), strict=True)
    for user, (s, f) in enumerate(requests):
        links = slice(regions.start[s], regions.start[s + 1])
        own = regions.stations[links]
        weights = regions.weights[links]
        if len(own):
            has_file = instance.placement[own, f]
            choice = choose(Arrival(s, f, own, weights, has_file, hits[own], loads[own]))
            station[user] = own[choice]
            hits[own[choice]] += has_file[choice]
            loads[own[choice]] += has_file[choice] * weights[choice]
    return Answer(AssociationSolution(station))


def _best_holder(user: Arrival, scores: FloatArray) -> int:
    return int(np.where(user.has_file, scores, -np.inf).argmax())


def optimal_split(instance: AssociationInstance, context: Context) -> Answer:
    """Each user goes where its pool is furthest behind its share, which beats drawing lots."""
    network = instance.leasing
    traffic = associate(network, LeasingSolution(instance.placement)).traffic
    pool_of = pool_requests(network, instance.placement, network.demand).pool_of
    owed: dict[int, FloatArray] = {}

    def choose(user: Arrival) -> int:
        expected = traffic[user.region][:, user.file]
        if not expected.any():  # nobody expected this user
            return _best_holder(user, user.weights)
        balance = owed.setdefault(pool_of[user.region, user.file], np.zeros(len(expected)))
        balance += expected / expected.sum()
        choice = _best_holder(user, balance)
        balance[choice] -= 1
        return choice

    return _route(instance, choose)


def greedy(instance: AssociationInstance, context: Context) -> Answer:
    if not instance.leasing.is_log:
        return _route(instance, lambda user: _best_holder(user, user.weights))
    return _route(instance, lambda u: _best_holder(u, u.weights / (1 + u.weighted_loads)))


def least_loaded(instance: AssociationInstance, context: Context) -> Answer:
    return _route(instance, lambda user: _best_holder(user, -user.hits))


def closest(instance: AssociationInstance, context: Context) -> Answer:
    """Follow the paper's CLOSEST. Without the field `closest`, take any of the heaviest links."""
    known = instance.leasing.closest

    def choose(user: Arrival) -> int:
        if known is not None:
            return int((user.stations == known[user.region]).argmax())
        return context.rng.choice(np.flatnonzero(user.weights == user.weights.max()))

    return _route(instance, choose)


def random_cached(instance: AssociationInstance, context: Context) -> Answer:
    return _route(instance, lambda user: _best_holder(user, context.rng.random(len(user.stations))))


def uniformly_random(instance: AssociationInstance, context: Context) -> Answer:
    return _route(instance, lambda user: int(context.rng.integers(len(user.stations))))
