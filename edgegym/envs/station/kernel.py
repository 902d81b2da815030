"""The compiled step of station caching, with the features that it observes."""

from typing import Annotated, NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled, lean
from edgegym.envs.compiled import Outputs, Progress, Seen
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import last_at_most, squash
from edgegym.envs.tables import Features, Grid, Struct, Vector
from edgegym.problems.station.fetching import link_packets
from edgegym.problems.station.generator import AMOUNTS

STORING = -1  # in place of a receiver
_ALL, _PART, _ONE = range(AMOUNTS)
# Of all room, the share that is guessed to go to different packets.
_DISTINCT = 0.6
_SAMPLES = 16


class StationCandidate(Features):
    gain: float
    lasting_gain: float
    lasting_gain_alone: float
    lasting_gain_shared: float
    local_gain: float
    lead: float
    share: float
    room_taken: float
    room: float
    by_hand: float


class StationContext(Features):
    return_ahead: float
    demand_ahead: float
    room: float
    copies: float
    spare_links: float
    by_hand: float


class StationProgress(Progress):
    stations: int
    files: int
    backhaul_cost: float
    unit: float  # turns cost x packets/s into reward
    cache: float  # of all stations together
    opened: int = -1  # the position that the prices are for
    receiver: int = STORING
    saved: float = 0.0  # on the current file
    ahead: float = 0.0  # a guess at what later files save


class StationLink(Struct):
    saving: float
    room: float  # in packets/s, before the current file
    spare: float  # the room that later files are guessed to leave
    open: float  # the share of their traffic that it has room for


class ShadowPrices(Struct):
    """The shadow prices of a packet's room at a station."""

    mixed: float
    alone: float  # if it had no links
    shared: float  # if no two stations held the same packets
    mean_rate: float  # of its requests for a later packet, which they come from


class StationState(NamedTuple):
    """Files are in the episode's order, and followed by one that nobody asks for."""

    episodes: Vector[StationProgress]
    packets_before: Annotated[IntArray, "file_bounds"]  # of all earlier files
    rate: Annotated[FloatArray, "file_bounds", "stations"]
    flow_before: Annotated[FloatArray, "file_bounds", "stations"]  # in packets/s
    links: Annotated[Vector[Grid[StationLink]], "stations", "stations"]  # by sender and receiver
    senders: Annotated[IntArray, "stations", "stations"]  # for each receiver, the best first
    left: Annotated[IntArray, "stations"]
    prices: Annotated[Grid[ShadowPrices], "stations"]
    cached: Annotated[IntArray, "file_bounds", "stations"]
    fetched: Annotated[IntArray, "file_bounds", "stations", "stations"]


class OpenFile(NamedTuple):
    """The part of the state that concerns the current file of one episode."""

    packets: int
    rate: FloatArray
    cached: IntArray
    fetched: IntArray
    links: Grid[StationLink]
    senders: IntArray
    left: IntArray


def open_file(state: StationState, i: int, f: int, stations: int) -> OpenFile:
    return OpenFile(
        state.packets_before[i, f + 1] - state.packets_before[i, f],
        state.rate[i, f],
        state.cached[i, f, :stations],
        state.fetched[i, f],
        state.links[i],
        state.senders[i],
        state.left[i, :stations],
    )


_open_file = lean(open_file)


@lean
def step(
    arrays: StationState, actions: IntArray, outputs: Outputs[StationCandidate, StationContext]
) -> None:
    state = StationState(*arrays)
    candidates, context, mask, reward, finished, boundary = outputs
    for i, action in enumerate(actions):
        episode = state.episodes[i]
        if action != WAIT:
            file = _open_file(state, i, episode.cursor, episode.stations)
            reward[i] = _act(episode, file, action, len(candidates[i]))
            boundary[i] = episode.cursor == episode.files
        mask[i, -1] = 1
        finished[i] = episode.cursor == episode.files
        if finished[i]:
            continue
        file = _open_file(state, i, episode.cursor, episode.stations)
        if episode.opened != episode.cursor:
            episode.opened = episode.cursor
            before = state.packets_before[i, : episode.files + 1]
            library = (before, state.rate[i], state.flow_before[i])
            _look_ahead(episode, library, file.links, file.left, state.prices[i])
        _observe(episode, file, state.prices[i], (candidates[i], context[i], mask[i]))
        so_far = state.flow_before[i, episode.cursor + 1].sum()
        everything = state.flow_before[i, episode.files].sum()
        context[i].demand_ahead = max(1 - so_far / everything, 0.0) if everything else 0.0


