"""The compiled step of leasing, with the features that it observes."""

from typing import Annotated, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.compiled import Outputs, Progress, Seen
from edgegym.envs.dynamics import WAIT
from edgegym.envs.tables import Features, Grid, Struct, Vector
from edgegym.problems.leasing.attraction import attract
from edgegym.problems.leasing.objective import units_for

_units_for = lean(units_for)


class LeasingCandidate(Features):
    gain: float
    exclusive_gain: float
    shared_gain: float
    likely_gain: float
    harm_to_rivals: float
    lead: float
    unserved: float
    rivalry: float
    rent_due: float
    scarcity: float
    shortage: float
    last_copies: float
    paid_room: float


class LeasingContext(Features):
    return_ahead: float
    file_served: float
    value_ahead: float
    size_ahead: float
    shared_budget: float


class LeasingProgress(Progress):
    stations: int
    groups: int
    files: int  # that this episode visits
    unit_size: float
    all_size: float  # of the instance's files
    all_value: float
    shared_budget: bool  # whether a copy of one file bears on other files
    is_log: bool
    opened: int = -1  # the position that the stations' figures are for
    earned: float = 0.0  # the rewards so far


class Lease(Struct):
    """What the provider has at one station."""

    price: float
    max_units: float
    reach: float  # its share of all value, were it alone
    overlap: float  # how many stations cover what it covers, on average
    stored: float
    # The rest concerns the current file.
    allowed: bool
    cost: float
    scarcity: float
    later: float  # the profit that it may expect from later files
    margin: float
    alone: float
    prizes: float  # that it can still win
    gain: float  # the same, unless savings are logarithmic
    exclusive: float
    shared: float
    likely: float
    harm: float


class RankedFile(Struct):
    size: float
    value: float
    size_from: float  # of this file and all later ones
    value_from: float


class LeasingState(NamedTuple):
    """Files are in the episode's order. Money is in units of reward.

    Savings are prizes, as in `Coverage`. Under log savings a group is a region, and its prize the
    load that it would put on its heaviest link.
    """

    episodes: Vector[LeasingProgress]
    stations: Annotated[Grid[Lease], "stations"]
    files: Annotated[Grid[RankedFile], "files"]
    start: Annotated[IntArray, "group_bounds"]
    members: Annotated[IntArray, "links"]
    value: Annotated[FloatArray, "files", "groups"]
    unserved: Annotated[FloatArray, "groups"]  # the current file's prizes that are still to win
    placement: Annotated[BoolArray, "files", "stations"]
    # The rest is for log savings.
    weight: Annotated[FloatArray, "log_links"]  # over the heaviest of its group
    group: Annotated[IntArray, "log_links"]
    first: Annotated[IntArray, "station_bounds"]  # station m has links own[first[m]:first[m + 1]]
    own: Annotated[IntArray, "log_links"]
    flow: Annotated[FloatArray, "log_links"]  # of the current file
    load: Annotated[FloatArray, "stations"]


# Parts of one episode's state, in the order above.
_Groups = tuple[IntArray, IntArray, FloatArray]
_Traffic = tuple[FloatArray, IntArray, IntArray, IntArray, FloatArray, FloatArray]


@lean
def step(
    arrays: LeasingState, actions: IntArray, outputs: Outputs[LeasingCandidate, LeasingContext]
) -> None:
    state = LeasingState(*arrays)
    candidates, context, mask, reward, finished, boundary = outputs
    for i, m in enumerate(actions):
        episode = state.episodes[i]
        stations = state.stations[i]
        files = state.files[i]
        groups = (state.start[i], state.members[i], state.unserved[i])
        traffic = (
            state.weight[i],
            state.group[i],
            state.first[i],
            state.own[i],
            state.flow[i],
            state.load[i],
        )
        if m != WAIT and m < episode.stations and stations[m].allowed:
            reward[i] = _store(episode, stations[m], files)
            episode.earned += reward[i]
            state.placement[i, episode.cursor, m] = True
            if episode.is_log:
                _attract(episode, stations, files, groups, traffic, m)
            else:
                _serve(episode, stations, groups, m)
        elif m != WAIT:
            _move_on(episode, stations, files)
            boundary[i] = episode.cursor == episode.files or not episode.shared_budget

        mask[i, -1] = 1
        finished[i] = episode.cursor == episode.files
        if not finished[i]:
            if episode.opened != episode.cursor:
                _open_file(episode, stations, files, groups, state.value[i, episode.cursor])
                if episode.is_log:
                    state.flow[i] = 0.0
                    _attract(episode, stations, files, groups, traffic, WAIT)
            _observe(episode, stations, files, groups, (candidates[i], context[i], mask[i]))


