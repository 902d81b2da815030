"""The bandwidth of one task: the one definition, which solvers and the environment call.

A task's input and its output are each sent once, at the rate of the most hurried device that asks
and over the worst channel among them (equations 10 and 11).
"""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems.multicast.instance import SENT_INPUT, SENT_OUTPUT, MulticastInstance

# Popularity and R3, as (tasks, devices); R4; Hz for each bit/s, by device; and the devices from the
# worst channel to the best, and from the slowest processor to the fastest.
Link = tuple[FloatArray, FloatArray, FloatArray, FloatArray, IntArray, IntArray]


def link_of(instance: MulticastInstance) -> Link:
    return (
        instance.popularity.T.copy(),
        instance.input_rate_bps.T.copy(),
        instance.output_rate_bps.copy(),
        1 / instance.spectral_efficiency,
        np.argsort(instance.spectral_efficiency, kind="stable"),
        np.argsort(instance.cpu_hz, kind="stable"),
    )


@compiled
def output_hz(link: Link, f: int, route: IntArray) -> float:
    """Return the expected bandwidth. Of those who ask, the worst channel sets it."""
    popularity, _, rate_bps, hz_per_bps, by_channel, _ = link
    total = 0.0
    none_yet = 1.0
    for k in by_channel:
        if route[k] == SENT_OUTPUT:
            total += none_yet * popularity[f, k] * hz_per_bps[k]
            none_yet *= 1 - popularity[f, k]
    return total * rate_bps[f]


@compiled
def input_hz(link: Link, f: int, route: IntArray) -> float:
    """Return the expected bandwidth. The worst channel that asks, or a better, sets the rate."""
    popularity, rate_bps, _, hz_per_bps, by_channel, by_speed = link
    # The devices that may still ask, the slowest first.
    left, count = np.empty(len(route), np.int64), 0
    for k in by_speed:
        if route[k] == SENT_INPUT:
            left[count] = k
            count = count + 1
    total = 0.0
    none_yet = 1.0
    for k in by_channel:
        if route[k] != SENT_INPUT:
            continue
        mean_rate = 0.0
        none_slower = 1.0
        place = 0
        while left[place] != k:
            mean_rate += none_slower * popularity[f, left[place]] * rate_bps[f, left[place]]
            none_slower *= 1 - popularity[f, left[place]]
            place += 1
        mean_rate += none_slower * rate_bps[f, k]
        count -= 1
        for later in range(place, count):
            left[later] = left[later + 1]
        total += none_yet * popularity[f, k] * hz_per_bps[k] * mean_rate
        none_yet *= 1 - popularity[f, k]
    return total


@compiled
def task_hz(link: Link, f: int, route: IntArray) -> float:
    """Return the expected bandwidth, given each device's route for this task."""
    return input_hz(link, f, route) + output_hz(link, f, route)


@compiled
def added_hz(link: Link, f: int, route: IntArray, k: int) -> tuple[float, float]:
    """Return what device k adds on route 3, and on route 4, over needing no transmission."""
    own = route[k]
    route[k] = SENT_INPUT
    with_input, without_output = input_hz(link, f, route), output_hz(link, f, route)
    route[k] = SENT_OUTPUT
    without_input, with_output = input_hz(link, f, route), output_hz(link, f, route)
    route[k] = own
    return with_input - without_input, with_output - without_output


@compiled
def sampled_task_hz(link: Link, f: int, route: IntArray, requests: IntArray) -> float:
    """Return the mean over `requests`, with each device's task in each sample (Problem 3)."""
    _, input_bps, output_bps, hz_per_bps, _, _ = link
    total = 0.0
    for asked in requests:
        input_channel = input_rate = output_channel = 0.0
        for k in range(len(route)):
            if asked[k] == f and route[k] == SENT_INPUT:
                input_channel = max(input_channel, hz_per_bps[k])
                input_rate = max(input_rate, input_bps[f, k])
            elif asked[k] == f and route[k] == SENT_OUTPUT:
                output_channel = max(output_channel, hz_per_bps[k])
        total += input_channel * input_rate + output_channel * output_bps[f]
    return total / len(requests)


@compiled
def streams_hz(link: Link, routes: IntArray) -> FloatArray:
    """Return the bandwidth of each task's input and output, from routes as (tasks, devices)."""
    streams = np.empty((len(routes), 2))
    for f in range(len(routes)):
        streams[f] = input_hz(link, f, routes[f]), output_hz(link, f, routes[f])
    return streams
