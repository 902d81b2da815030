"""Small instances of the hierarchy paper, and its formulas written out in loops."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st


def device(**changes):
    return {
        "format": 1,
        "problem": "device",
        "file_size": [2, 1],
        "cache_size": [2, 1, 0],
        "rate": [[1, 4], [3, 2], [5, 0]],
        "sharing": [[0, 1, 0.5], [0, 2, 0.25], [1, 0, 0.75]],
        **changes,
    }


@st.composite
def small_devices(draw):
    devices, files = draw(st.integers(1, 3)), draw(st.integers(1, 4))

    def numbers(choices, count):
        return [draw(st.sampled_from(choices)) for _ in range(count)]

    pairs = itertools.permutations(range(devices), 2)
    return device(
        file_size=numbers([0.1, 0.2, 0.3, 0.7, 5], files),
        cache_size=numbers([0, 0.3, 0.5, 1], devices),
        rate=[numbers([0, 0.1, 1, 2, 7], files) for _ in range(devices)],
        sharing=[
            [u, v, p] for u, v in pairs if (p := numbers([None, 0, 0.2, 0.5], 1)[0]) is not None
        ],
    )


def traffic(data, x):
    """Equation 11a."""
    total = 0.0
    for f, size in enumerate(data["file_size"]):
        total += sum(x[u][f] * row[f] * size for u, row in enumerate(data["rate"]))
        total += sum(
            p * x[u][f] * (1 - x[v][f]) * data["rate"][v][f] * size for u, v, p in data["sharing"]
        )
    return total


def device_placements(data):
    rows = list(itertools.product((0, 1), repeat=len(data["file_size"])))
    fitting = [
        [r for r in rows if np.dot(r, data["file_size"]) <= c + 1e-12] for c in data["cache_size"]
    ]
    return list(itertools.product(*fitting))


def station(**changes):
    return {
        "format": 1,
        "problem": "station",
        "packets": [3, 2],
        "packet_bits": 10,
        "cache_packets": [2, 1],
        "rate": [[4, 1], [2, 3]],
        "backhaul_cost": 1,
        "link_cost": [[0, 0.5], [0.25, 0]],
        "link_capacity_bps": None,
        **changes,
    }


@st.composite
def small_stations(draw):
    stations, files = draw(st.integers(1, 3)), draw(st.integers(1, 2))

    def table(choices, rows, columns):
        return [[draw(st.sampled_from(choices)) for _ in range(columns)] for _ in range(rows)]

    return station(
        packets=table([1, 2, 3], 1, files)[0],
        cache_packets=table([0, 1, 2, 3, 9], 1, stations)[0],
        rate=table([0, 0.5, 1, 2, 3], stations, files),
        link_cost=table([0, 0.1, 0.4, 1.5], stations, stations),
        link_capacity_bps=table([0, 10, 25, 40, 900], stations, stations)
        if draw(st.booleans())
        else None,
    )


def least_cost(data):
    """Equation 23a. Given the caches, each receiver's links are a problem of their own."""
    packets, count = data["packets"], len(data["cache_packets"])
    rows = list(itertools.product(*(range(most + 1) for most in packets)))
    fitting = [[row for row in rows if sum(row) <= room] for room in data["cache_packets"]]
    costs = {}

    def receiver_cost(n, cached):
        rate, capacity = data["rate"][n], data["link_capacity_bps"]
        offers = [
            [
                row
                for row in itertools.product(*(range(held + 1) for held in cached[k]))
                if not capacity or np.dot(row, rate) * data["packet_bits"] <= capacity[k][n]
            ]
            if k != n
            else [(0,) * len(packets)]
            for k in range(count)
        ]
        best = math.inf
        for fetched in itertools.product(*offers):
            cost = 0.0
            for f, most in enumerate(packets):
                missing = max(most - cached[n][f] - sum(row[f] for row in fetched), 0)
                links = sum(row[f] * data["link_cost"][k][n] for k, row in enumerate(fetched))
                cost += rate[f] * (missing * data["backhaul_cost"] + links)
            best = min(best, cost)
        return best * data["packet_bits"]

    # More in a cache never costs more, so only full ones matter.
    full = [[row for row in own if sum(row) == max(map(sum, own))] for own in fitting]
    for cached in itertools.product(*full):
        costs[cached] = sum(receiver_cost(n, cached) for n in range(count))
    return min(costs.values())