@lean
def _fits(episode: LeasingProgress, station: Lease, file: RankedFile) -> bool:
    return _units_for(station.stored + file.size, episode.unit_size) <= station.max_units


@lean
def _rent_due(episode: LeasingProgress, station: Lease, file: RankedFile) -> float:
    before = _units_for(station.stored, episode.unit_size)
    return station.price * (_units_for(station.stored + file.size, episode.unit_size) - before)


@lean
def _store(episode: LeasingProgress, station: Lease, files: Vector[RankedFile]) -> float:
    """Store the current file, and return the change in profit."""
    file = files[episode.cursor]
    profit = station.gain - _rent_due(episode, station, file)
    station.stored += file.size
    station.allowed = False
    if episode.shared_budget:
        station.later = _later_profit(episode, station, files)
    return profit


@lean
def _move_on(episode: LeasingProgress, stations: Vector[Lease], files: Vector[RankedFile]) -> None:
    """Go to the next file that fits somewhere."""
    for f in range(episode.cursor + 1, episode.files):
        for m in range(episode.stations):
            if _fits(episode, stations[m], files[f]):
                episode.cursor = f
                return
    episode.cursor = episode.files


@lean
def _open_file(
    episode: LeasingProgress,
    stations: Vector[Lease],
    files: Vector[RankedFile],
    groups: _Groups,
    value: FloatArray,
) -> None:
    """Work out what holds for as long as the episode stays at this file."""
    _, _, unserved = groups
    episode.opened = episode.cursor
    file = files[episode.cursor]
    for g in range(episode.groups):
        unserved[g] = value[g]
    _add_up_gains(episode, stations, groups)
    for m in range(episode.stations):
        station = stations[m]
        station.allowed = _fits(episode, station, file)
        station.alone = station.gain
        _set_cost(episode, station, files, 1.0)
        station.later = _later_profit(episode, station, files) if episode.shared_budget else 0.0


@lean
def _set_cost(
    episode: LeasingProgress, station: Lease, files: Vector[RankedFile], slope: float
) -> None:
    """Set the cost of a copy of the current file. `slope` turns later prizes into money."""
    file = files[episode.cursor]
    rent = station.price * file.size / episode.unit_size
    shadow_price = 0.0
    if _is_short(episode, station, file):
        shadow_price = slope * _shadow_price(episode, station, files)
    station.cost = max(rent, shadow_price)
    station.scarcity = _share(shadow_price, shadow_price + rent)


@lean
def _serve(episode: LeasingProgress, stations: Vector[Lease], groups: _Groups, m: int) -> None:
    """Give station m every prize that it can win."""
    start, members, unserved = groups
    for g in range(episode.groups):
        if unserved[g] > 0:
            for link in range(start[g], start[g + 1]):
                if members[link] == m:
                    unserved[g] = 0.0
    _add_up_gains(episode, stations, groups)


@lean
def _add_up_gains(episode: LeasingProgress, stations: Vector[Lease], groups: _Groups) -> None:
    """Sum them afresh, as subtracting would leave rounding errors where the gain is 0."""
    start, members, unserved = groups
    for m in range(episode.stations):
        stations[m].prizes = 0.0
    for g in range(episode.groups):
        if unserved[g] > 0:
            for link in range(start[g], start[g + 1]):
                stations[members[link]].prizes += unserved[g]
    for m in range(episode.stations):
        stations[m].gain = stations[m].prizes


