"""CCCP-ADMM (Algorithm 1): the paper's method for the sample average, with restarts."""

import time
from collections import Counter
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.multicast.admm import Groups, iterate
from edgegym.oracles.multicast.rounding import rounded
from edgegym.problems.multicast.bandwidth import link_of, streams_hz
from edgegym.problems.multicast.instance import MulticastInstance, MulticastSolution
from edgegym.problems.multicast.objective import draw_requests

RESTARTS = 5
# Of requests by all devices together, and the fewest samples.
_REQUESTS, _FEWEST_SAMPLES = 80_000, 1000
_ADMM_ITERATIONS, _GAMMA = 25, 0.5
# The penalty rho at each CCCP step, over the mean cost of one task at one device.
_PENALTIES = np.geomspace(0.003, 0.1, 24)


def cccp_admm(instance: MulticastInstance, context: Context) -> Answer:
    samples = max(_REQUESTS // instance.devices, _FEWEST_SAMPLES)
    groups = sample_groups(instance, draw_requests(instance, samples, context.rng))
    is_open: Any = (instance.needs <= instance.budgets[:, None, None]).all(axis=3)
    needs = (
        np.where(is_open[..., None], instance.needs, 0)
        / np.maximum(instance.budgets, 1e-200)[:, None, None]
    )
    link, found = link_of(instance), []
    for _ in range(RESTARTS):
        x = context.rng.dirichlet(np.ones(4), instance.popularity.shape) * is_open
        multipliers, prices = np.zeros(groups.factors.shape), np.zeros((instance.devices, 2))
        for penalty in _PENALTIES / instance.tasks:
            tangent, pull = tangent_at(groups, x), penalty * (2 * x - 1)
            iterate(
                x,
                multipliers,
                prices,
                groups,
                tangent,
                pull,
                (needs, is_open),
                _GAMMA,
                _ADMM_ITERATIONS,
            )
            if time.perf_counter() > context.deadline:
                break
        found.append(rounded(instance, link, x))
        if time.perf_counter() > context.deadline:
            break
    return Answer(
        MulticastSolution(min(found, key=lambda route: streams_hz(link, route.T.copy()).sum()))
    )


def sample_groups(instance: MulticastInstance, requests: IntArray) -> Groups:
    """Channels and rates are scaled to a mean of 1, as the DC form adds one to the other."""
    counts: Counter[tuple[int, ...]] = Counter()
    for asked in requests.tolist():
        members: dict[int, list[int]] = {}
        for k, f in enumerate(asked):
            members.setdefault(f, [f]).append(k)
        counts.update(map(tuple, members.values()))
    sizes, task = np.array([(len(key) - 1, key[0]) for key in counts]).T.copy()
    device, f = np.array([k for key in counts for k in key[1:]]), np.repeat(task, sizes)
    channel, unit_bps = 1 / instance.spectral_efficiency, instance.output_rate_bps.mean()
    channel = channel[device] / channel.mean()
    factors = [
        channel,
        instance.input_rate_bps[device, f] / unit_bps,
        channel * instance.output_rate_bps[f] / unit_bps,
    ]
    weight = np.array(list(counts.values())) / len(requests)
    return Groups(np.append(0, sizes.cumsum()), task, weight, device, np.array(factors))


def tangent_at(groups: Groups, x: FloatArray) -> FloatArray:
    sent = x[groups.device, np.repeat(groups.task, np.diff(groups.start)), 2]
    a, b = np.maximum.reduceat(groups.factors[:2] * sent, groups.start[:-1], axis=1)
    return (a - b) / 2
