"""The compiled step of the station sweep, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled, lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.problems.station.fetching import link_packets
from edgegym.problems.station.generator import AMOUNTS

CANDIDATE_FEATURES = (
    "gain",
    "lasting_gain",
    "lasting_gain_alone",
    "lasting_gain_shared",
    "local_gain",
    "lead",
    "share",
    "room_taken",
    "room",
    "by_hand",
)
CONTEXT_FEATURES = ("return_ahead", "demand_ahead", "room", "copies", "spare_links", "by_hand")
STORING = -1  # in place of a receiver
# Of all room, the share that is guessed to go to different packets.
_DISTINCT = 0.6
_SAMPLES = 16

EPISODE = np.dtype(
    [
        *((name, np.int64) for name in ("stations", "files", "cursor", "opened", "receiver")),
        *((name, np.float64) for name in ("backhaul_cost", "unit", "saved", "cache", "ahead")),
    ]
)
SAVING, ROOM, SPARE = range(3)


class State(NamedTuple):
    """Padded to the largest instance. Files are in sweep order; a link's room is in packets/s."""

    episodes: Any  # (copies,) EPISODE; `unit` turns cost x packets/s into reward
    packets: IntArray  # (copies, files + 1, 2) the file's, and those of the files before it
    rate: FloatArray  # (copies, files + 1, 2, stations) the file's, and packets/s before it
    links: FloatArray  # (copies, 3, senders, receivers) the room is as before this file
    senders: IntArray  # (copies, receivers, stations)
    left: IntArray  # (copies, stations)
    prices: FloatArray  # (copies, 3, stations) of a packet's room: mixed, alone and shared
    cached: IntArray  # (copies, files, stations)
    fetched: IntArray  # (copies, files, senders, receivers)


@compiled
def step(
    state: tuple[Any, ...],
    actions: IntArray,
    observation: tuple[Any, Any, Any],
    reward: FloatArray,
    finished: BoolArray,
    boundary: BoolArray,
) -> None:
    """Act in each episode, and fill in the zeroed outputs."""
    episodes, packets, rate, links, _, left, prices = state[:7]
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode = episodes[i]
        if actions[i] != WAIT:
            reward[i] = _act(episode, file_of(state, i), actions[i], candidates.shape[1])
            boundary[i] = episode.cursor == episode.files
        mask[i, -1], finished[i] = 1, episode.cursor == episode.files
        if finished[i]:
            continue
        if episode.opened != episode.cursor:
            episode.opened = episode.cursor
            _look_ahead(episode, packets[i], rate[i], links[i], left[i], prices[i])
        _observe(episode, file_of(state, i), prices[i], (candidates[i], context[i], mask[i]))
        before, everything = rate[i, episode.cursor + 1, 1].sum(), rate[i, episode.files, 1].sum()
        context[i, 1] = max(1 - before / everything, 0.0) if everything else 0.0


@compiled
def file_of(state: tuple[Any, ...], i: int) -> tuple[Any, ...]:
    episodes, packets, rate, links, senders, left, _, cached, fetched = state
    f, count = episodes[i].cursor, episodes[i].stations
    own = (packets[i, f, 0], rate[i, f, 0], cached[i, f], fetched[i, f])
    return (*own, links[i], senders[i], left[i, :count])


@lean
def amount_of(action: int, receiver: int, file: tuple[Any, ...]) -> int:
    """The packets that an action stores or fetches; 0 if it is masked."""
    packets, rate, cached, fetched, links, _, left = file
    k, kind = divmod(action, AMOUNTS)
    if k >= len(left) or k == receiver:
        return 0
    if receiver == STORING:
        lacking = packets - cached[: len(left)].sum()
        most = min(lacking if lacking > 0 else packets - cached[k], left[k])
    else:
        n = receiver
        need = packets - cached[n] - fetched[: len(left), n].sum()
        room = links[ROOM, k, n] - fetched[k, n] * rate[n]
        most = link_packets(room, rate[n], min(need, cached[k] - fetched[k, n]))
    part = (packets + len(left) - 1) // len(left)
    if kind == 0:
        return most
    return (part if 1 < part < most else 0) if kind == 1 else int(most > 1)