@lean
def packets_moved(action: int, receiver: int, file: OpenFile) -> int:
    """Return the packets that an action stores or fetches; 0 if it is masked."""
    k, kind = divmod(action, AMOUNTS)
    count = len(file.left)
    if k >= count or k == receiver:
        return 0
    if receiver == STORING:
        lacking = file.packets - file.cached.sum()
        most = min(lacking if lacking > 0 else file.packets - file.cached[k], file.left[k])
    else:
        n = receiver
        need = file.packets - file.cached[n]
        for sender in range(count):
            need -= file.fetched[sender, n]
        room = file.links[k][n].room - file.fetched[k, n] * file.rate[n]
        most = link_packets(room, file.rate[n], min(need, file.cached[k] - file.fetched[k, n]))
    if kind == _ALL:
        return most
    if kind == _ONE:
        return int(most > 1)
    part = (file.packets + count - 1) // count
    return part if 1 < part < most else 0


@lean
def _act(episode: StationProgress, file: OpenFile, action: int, slots: int) -> float:
    count = episode.stations
    n = episode.receiver
    k = action // AMOUNTS
    before = episode.saved
    amount = packets_moved(action, n, file) if action < slots - 1 else 0
    if amount and n == STORING:
        file.cached[k] += amount
        file.left[k] -= amount
        episode.saved = _saved(episode, file, lasting=False, keep=True)
    elif amount:
        file.fetched[k, n] += amount
        episode.saved += amount * file.rate[n] * file.links[k][n].saving
    elif action == slots - 1 and n == STORING and _may_route(file):
        file.fetched[:] = 0
        episode.receiver = 0
        episode.saved = 0.0
        for k in range(count):
            episode.saved += episode.backhaul_cost * file.cached[k] * file.rate[k]
    elif n != STORING and n + 1 < count:
        episode.receiver += 1
    else:
        for k in range(count):
            for n in range(count):
                file.links[k][n].room -= file.fetched[k, n] * file.rate[n]
        episode.cursor = episode.cursor + 1 if file.left.sum() else episode.files
        episode.receiver = STORING
        episode.saved = 0.0
        return 0.0
    return (episode.saved - before) * episode.unit


@lean
def _may_route(file: OpenFile) -> bool:
    """Return whether some station holds packets, and some station lacks any."""
    return 0 < file.cached.sum() < file.packets * len(file.cached)


@lean
def _saved(episode: StationProgress, file: OpenFile, lasting: bool, keep: bool) -> float:
    """Return the saving on this file, if each station fetches by its cheapest links.

    A `lasting` saving uses only their spare room. With `keep`, that fetching becomes the file's.
    """
    saved = 0.0
    for n in range(episode.stations):
        need = file.packets - file.cached[n] if file.rate[n] else 0
        own = episode.backhaul_cost * file.cached[n]
        for place in range(episode.stations):
            if not (need or keep):
                break
            k = file.senders[n, place]
            link = file.links[k][n]
            amount = 0
            if need and file.cached[k] and link.saving > 0:
                room = link.spare if lasting else link.room
                amount = link_packets(room, file.rate[n], min(need, file.cached[k]))
                need -= amount
                own += amount * link.saving
            if keep:
                file.fetched[k, n] = amount
        saved += own * file.rate[n]
    return saved


@lean
def _look_ahead(
    episode: StationProgress,
    library: tuple[IntArray, FloatArray, FloatArray],
    links: Grid[StationLink],
    left: IntArray,
    prices: Vector[ShadowPrices],
) -> None:
    """Guess at prices and spare links from the next files, as far as the room left holds them."""
    before, rate, flow_before = library
    count = episode.stations
    first = episode.cursor + 1
    shared_end = _horizon(before, first, left.sum())
    stop = min(_horizon(before, first, int(_DISTINCT * left.sum())) + 1, episode.files)
    total = episode.ahead = 0.0
    for n in range(count):
        flow = flow_before[stop, n] - flow_before[first, n]
        prices[n].mean_rate = flow / max(before[stop] - before[first], 1)
        total += prices[n].mean_rate
    total += 1e-300
    for k in range(count):
        local = episode.backhaul_cost * prices[k].mean_rate / total
        passed_on = open_now = 0.0
        for n in range(count):
            link = links[k][n]
            later = _DISTINCT * left[k] * prices[n].mean_rate
            room = max(link.room, 0.0)
            link.spare = max(room - later, 0.0)
            link.open = min(room / later, 1.0) if later else 1.0
            saving = max(link.saving, 0.0) * prices[n].mean_rate / total
            passed_on += saving
            open_now += saving * link.open
        prices[k].alone = rate[_horizon(before, first, left[k])].sum() * local
        prices[k].shared = rate[shared_end].sum() * (local + passed_on)
        episode.ahead += left[k] * total * (local + _DISTINCT * open_now)
    span = (first, min(shared_end + 2, episode.files))
    for k in range(count):
        prices[k].mixed = _clearing_price(episode, k, left[k], span, before, rate, links)


