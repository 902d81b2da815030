"""The compiled step of device caching, with the features that it observes."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.compiled import Outputs, Progress, Seen
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.envs.tables import Features, Grid, Struct, Vector

LEVELS = 48  # of room, at which each device's look-ahead is kept
_LIKELY = 0.7  # that a neighbour holds a file that is within its reach


class LocalDeviceFeatures(Features):
    """These need nothing of the others but what a device's neighbours ask for and hold."""

    gain: float
    fair_gain: float
    own: float
    outranked: float
    stake: float
    room_taken: float


class DeviceCandidate(LocalDeviceFeatures):
    contested: float
    yielded: float
    harm: float
    lead: float


class DeviceContext(Features):
    return_ahead: float
    demand_ahead: float
    room: float
    holders: float


class DeviceProgress(Progress):
    devices: int
    files: int
    links: int
    opened: int = -1  # the position that the devices' costs are for


class SharingLink(Struct):
    giver: np.int32
    taker: np.int32
    probability: float


class SharedFile(Struct):
    size: float
    demand_ahead: float  # the share of the traffic that lies in later files


class DeviceCache(Struct):
    size: float
    left: float
    # The rest concerns one file.
    likely: float  # that it holds the file
    later: float  # the fair gain that its room left has from later files
    cost: float
    gain: float
    net: float
    outranked: float
    contested: float
    yielded: float
    harm: float


class DeviceState(NamedTuple):
    """Files are in the episode's order, and traffic is in units of reward."""

    episodes: Vector[DeviceProgress]
    links: Annotated[Grid[SharingLink], "links"]
    files: Annotated[Grid[SharedFile], "files"]
    devices: Annotated[Grid[DeviceCache], "devices"]
    traffic: Annotated[FloatArray, "files", "devices"]
    fair_gain: Annotated[FloatArray, "files", "devices"]
    later: Annotated[NDArray[np.float32], "files", "devices", "levels"]  # by the room left
    held: Annotated[BoolArray, "files", "devices"]


@lean
def look_ahead(state: DeviceState, i: int) -> None:
    """Guess each file's gains, and pack those for each device alone at each level of room."""
    episode = state.episodes[i]
    devices = state.devices[i][: episode.devices]
    largest = size_so_far = 0.0
    for device in devices:
        largest = max(largest, device.size)
    for f in range(episode.files):
        size = state.files[i][f].size
        own = state.traffic[i, f]
        fair = state.fair_gain[i, f]
        if size <= largest:
            size_so_far += size
        for u, device in enumerate(devices):
            fits = size <= device.size
            device.likely = _LIKELY * min(device.size / size_so_far, 1.0) if fits else 0.0
            fair[u] = own[u]
        for link in state.links[i][: episode.links]:
            shared = link.probability * own[link.taker]
            fair[link.giver] += shared * (1 - devices[link.taker].likely)
            fair[link.taker] -= shared * devices[link.giver].likely
    for f in range(episode.files - 1, 0, -1):
        for u, device in enumerate(devices):
            later = state.later[i, f, u]
            gain = state.fair_gain[i, f, u]
            width = state.files[i][f].size / device.size * LEVELS
            for level in range(len(later)):
                taken = gain + _between(later, level - width) if width <= level else 0.0
                state.later[i, f - 1, u, level] = max(later[level], taken)