@lean
def _act(episode: Any, file: tuple[Any, ...], action: int, slots: int) -> float:
    _, rate, cached, fetched, links, _, left = file
    count, n, k, before = len(left), episode.receiver, action // AMOUNTS, episode.saved
    amount = amount_of(action, n, file) if action < slots - 1 else 0
    if amount and n == STORING:
        cached[k], left[k] = cached[k] + amount, left[k] - amount
        episode.saved = _saved(episode, file, ROOM, True)
    elif amount:
        fetched[k, n] += amount
        episode.saved += amount * rate[n] * links[SAVING, k, n]
    elif action == slots - 1 and n == STORING and _may_route(file):
        fetched[:], episode.receiver = 0, 0
        episode.saved = 0.0
        for k in range(count):
            episode.saved += episode.backhaul_cost * cached[k] * rate[k]
    elif n != STORING and n + 1 < count:
        episode.receiver += 1
    else:
        for k in range(count):
            for n in range(count):
                links[ROOM, k, n] -= fetched[k, n] * rate[n]
        episode.cursor = episode.cursor + 1 if left.any() else episode.files
        episode.receiver, episode.saved = STORING, 0.0
        return 0.0
    return (episode.saved - before) * episode.unit


@compiled
def _may_route(file: tuple[Any, ...]) -> bool:
    packets, cached, count = file[0], file[2], len(file[6])
    return cached[:count].max() > 0 and cached[:count].min() < packets


@lean
def _saved(episode: Any, file: tuple[Any, ...], limits: int, keep: bool) -> float:
    """On this file, if each station fetches by its cheapest links within those limits."""
    packets, rate, cached, fetched, links, senders, left = file
    saved = 0.0
    for n in range(len(left)):
        need, own = packets - cached[n] if rate[n] else 0, episode.backhaul_cost * cached[n]
        for place in range(len(left)):
            if not (need or keep):
                break
            k, amount = senders[n, place], 0
            if need and cached[k] and links[SAVING, k, n] > 0:
                amount = link_packets(links[limits, k, n], rate[n], min(need, cached[k]))
                need, own = need - amount, own + amount * links[SAVING, k, n]
            if keep:
                fetched[k, n] = amount
        saved += own * rate[n]
    return saved


@compiled
def _look_ahead(
    episode: Any,
    packets: IntArray,
    rate: FloatArray,
    links: FloatArray,
    left: IntArray,
    prices: FloatArray,
) -> None:
    """Rough guesses from the files that the room left would hold, in the order of the sweep."""
    count, first, files = episode.stations, episode.cursor + 1, episode.files
    before, pooled = packets[: files + 1, 1], left[:count].sum()
    shared_end, middle = (
        _horizon(before, first, pooled),
        _horizon(before, first, _DISTINCT * pooled),
    )
    stop = min(middle + 1, files)
    mean_rate = (rate[stop, 1] - rate[first, 1]) / max(before[stop] - before[first], 1)
    total, episode.ahead = mean_rate[:count].sum() + 1e-300, 0.0
    opens = np.empty((count, count))  # the share of each link's later traffic that it has room for
    for k in range(count):
        local, passed_on, open_now = episode.backhaul_cost * mean_rate[k] / total, 0.0, 0.0
        for n in range(count):
            later, room = _DISTINCT * left[k] * mean_rate[n], max(links[ROOM, k, n], 0.0)
            links[SPARE, k, n] = max(room - later, 0.0)
            worth = max(links[SAVING, k, n], 0.0) * mean_rate[n] / total
            passed_on += worth
            opens[k, n] = min(room / later, 1.0) if later else 1.0
            open_now += worth * opens[k, n]
        alone = rate[_horizon(before, first, left[k]), 0, :count].sum()
        prices[1, k], prices[2, k] = (
            alone * local,
            rate[shared_end, 0, :count].sum() * (local + passed_on),
        )
        episode.ahead += left[k] * total * (local + _DISTINCT * open_now)
    span = (first, min(shared_end + 2, files))
    for k in range(count):
        prices[0, k] = _clearing_price(
            episode, k, left[k], span, before, rate, (links[SAVING], opens)
        )


