"""The compiled step of the routing sweep, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.problems.multicast.bandwidth import added_hz, sampled_task_hz, task_hz
from edgegym.problems.multicast.generator import CHOICES
from edgegym.problems.multicast.instance import SENT_OUTPUT

CANDIDATE_FEATURES = (
    "caches",
    "computes",
    "gain",
    "fair_gain",
    "lead",
    "fair_lead",
    "stake",
    "cache_taken",
    "energy_taken",
    "room_after",
    "odd_room",
    "rank",
)
CONTEXT_FEATURES = ("return_ahead", "demand_ahead", "undecided", "task_left")
# Prices of cache, and of energy, that each device tries on its later tasks.
# Loops take this length from arrays: as a constant, it has the compiler unroll them for minutes.
PRICES = 32
_STRETCH = 3.0

EPISODE = np.dtype(
    [
        ("devices", np.int64),
        ("tasks", np.int64),
        ("cursor", np.int64),
        ("opened", np.int64),
        ("samples", np.int64),
    ]
)


class State(NamedTuple):
    """Padded to the largest instance. Tasks are in sweep order, and Hz in units of reward."""

    episodes: Any  # (copies,) EPISODE
    # The `Link`.
    popularity: FloatArray  # (copies, tasks, devices)
    input_bps: FloatArray  # (copies, tasks, devices)
    output_bps: FloatArray  # (copies, tasks)
    hz_per_bps: FloatArray  # (copies, devices)
    orders: IntArray  # (copies, 2, devices)
    requests: IntArray  # (copies, samples, devices)
    # Axes of 3 are the routes 1 to 3, and axes of 2 are cache and energy.
    needs: FloatArray  # (copies, tasks, devices, 3, 2)
    # If half of the others' requests remain: 0 for routes that never fit, then that of caching.
    fair_gain: FloatArray  # (copies, tasks, devices, 4)
    ahead: FloatArray  # (copies, tasks, 2) the share of demand in later tasks; the mean input
    left: FloatArray  # (copies, devices, 2)
    prices: FloatArray  # (copies, devices, 2, PRICES)
    surplus: FloatArray  # (copies, devices, PRICES, PRICES) of later tasks, at those prices
    worth: FloatArray  # (copies, devices, 4) of what each route would leave of the budgets
    routes: IntArray  # (copies, tasks, devices)
    nets: FloatArray  # (2, 3) scratch


@lean
def step(
    state: tuple[Any, ...],
    actions: IntArray,
    observation: tuple[Any, Any, Any],
    reward: FloatArray,
    finished: BoolArray,
    boundary: BoolArray,
) -> None:
    """Act in each episode, and fill in the zeroed outputs."""
    episodes, popularity, input_bps, output_bps, hz_per_bps, orders, requests = state[:7]
    needs, fair_gain, ahead, left, prices, surplus, worth, routes, nets = state[7:]
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode, devices = episodes[i], episodes[i].devices
        link = (
            popularity[i],
            input_bps[i],
            output_bps[i],
            hz_per_bps[i],
            orders[i, 0, :devices],
            orders[i, 1, :devices],
        )
        if actions[i] != WAIT:
            f, (k, choice) = episode.cursor, divmod(actions[i], CHOICES)
            route = routes[i, f, :devices]
            if (
                k < devices
                and route[k] == SENT_OUTPUT
                and _fits(needs[i, f, k, choice], left[i, k])
            ):
                asked = requests[i, : episode.samples]
                reward[i] = _rewarded_hz(link, f, route, asked)
                route[k] = choice + 1
                reward[i] -= _rewarded_hz(link, f, route, asked)
                for budget in range(2):
                    left[i, k, budget] -= needs[i, f, k, choice, budget]
            else:
                episode.cursor += 1
                boundary[i] = episode.cursor == episode.tasks

        mask[i, -1], f = 1, episode.cursor
        finished[i] = f == episode.tasks
        if finished[i]:
            continue
        if episode.opened != f:
            episode.opened = f
            for k in range(devices):
                add_surplus(surplus[i, k], prices[i, k], fair_gain[i, f, k], needs[i, f, k], -1.0)
                own = (surplus[i, k], prices[i, k], needs[i, f, k], left[i, k])
                _value_budgets(worth[i, k], own)
        task = (needs[i, f], fair_gain[i, f], ahead[i, f], routes[i, f, :devices], nets)
        _observe(link, f, task, left[i], worth[i], (candidates[i], context[i], mask[i]))


@lean
def _rewarded_hz(link: Any, f: int, route: IntArray, requests: IntArray) -> float:
    return sampled_task_hz(link, f, route, requests) if len(requests) else task_hz(link, f, route)


@lean
def _fits(need: FloatArray, left: FloatArray) -> bool:
    return need[0] <= left[0] and need[1] <= left[1]


@lean
def add_surplus(
    surplus: FloatArray, prices: FloatArray, gain: FloatArray, needs: FloatArray, sign: float
) -> None:
    """Count one task in or out: at each pair of prices, its best gain less what that takes."""
    for a in range(len(surplus)):
        output = max(gain[0] - prices[0, a] * needs[0, 0], 0.0)
        computed = max(gain[1] - prices[0, a] * needs[1, 0], gain[2])
        for b in range(len(surplus)):
            net = computed - prices[1, b] * needs[1, 1] if computed > output else 0.0
            surplus[a, b] += sign * max(output, net)


@lean
def all_surplus(
    surplus: FloatArray, prices: FloatArray, gain: FloatArray, needs: FloatArray
) -> None:
    surplus[:] = 0.0
    for f in range(len(gain)):
        for k in range(len(surplus)):
            add_surplus(surplus[k], prices[k], gain[f, k], needs[f, k], 1.0)


@lean
def _value_budgets(worth: FloatArray, device: Any) -> None:
    """A rough guess at what a device's budgets would save later, as if tasks could be split."""
    surplus, prices, needs, left = device
    output, stored = max(left[0] - needs[0, 0], 0.0), max(left[0] - needs[1, 0], 0.0)
    computed = max(left[1] - needs[1, 1], 0.0)
    worth[:] = np.inf
    for a in range(len(surplus)):
        idle, busy = _least(surplus[a], prices[1], left[1]), _least(surplus[a], prices[1], computed)
        worth[0] = min(worth[0], idle + prices[0, a] * output)
        worth[1] = min(worth[1], busy + prices[0, a] * stored)
        worth[2] = min(worth[2], busy + prices[0, a] * left[0])
        worth[3] = min(worth[3], idle + prices[0, a] * left[0])
    for choice in range(CHOICES + 1):
        worth[choice] = max(worth[choice], 0.0)


