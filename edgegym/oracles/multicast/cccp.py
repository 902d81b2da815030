"""CCCP-ADMM (Algorithm 1): the paper's method for the sample average, with restarts."""

import time
from collections import Counter

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.multicast.admm import Groups, budget_shares, iterate
from edgegym.oracles.multicast.rounding import round_routes
from edgegym.problems.multicast.bandwidth import link_of, streams_hz
from edgegym.problems.multicast.instance import SENT_INPUT, MulticastInstance, MulticastSolution
from edgegym.problems.multicast.objective import draw_requests

RESTARTS = 5
_REQUESTS = 80_000  # by all devices together
_FEWEST_SAMPLES = 1000
_ITERATIONS = 25  # of ADMM, in each CCCP step
_GAMMA = 0.5
# The penalty rho at each CCCP step, over the mean cost of one task at one device.
_PENALTIES = np.geomspace(0.003, 0.1, 24)


def cccp_admm(instance: MulticastInstance, context: Context) -> Answer:
    samples = max(_REQUESTS // instance.devices, _FEWEST_SAMPLES)
    groups = sample_groups(instance, draw_requests(instance, samples, context.rng))
    limits = budget_shares(instance)
    link = link_of(instance)
    found = []
    for _ in range(RESTARTS):
        x = context.rng.dirichlet(np.ones(4), instance.popularity.shape) * limits.is_open
        multipliers = np.zeros(groups.factors.shape)
        prices = np.zeros((instance.devices, 2))
        for penalty in _PENALTIES / instance.tasks:
            tangent = tangent_at(groups, x)
            pull = penalty * (2 * x - 1)
            iterate(x, multipliers, prices, groups, tangent, pull, limits, _GAMMA, _ITERATIONS)
            if time.perf_counter() > context.deadline:
                break
        found.append(round_routes(instance, link, x))
        if time.perf_counter() > context.deadline:
            break
    best = min(found, key=lambda route: streams_hz(link, route.T.copy()).sum())
    return Answer(MulticastSolution(best))


def sample_groups(instance: MulticastInstance, requests: IntArray) -> Groups:
    """Channels and rates are scaled to a mean of 1, as the DC form adds one to the other."""
    counts: Counter[tuple[int, ...]] = Counter()
    for asked in requests.tolist():
        members: dict[int, list[int]] = {}
        for k, f in enumerate(asked):
            members.setdefault(f, [f]).append(k)
        counts.update(map(tuple, members.values()))
    sizes, task = np.array([(len(key) - 1, key[0]) for key in counts]).T.copy()
    device = np.array([k for key in counts for k in key[1:]])
    f = np.repeat(task, sizes)
    channel = 1 / instance.spectral_efficiency
    unit_bps = instance.output_rate_bps.mean()
    channel = channel[device] / channel.mean()
    factors = [
        channel,
        instance.input_rate_bps[device, f] / unit_bps,
        channel * instance.output_rate_bps[f] / unit_bps,
    ]
    weight = np.array(list(counts.values())) / len(requests)
    return Groups(np.append(0, sizes.cumsum()), task, weight, device, np.array(factors))


def tangent_at(groups: Groups, x: FloatArray) -> FloatArray:
    sent = x[groups.device, np.repeat(groups.task, np.diff(groups.start)), SENT_INPUT - 1]
    a, b = np.maximum.reduceat(groups.factors[:2] * sent, groups.start[:-1], axis=1)
    return (a - b) / 2