@compiled
def _clearing_price(
    episode: Any, k: int, room: int, span: Any, before: IntArray, rate: FloatArray, links: Any
) -> float:
    """The worth of the last packet that station k has room for, among a sample of later files.

    It gets an even part of each file's first copy, which also serves the others. The rest of the
    file only spares it a link.
    """
    (first, end), (saving, opens), count = span, links, episode.stations
    stride = max((end - first + _SAMPLES - 1) // _SAMPLES, 1)
    worth, packets = np.zeros(2 * _SAMPLES), np.zeros(2 * _SAMPLES)
    spared, senders = 0.0, max(count - 1, 1)
    for n in range(count):
        spared += max(saving[n, k], 0.0) * opens[n, k] / senders
    for j, f in enumerate(range(first, end, stride)):
        own, amount = rate[f, 0, k], before[min(f + stride, end)] - before[f]
        worth[2 * j], worth[2 * j + 1] = (
            episode.backhaul_cost * own,
            (episode.backhaul_cost - spared) * own,
        )
        packets[2 * j], packets[2 * j + 1] = amount / count, amount - amount / count
        for n in range(count):
            worth[2 * j] += max(saving[k, n], 0.0) * opens[k, n] * rate[f, 0, n]
    # The mean over the last packets, as a step from one file to the next would be too abrupt.
    low, high, filled, total = 0.7 * room - 0.5, 1.1 * room, 0.0, 0.0
    for j in np.argsort(-worth):
        total += worth[j] * max(min(filled + packets[j], high) - max(filled, low), 0.0)
        filled += packets[j]
    return total / (high - max(low, 0.0)) if room else 0.0


@lean
def _horizon(before: IntArray, first: int, room: float) -> int:
    """The file at which this much room runs out; past the last, one that nobody asks for."""
    return int(np.searchsorted(before, before[first] + max(int(room) - 1, 0), side="right")) - 1


@lean
def _observe(episode: Any, file: tuple[Any, ...], prices: FloatArray, outputs: Any) -> None:
    packets, rate, cached, _, links, _, left = file
    candidates, context, mask = outputs
    count, n, room = len(left), episode.receiver, left.sum()
    limited, best, now = links[ROOM, 0, 0] < np.inf, -1.0, 0.0
    lasting_now = _saved(episode, file, SPARE, False) if limited else 0.0
    for action in range(AMOUNTS * count):
        amount, k, row = amount_of(action, n, file), action // AMOUNTS, candidates[action]
        if not amount:
            continue
        mask[action], row[6] = 1, amount / packets
        if n != STORING:
            row[0], row[9] = squash(links[SAVING, k, n], episode.backhaul_cost), 1
            continue
        cached[k] += amount
        gain = (_saved(episode, file, ROOM, False) - episode.saved) / amount
        lasting = (_saved(episode, file, SPARE, False) - lasting_now) / amount if limited else gain
        cached[k] -= amount
        local, price = episode.backhaul_cost * rate[k], prices[0, k]
        row[0], row[1], row[4] = (
            _versus(gain, price),
            _versus(lasting, price),
            _versus(local, price),
        )
        row[2], row[3] = _versus(lasting, prices[1, k]), _versus(lasting, prices[2, k])
        row[7], row[8] = amount / left[k], squash(left[k] * count / room, 1.0)
        best, now = max(best, row[1]), max(now, (gain - price) * amount)
    for action in range(AMOUNTS * count if n == STORING else 0):
        if mask[action]:
            candidates[action, 5] = squash(min(candidates[action, 1] - best, 0.0), 0.1)
    if n == STORING and _may_route(file):
        mask[-2], candidates[-1, 9] = 1, -1
    spare = 0
    for k in range(count):
        for m in range(count):
            spare += links[SPARE, k, m] > 0 and k != m
    context[0] = squash((episode.ahead + now) * episode.unit, 1.0)
    context[2], context[3] = room / max(episode.cache, 1), squash(cached[:count].sum(), packets)
    context[4], context[5] = spare / max(count * (count - 1), 1), n != STORING


@lean
def _versus(gain: float, price: float) -> float:
    return squash(gain - price, (abs(gain) + price) / 3)