@lean
def _attract(
    episode: LeasingProgress,
    stations: Vector[Lease],
    files: Vector[RankedFile],
    groups: _Groups,
    traffic: _Traffic,
    chosen: int,
) -> None:
    """Under log savings: route requests to the `chosen` station, if any, and revalue them all."""
    start, members, unserved = groups
    weight, group, first, own, flow, load = traffic
    links = (start, members, weight, group)
    if chosen != WAIT:
        attract(own[first[chosen] : first[chosen + 1]], links, unserved, flow, load, True)
        _add_up_gains(episode, stations, groups)
    for m in range(episode.stations):
        station = stations[m]
        station.gain = attract(own[first[m] : first[m + 1]], links, unserved, flow, load, False)
        station.later, final_load = _later_log(episode, station, files, load[m])
        if chosen == WAIT:
            station.alone = station.gain
            _set_cost(episode, station, files, 1 / (1 + final_load))
        station.alone = max(station.alone, station.gain)


@lean
def _observe(
    episode: LeasingProgress,
    stations: Vector[Lease],
    files: Vector[RankedFile],
    groups: _Groups,
    seen: Seen[LeasingCandidate, LeasingContext],
) -> None:
    candidates, context, mask = seen
    file = files[episode.cursor]
    best_profit = 0.0
    for m in range(episode.stations):
        station = stations[m]
        profit = max(station.gain - station.cost, 0.0) if station.allowed else 0.0
        best_profit = max(best_profit, profit)
        station.margin = _share(profit, station.gain)
        station.exclusive = station.shared = station.likely = station.harm = 0.0
    unserved, ahead = _share_among_rivals(episode, stations, groups)
    if episode.is_log:
        ahead = _prizes_to_money(episode, stations)

    for m in range(episode.stations):
        station = stations[m]
        ahead += station.later
        if not station.allowed:
            continue
        mask[m] = 1
        row = candidates[m]
        cost = station.cost
        profit = station.gain - cost
        room = _room(episode, station)
        filled = (station.stored + file.size) / episode.unit_size
        row.gain = _versus(station.gain, cost)
        row.exclusive_gain = _versus(station.exclusive, cost)
        row.shared_gain = _versus(station.shared, cost)
        row.likely_gain = _versus(station.likely, cost)
        row.harm_to_rivals = _versus(station.harm, max(profit, 0.0))
        row.lead = _share(profit, best_profit) if profit > 0 else _share(profit, cost)
        row.unserved = _share(station.gain, station.alone)
        row.rivalry = 1 - _share(station.shared, station.gain)
        row.rent_due = _versus(_rent_due(episode, station, file), cost)
        row.scarcity = station.scarcity
        if _is_short(episode, station, file):
            row.shortage = 1 - _share(room, file.size_from)
            row.last_copies = _share(file.size, room)
        row.paid_room = _share(max(_units_for(filled, 1.0) - filled, 0.0), 1.0)

    value_ahead = file.value_from - file.value
    context.return_ahead = ahead / (1 + ahead)
    context.file_served = 1 - _share(unserved, file.value)
    context.value_ahead = _share(value_ahead, episode.all_value)
    context.size_ahead = _share(file.size_from - file.size, episode.all_size)
    context.shared_budget = episode.shared_budget


@lean
def _share_among_rivals(
    episode: LeasingProgress, stations: Vector[Lease], groups: _Groups
) -> tuple[float, float]:
    """Share out each open prize among the stations that would profit from the file.

    Returns the value still unserved, and a bound on the profit left in it: each prize at the best
    margin that can win it.
    """
    start, members, unserved = groups
    value_left = profit_left = 0.0
    for g in range(episode.groups):
        value = unserved[g]
        if value == 0:
            continue
        contenders = 0
        margins = best_margin = 0.0
        for link in range(start[g], start[g + 1]):
            margin = stations[members[link]].margin
            contenders += margin > 0
            margins += margin
            best_margin = max(best_margin, margin)
        value_left += value
        profit_left += value * best_margin
        as_contender = value / max(contenders, 1)
        beside_them = value / (contenders + 1)
        for_margin = value / margins if contenders else 0.0
        for link in range(start[g], start[g + 1]):
            station = stations[members[link]]
            rivals = contenders - (station.margin > 0)
            station.exclusive += 0.0 if rivals else value
            station.shared += as_contender if station.margin > 0 else beside_them
            station.likely += for_margin * station.margin if rivals else value
            station.harm += value * max(margins - station.margin, 0.0)
    return value_left, profit_left