@compiled
def _clearing_price(
    episode: StationProgress,
    k: int,
    room: int,
    span: tuple[int, int],
    before: IntArray,
    rate: FloatArray,
    links: Grid[StationLink],
) -> float:
    """Return the value of the last packet that station k has room for, in a sample of later files.

    It gets an even part of each file's first copy, which also serves the others. The rest of the
    file only spares it a link.
    """
    first, end = span
    count = episode.stations
    stride = max((end - first + _SAMPLES - 1) // _SAMPLES, 1)
    spared = 0.0
    for n in range(count):
        spared += max(links[n][k].saving, 0.0) * links[n][k].open / max(count - 1, 1)
    # Values are negated, so that sorting puts the best first.
    negated = np.zeros(2 * _SAMPLES)
    packets = np.zeros(2 * _SAMPLES)
    for j, f in enumerate(range(first, end, stride)):
        amount = before[min(f + stride, end)] - before[f]
        first_copy = episode.backhaul_cost * rate[f, k]
        for n in range(count):
            first_copy += max(links[k][n].saving, 0.0) * links[k][n].open * rate[f, n]
        negated[2 * j] = -first_copy
        packets[2 * j] = amount / count
        negated[2 * j + 1] = -(episode.backhaul_cost - spared) * rate[f, k]
        packets[2 * j + 1] = amount - amount / count
    # The mean over the last packets, as a step from one file to the next would be too abrupt.
    low, high = 0.7 * room - 0.5, 1.1 * room
    filled = total = 0.0
    for j in np.argsort(negated):
        total -= negated[j] * max(min(filled + packets[j], high) - max(filled, low), 0.0)
        filled += packets[j]
    return total / (high - max(low, 0.0)) if room else 0.0


@lean
def _horizon(before: IntArray, first: int, room: int) -> int:
    """Return the file at which this much room runs out, which may be the one past the last."""
    return last_at_most(before, before[first] + max(room - 1, 0))


@lean
def _observe(
    episode: StationProgress,
    file: OpenFile,
    prices: Vector[ShadowPrices],
    seen: Seen[StationCandidate, StationContext],
) -> None:
    candidates, context, mask = seen
    count = episode.stations
    n = episode.receiver
    room = file.left.sum()
    limited = file.links[0][0].room < np.inf
    lasting_now = _saved(episode, file, lasting=True, keep=False) if limited else 0.0
    best = -1.0
    best_net = 0.0
    for action in range(AMOUNTS * count):
        amount = packets_moved(action, n, file)
        if not amount:
            continue
        k = action // AMOUNTS
        mask[action] = 1
        row = candidates[action]
        row.share = amount / file.packets
        if n != STORING:
            row.gain = squash(file.links[k][n].saving, episode.backhaul_cost)
            row.by_hand = 1
            continue
        file.cached[k] += amount
        gain = lasting = (_saved(episode, file, lasting=False, keep=False) - episode.saved) / amount
        if limited:
            lasting = (_saved(episode, file, lasting=True, keep=False) - lasting_now) / amount
        file.cached[k] -= amount
        price = prices[k]
        row.gain = _less_price(gain, price.mixed)
        row.lasting_gain = _less_price(lasting, price.mixed)
        row.lasting_gain_alone = _less_price(lasting, price.alone)
        row.lasting_gain_shared = _less_price(lasting, price.shared)
        row.local_gain = _less_price(episode.backhaul_cost * file.rate[k], price.mixed)
        row.room_taken = amount / file.left[k]
        row.room = squash(file.left[k] * count / room, 1.0)
        best = max(best, row.lasting_gain)
        best_net = max(best_net, (gain - price.mixed) * amount)
    if n == STORING:
        for action in range(AMOUNTS * count):
            if mask[action]:
                row = candidates[action]
                row.lead = squash(min(row.lasting_gain - best, 0.0), 0.1)
        if _may_route(file):
            mask[len(candidates) - 1] = 1
            candidates[-1].by_hand = -1
    spare = 0
    for k in range(count):
        for m in range(count):
            spare += file.links[k][m].spare > 0 and k != m
    context.return_ahead = squash((episode.ahead + best_net) * episode.unit, 1.0)
    context.room = room / max(episode.cache, 1)
    context.copies = squash(float(file.cached.sum()), float(file.packets))
    context.spare_links = spare / max(count * (count - 1), 1)
    context.by_hand = n != STORING


@lean
def _less_price(gain: float, price: float) -> float:
    return squash(gain - price, (abs(gain) + price) / 3)
