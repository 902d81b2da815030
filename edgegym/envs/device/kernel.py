"""The compiled step of the device sweep, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled, lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash

# The first six need nothing of the others but what a device's neighbours ask for and hold.
CANDIDATE_FEATURES = (
    "gain",
    "fair_gain",
    "own",
    "outranked",
    "stake",
    "room_taken",
    "contested",
    "yielded",
    "harm",
    "lead",
)
CONTEXT_FEATURES = ("return_ahead", "demand_ahead", "room", "holders")
LEVELS = 48  # of room, at which each device's look-ahead is kept
_LIKELY = 0.7  # that a neighbour holds a file that is within its reach

EPISODE = np.dtype([(name, np.int64) for name in ("devices", "files", "links", "cursor", "opened")])
LINK = np.dtype([("giver", np.int32), ("taker", np.int32), ("chance", np.float64)])
CACHE, LEFT, COST, WORTH = range(4)


class State(NamedTuple):
    """Padded to the largest instance. Files are in sweep order, and traffic in units of reward."""

    episodes: Any  # (copies,) EPISODE
    links: Any  # (copies, links) LINK
    library: FloatArray  # (copies, files, 2) the size, and the share of traffic in later files
    traffic: FloatArray  # (copies, files, 2, devices) each device's own, and its fair gain
    ahead: Any  # (copies, files, devices, LEVELS + 1) the fair gain of later files, by room
    devices: FloatArray  # (copies, 4, devices)
    held: BoolArray  # (copies, files, devices)
    scratch: FloatArray  # (6, devices)


@compiled
def look_ahead(state: tuple[Any, ...], i: int) -> None:
    """Guess each later file's gain, and pack those for each device alone at each level of room."""
    episodes, links, library, traffic, ahead, devices = state[:6]
    count, files, cache = episodes[i].devices, episodes[i].files, devices[i, CACHE]
    likely, through = np.empty(count), 0.0
    for f in range(files):
        size, own, fair = library[i, f, 0], traffic[i, f, 0], traffic[i, f, 1]
        through += size * (size <= cache[:count].max())
        for u in range(count):
            likely[u] = _LIKELY * min(cache[u] / through, 1.0) if size <= cache[u] else 0.0
            fair[u] = own[u]
        for link in links[i, : episodes[i].links]:
            shared = link.chance * own[link.taker]
            fair[link.giver] += shared * (1 - likely[link.taker])
            fair[link.taker] -= shared * likely[link.giver]
    ahead[i, files - 1] = 0.0
    for f in range(files - 1, 0, -1):
        for u in range(count):
            later, width = ahead[i, f, u], library[i, f, 0] / cache[u] * LEVELS
            for level in range(len(later)):
                taken = (
                    traffic[i, f, 1, u] + _between(later, level - width) if width <= level else 0
                )
                ahead[i, f - 1, u, level] = max(later[level], taken)


@lean
def _between(values: Any, place: float) -> float:
    below = min(int(place), len(values) - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])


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
    episodes, links, library, traffic, ahead, devices, held, scratch = state
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode, u = episodes[i], actions[i]
        count, f, left = episode.devices, episode.cursor, devices[i, LEFT]
        own_links = links[i, : episode.links]
        if u != WAIT:
            if u < count and not held[i, f, u] and library[i, f, 0] <= left[u]:
                _gains(own_links, traffic[i, f, 0], held[i, f], scratch[0, :count])
                reward[i], held[i, f, u], left[u] = scratch[0, u], True, left[u] - library[i, f, 0]
            else:
                f, most = f + 1, 0.0
                for v in range(count):
                    most = max(most, left[v])
                while f < episode.files and library[i, f, 0] > most:
                    f += 1
                episode.cursor, boundary[i] = f, f == episode.files
        mask[i, -1], finished[i] = 1, f == episode.files
        if finished[i]:
            continue
        size = library[i, f, 0]
        if episode.opened != f:
            episode.opened = f
            for u in range(count):
                levels = LEVELS / devices[i, CACHE, u] if left[u] else 0.0
                worth = devices[i, WORTH, u] = _between(ahead[i, f, u], left[u] * levels)
                after = _between(ahead[i, f, u], max(left[u] - size, 0.0) * levels)
                devices[i, COST, u] = max(worth - after, 0.0)
        file = (size, traffic[i, f, 0], traffic[i, f, 1], held[i, f])
        _observe(own_links, file, devices[i], count, scratch, (candidates[i], context[i], mask[i]))
        context[i, 1] = library[i, f, 1]


@lean
def _gains(links: Any, own: FloatArray, held: BoolArray, gains: FloatArray) -> None:
    """What a copy adds at each device that has none."""
    for u in range(len(gains)):
        gains[u] = own[u]
    for link in links:
        if not held[link.taker]:
            shared = link.chance * own[link.taker]
            gains[link.giver] += shared
            gains[link.taker] -= shared * held[link.giver]


@lean
def _observe(
    links: Any, file: Any, devices: FloatArray, count: int, scratch: FloatArray, outputs: Any
) -> None:
    (size, own, fair, held), (candidates, context, mask) = file, outputs
    gains, nets, outranked = scratch[0], scratch[1], scratch[2]
    contested, yielded, harm = scratch[3], scratch[4], scratch[5]
    _gains(links, own, held, gains[:count])
    best, ahead, holders = 0.0, 0.0, 0
    for u in range(count):
        mask[u] = not held[u] and size <= devices[LEFT, u]
        nets[u] = gains[u] - devices[COST, u] if mask[u] else 0.0
        outranked[u], contested[u], yielded[u], harm[u] = 0.0, 0.0, 0.0, 0.0
        best, holders = max(best, nets[u]), holders + held[u]
        ahead += devices[WORTH, u] - held[u] * devices[COST, u] + _LIKELY * max(nets[u], 0.0)
    for link in links:
        both = link.chance * own[link.taker]  # is lost if both hold the file
        for u, v in ((link.giver, link.taker), (link.taker, link.giver)):
            outranked[u] += both * (own[v] > own[u] and not held[v])
            if nets[v] > 0:
                contested[u] += both
                yielded[u] += both * (nets[v] > nets[u])
                harm[u] += min(both, nets[v])
    for u in range(count):
        if mask[u]:
            row, net, cost = candidates[u], nets[u], devices[COST, u]
            unit = (abs(gains[u]) + cost) / 4 + 1e-30
            row[0], row[1] = squash(net, unit), squash(fair[u] - cost, unit)
            row[2], row[3] = squash(own[u] - cost, unit), squash(outranked[u], unit)
            row[4], row[5] = squash(gains[u], devices[WORTH, u]), size / devices[LEFT, u]
            row[6], row[7] = squash(net - contested[u], unit), squash(net - yielded[u], unit)
            row[8], row[9] = squash(net - harm[u], unit), net / best if net > 0 else 0.0
    context[0], context[3] = squash(max(ahead, 0.0), 1.0), holders / count
    context[2] = devices[LEFT, :count].sum() / (devices[CACHE, :count].sum() + 1e-300)