@lean
def _least(surplus: FloatArray, prices: FloatArray, budget: float) -> float:
    """It is convex in the price, which falls from the second entry on; the first is 0."""
    low, high = 1, len(prices) - 1
    while low < high:
        middle = (low + high) // 2
        if surplus[middle + 1] - surplus[middle] <= (prices[middle] - prices[middle + 1]) * budget:
            low = middle + 1
        else:
            high = middle
    return min(surplus[low] + prices[low] * budget, surplus[0])


@lean
def _observe(
    link: Any, f: int, task: Any, left: FloatArray, worth: FloatArray, outputs: Any
) -> None:
    needs, fair_gain, ahead, route, nets = task
    candidates, context, mask = outputs
    total_ahead, undecided, alone_left, alone_all = (
        0.0,
        0,
        0.0,
        fair_gain[: len(route), CHOICES].sum(),
    )
    for k in range(len(route)):
        total_ahead += worth[k, route[k] - 1]
        if route[k] != SENT_OUTPUT:
            continue
        sent_input, sent_output = added_hz(link, f, route, k)
        own = fair_gain[k, CHOICES]
        undecided, alone_left = undecided + 1, alone_left + own
        for choice in range(CHOICES):
            cost = worth[k, CHOICES] - worth[k, choice]
            gain = sent_output - sent_input * (choice == 2)
            fits = _fits(needs[k, choice], left[k])
            nets[0, choice] = gain - cost if fits else -np.inf
            nets[1, choice] = fair_gain[k, choice] - cost if fits else -np.inf
        total_ahead += max(nets[1, 0], nets[1, 1], nets[1, 2], 0.0)
        for choice in range(CHOICES):
            if nets[0, choice] == -np.inf:
                continue
            row, need = candidates[CHOICES * k + choice], needs[k, choice]
            mask[CHOICES * k + choice] = 1
            row[0], row[1] = choice < 2, choice > 0
            for kind in range(2):
                rival = max(nets[kind, choice - 1], nets[kind, choice - 2], 0.0)
                row[2 + kind] = squash(nets[kind, choice], own / _STRETCH)
                row[4 + kind] = squash(nets[kind, choice] - rival, own / _STRETCH**2)
            row[6] = squash(own, worth[k, CHOICES] / _STRETCH)
            row[7] = need[0] / left[k, 0] if need[0] else 0.0
            row[8] = need[1] / left[k, 1] if need[1] else 0.0
            inputs = (left[k, 0] - need[0]) / ahead[1]
            row[9], row[10] = squash(inputs, 3.0), inputs % 1
            row[11] = own / alone_all if own else 0.0
    context[0] = total_ahead / (1 + total_ahead)
    context[1] = ahead[0]
    context[2] = undecided / len(route)
    context[3] = alone_left / alone_all if alone_all else 0.0