@lean
def _between(values: NDArray[np.float32], place: float) -> float:
    below = min(int(place), len(values) - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@lean
def step(
    arrays: DeviceState, actions: IntArray, outputs: Outputs[DeviceCandidate, DeviceContext]
) -> None:
    state = DeviceState(*arrays)
    candidates, context, mask, reward, finished, boundary = outputs
    for i, u in enumerate(actions):
        episode = state.episodes[i]
        files = state.files[i]
        devices = state.devices[i][: episode.devices]
        links = state.links[i][: episode.links]
        f = episode.cursor
        if u != WAIT:
            if u < len(devices) and not state.held[i, f, u] and files[f].size <= devices[u].left:
                _set_gains(devices, links, state.traffic[i, f], state.held[i, f])
                reward[i] = devices[u].gain
                state.held[i, f, u] = True
                devices[u].left -= files[f].size
            else:
                _move_on(episode, devices, files)
                f = episode.cursor
                boundary[i] = f == episode.files
        mask[i, -1] = 1
        finished[i] = f == episode.files
        if finished[i]:
            continue
        if episode.opened != f:
            episode.opened = f
            _set_costs(devices, files[f].size, state.later[i, f])
        by_device = (state.traffic[i, f], state.fair_gain[i, f], state.held[i, f])
        _observe(devices, links, files[f], by_device, (candidates[i], context[i], mask[i]))


@lean
def _move_on(
    episode: DeviceProgress, devices: Vector[DeviceCache], files: Vector[SharedFile]
) -> None:
    """Go to the next file that fits somewhere."""
    most_room = 0.0
    for device in devices:
        most_room = max(most_room, device.left)
    episode.cursor += 1
    while episode.cursor < episode.files and files[episode.cursor].size > most_room:
        episode.cursor += 1


@lean
def _set_costs(devices: Vector[DeviceCache], size: float, later: NDArray[np.float32]) -> None:
    for u, device in enumerate(devices):
        levels = LEVELS / device.size if device.left else 0.0
        device.later = _between(later[u], device.left * levels)
        after = _between(later[u], max(device.left - size, 0.0) * levels)
        device.cost = max(device.later - after, 0.0)


@lean
def _set_gains(
    devices: Vector[DeviceCache], links: Vector[SharingLink], own: FloatArray, held: BoolArray
) -> None:
    """Work out what a copy adds at each device that has none."""
    for u, device in enumerate(devices):
        device.gain = own[u]
    for link in links:
        if not held[link.taker]:
            shared = link.probability * own[link.taker]
            devices[link.giver].gain += shared
            devices[link.taker].gain -= shared if held[link.giver] else 0.0


@lean
def _observe(
    devices: Vector[DeviceCache],
    links: Vector[SharingLink],
    file: SharedFile,
    by_device: tuple[FloatArray, FloatArray, BoolArray],
    seen: Seen[DeviceCandidate, DeviceContext],
) -> None:
    own, fair, held = by_device
    candidates, context, mask = seen
    _set_gains(devices, links, own, held)
    best = ahead = room_left = all_room = 0.0
    holders = 0
    for u, device in enumerate(devices):
        mask[u] = not held[u] and file.size <= device.left
        device.net = device.gain - device.cost if mask[u] else 0.0
        device.outranked = device.contested = device.yielded = device.harm = 0.0
        best = max(best, device.net)
        holders += held[u]
        room_left += device.left
        all_room += device.size
        ahead += device.later - (device.cost if held[u] else 0.0) + _LIKELY * max(device.net, 0.0)
    for link in links:
        both = link.probability * own[link.taker]  # is lost if both hold the file
        for end, v in ((link.giver, link.taker), (link.taker, link.giver)):
            device = devices[end]
            rival_net = devices[v].net
            device.outranked += both if own[v] > own[end] and not held[v] else 0.0
            if rival_net > 0:
                device.contested += both
                device.yielded += both if rival_net > device.net else 0.0
                device.harm += min(both, rival_net)
    for u, device in enumerate(devices):
        if mask[u]:
            unit = (abs(device.gain) + device.cost) / 4 + 1e-30
            row = candidates[u]
            row.gain = squash(device.net, unit)
            row.fair_gain = squash(fair[u] - device.cost, unit)
            row.own = squash(own[u] - device.cost, unit)
            row.outranked = squash(device.outranked, unit)
            row.stake = squash(device.gain, device.later)
            row.room_taken = file.size / device.left
            row.contested = squash(device.net - device.contested, unit)
            row.yielded = squash(device.net - device.yielded, unit)
            row.harm = squash(device.net - device.harm, unit)
            row.lead = device.net / best if device.net > 0 else 0.0
    context.return_ahead = squash(max(ahead, 0.0), 1.0)
    context.demand_ahead = file.demand_ahead
    context.room = room_left / (all_room + 1e-300)
    context.holders = holders / len(devices)