@lean
def _prizes_to_money(episode: LeasingProgress, stations: Vector[Lease]) -> float:
    """Under log savings, scale the shares to each gain. Returns a guess at the profit left."""
    profit_left = 0.0
    for m in range(episode.stations):
        station = stations[m]
        if station.prizes > 0:
            rate = station.gain / station.prizes
            station.exclusive *= rate
            station.shared *= rate
            station.likely *= rate
            station.harm *= rate
        else:  # it only relieves other holders
            station.exclusive = station.shared = station.likely = station.gain
        profit_left += station.likely * station.margin
    return profit_left


@lean
def _later_log(
    episode: LeasingProgress, station: Lease, files: Vector[RankedFile], load: float
) -> tuple[float, float]:
    """Return `_later_profit` under log savings, and the load that the station ends with."""
    file = files[episode.cursor]
    share = station.reach / station.overlap
    value_ahead = file.value_from - file.value
    size_ahead = file.size_from - file.size
    rent = station.price / episode.unit_size
    room = _room(episode, station)
    added = size = 0.0
    low, high = episode.cursor, episode.files - 1
    while low < high:
        middle = (low + high + 1) // 2
        last = files[middle]
        trial = share * max(value_ahead - last.value_from + last.value, 0.0)
        trial_size = (size_ahead - last.size_from + last.size) / station.overlap
        pays = station.reach * last.value > rent * last.size * (1 + load + trial)
        if pays and trial_size <= room:
            low = middle
            added, size = trial, trial_size
        else:
            high = middle - 1
    return max(np.log1p(added / (1 + load)) - rent * size, 0.0), load + added


@lean
def _is_short(episode: LeasingProgress, station: Lease, file: RankedFile) -> bool:
    """Return whether the station cannot store this file and all later ones."""
    return _units_for(station.stored + file.size_from, episode.unit_size) > station.max_units


@lean
def _room(episode: LeasingProgress, station: Lease) -> float:
    return max(station.max_units * episode.unit_size - station.stored, 0.0)


@lean
def _shadow_price(episode: LeasingProgress, station: Lease, files: Vector[RankedFile]) -> float:
    """Guess what the room for the current file would earn if it were kept for later.

    It is the value of the last file that would still fit, if the station took every file and shared
    each with its neighbours, or if they took turns and it served each of its own alone.
    """
    file = files[episode.cursor]
    room = _room(episode, station)
    sharing, _ = _reaching(episode, files, file.size_from - room)
    in_turns, _ = _reaching(episode, files, file.size_from - room * station.overlap)
    return station.reach * max(sharing / station.overlap, in_turns) * file.size


@lean
def _later_profit(episode: LeasingProgress, station: Lease, files: Vector[RankedFile]) -> float:
    """Guess the station's profit from later files, if it takes turns with neighbours."""
    file = files[episode.cursor]
    size_ahead = file.size_from - file.size
    rent = station.price / episode.unit_size
    low, high = episode.cursor, episode.files - 1  # find the last file that pays its rent
    while low < high:
        middle = (low + high + 1) // 2
        if station.reach * files[middle].value > rent * files[middle].size:
            low = middle
        else:
            high = middle - 1
    unwanted = files[low].size_from - files[low].size
    size_left = max(size_ahead - _room(episode, station) * station.overlap, unwanted)
    _, value_left = _reaching(episode, files, size_left)
    value = file.value_from - file.value - value_left
    size = size_ahead - size_left
    paid = _units_for(station.stored, episode.unit_size) * episode.unit_size - station.stored
    return max(station.reach * value - rent * size, 0.0) / station.overlap + rent * min(paid, size)


@lean
def _reaching(
    episode: LeasingProgress, files: Vector[RankedFile], size_left: float
) -> tuple[float, float]:
    """Return the value per size, and the value left, where this much of the catalogue is left."""
    if size_left <= 0:
        return 0.0, 0.0
    low, high = episode.cursor, episode.files - 1
    while low < high:
        middle = (low + high + 1) // 2
        if files[middle].size_from >= size_left:
            low = middle
        else:
            high = middle - 1
    file = files[low]
    density = file.value / file.size
    return density, file.value_from - density * (file.size_from - size_left)


@lean
def _versus(a: float, b: float) -> float:
    """Compare two amounts on a scale of -1 to 1; 0 where they are equal."""
    return (a - b) / (a + b) if a + b > 0 else 0.0


@lean
def _share(part: float, whole: float) -> float:
    return max(-1.0, min(1.0, part / whole)) if whole > 0 else 0.0
