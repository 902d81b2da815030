"""The compiled step of the leasing sweep, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import WAIT
from edgegym.problems.leasing.attraction import attract
from edgegym.problems.leasing.objective import units_for

_units_for = lean(units_for)

CANDIDATE_FEATURES = (
    "gain",
    "exclusive_gain",
    "shared_gain",
    "likely_gain",
    "harm_to_rivals",
    "lead",
    "unserved",
    "rivalry",
    "rent_due",
    "scarcity",
    "shortage",
    "last_copies",
    "paid_room",
)
CONTEXT_FEATURES = ("return_ahead", "file_served", "value_ahead", "size_ahead", "shared_budget")

EPISODE = np.dtype(
    [
        ("stations", np.int64),
        ("groups", np.int64),
        ("files", np.int64),
        ("cursor", np.int64),  # the position in the sweep
        ("opened", np.int64),  # the position that the stations' figures are for
        ("unit_size", np.float64),
        ("shared_budget", np.bool_),  # whether a copy of one file bears on other files
        ("is_log", np.bool_),
        ("earned", np.float64),  # the rewards so far
    ],
    align=True,
)
STATION = np.dtype(
    [
        ("price", np.float64),
        ("max_units", np.float64),
        ("reach", np.float64),  # its share of all value, were it alone
        ("overlap", np.float64),  # how many stations cover what it covers, on average
        ("stored", np.float64),
        # The rest concerns the current file.
        ("allowed", np.bool_),
        ("cost", np.float64),
        ("scarcity", np.float64),
        ("later", np.float64),  # the profit that it may expect from later files
        ("margin", np.float64),
        ("alone", np.float64),
        ("prizes", np.float64),  # that it can still win
        ("gain", np.float64),  # the same, unless savings are logarithmic
        ("exclusive", np.float64),
        ("shared", np.float64),
        ("likely", np.float64),
        ("harm", np.float64),
    ],
    align=True,
)
FILE = np.dtype(
    [
        ("size", np.float64),
        ("value", np.float64),
        ("size_from", np.float64),  # of this file and all later ones
        ("value_from", np.float64),
    ]
)


class State(NamedTuple):
    """Padded to the largest instance. Files are in the order of the sweep.

    Money is in units of reward, and savings are prizes as in `Coverage`. Under log savings a group
    is a region, and its prize the load that it would put on its heaviest link.
    """

    episodes: Any  # (copies,) EPISODE
    stations: Any  # (copies, slots) STATION
    files: Any  # (copies, files) FILE
    start: IntArray  # (copies, groups + 1)
    members: IntArray  # (copies, links)
    value: FloatArray  # (copies, files, groups)
    unserved: FloatArray  # (copies, groups) the current file's prizes that are still to win
    placement: BoolArray  # (copies, files, slots)
    # The rest is for log savings.
    weight: FloatArray  # (copies, links) over the heaviest of its group
    group: IntArray  # (copies, links)
    first: IntArray  # (copies, slots + 1) station m has the links own[first[m]:first[m + 1]]
    own: IntArray  # (copies, links)
    flow: FloatArray  # (copies, links) of the current file
    load: FloatArray  # (copies, slots)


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
    episodes, all_stations, all_files, start, members, value, unserved, placement = state[:8]
    weight, group, first, own, flow, load = state[8:]
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode, stations, files = episodes[i], all_stations[i], all_files[i]
        m, f = actions[i], episode.cursor
        groups = (start[i], members[i], unserved[i])
        traffic = (weight[i], group[i], first[i], own[i], flow[i], load[i])
        if m != WAIT and m < episode.stations and stations[m].allowed:
            reward[i] = _store(episode, stations[m], files)
            episode.earned += reward[i]
            placement[i, f, m] = True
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
                _open_file(episode, stations, files, groups, value[i, episode.cursor])
                if episode.is_log:
                    flow[i] = 0.0
                    _attract(episode, stations, files, groups, traffic, WAIT)
            _observe(episode, stations, files, groups, mask[i], candidates[i], context[i])


@lean
def _fits(episode: Any, station: Any, file: Any) -> bool:
    return _units_for(station.stored + file.size, episode.unit_size) <= station.max_units


@lean
def _rent_due(episode: Any, station: Any, file: Any) -> float:
    before = _units_for(station.stored, episode.unit_size)
    return station.price * (_units_for(station.stored + file.size, episode.unit_size) - before)


@lean
def _store(episode: Any, station: Any, files: Any) -> float:
    """Returns the change in profit."""
    file = files[episode.cursor]
    profit = station.gain - _rent_due(episode, station, file)
    station.stored += file.size
    station.allowed = False
    if episode.shared_budget:
        station.later = _later_profit(episode, station, files)
    return profit


@lean
def _move_on(episode: Any, stations: Any, files: Any) -> None:
    """Go to the next file that fits somewhere."""
    for f in range(episode.cursor + 1, episode.files):
        for m in range(episode.stations):
            if _fits(episode, stations[m], files[f]):
                episode.cursor = f
                return
    episode.cursor = episode.files


@lean
def _open_file(episode: Any, stations: Any, files: Any, groups: Any, value: FloatArray) -> None:
    """Work out what holds for as long as the sweep stays at this file."""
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
def _set_cost(episode: Any, station: Any, files: Any, slope: float) -> None:
    """`slope` turns later prizes into money."""
    file = files[episode.cursor]
    rent = station.price * file.size / episode.unit_size
    worth_of_room = 0.0
    if _is_short(episode, station, file):
        worth_of_room = slope * _worth_of_room(episode, station, files)
    station.cost = max(rent, worth_of_room)
    station.scarcity = _share(worth_of_room, worth_of_room + rent)


@lean
def _serve(episode: Any, stations: Any, groups: Any, m: int) -> None:
    """Station m wins every prize that it can."""
    start, members, unserved = groups
    for g in range(episode.groups):
        if unserved[g] > 0:
            for link in range(start[g], start[g + 1]):
                if members[link] == m:
                    unserved[g] = 0.0
    _add_up_gains(episode, stations, groups)


@lean
def _add_up_gains(episode: Any, stations: Any, groups: Any) -> None:
    """Summed afresh, as subtracting would leave rounding errors where the gain is 0."""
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
    episode: Any, stations: Any, files: Any, groups: Any, traffic: Any, chosen: int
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
    episode: Any, stations: Any, files: Any, groups: Any, mask: Any, candidates: Any, context: Any
) -> None:
    file = files[episode.cursor]
    best_profit = 0.0
    for m in range(episode.stations):
        station = stations[m]
        profit = max(station.gain - station.cost, 0.0) * station.allowed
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
        cost, profit = station.cost, station.gain - station.cost
        room = _room(episode, station)
        filled = (station.stored + file.size) / episode.unit_size
        candidates[m, 0] = _versus(station.gain, cost)
        candidates[m, 1] = _versus(station.exclusive, cost)
        candidates[m, 2] = _versus(station.shared, cost)
        candidates[m, 3] = _versus(station.likely, cost)
        candidates[m, 4] = _versus(station.harm, max(profit, 0.0))
        candidates[m, 5] = _share(profit, best_profit) if profit > 0 else _share(profit, cost)
        candidates[m, 6] = _share(station.gain, station.alone)
        candidates[m, 7] = 1 - _share(station.shared, station.gain)
        candidates[m, 8] = _versus(_rent_due(episode, station, file), cost)
        candidates[m, 9] = station.scarcity
        if _is_short(episode, station, file):
            candidates[m, 10] = 1 - _share(room, file.size_from)
            candidates[m, 11] = _share(file.size, room)
        candidates[m, 12] = _share(max(_units_for(filled, 1.0) - filled, 0.0), 1.0)

    value_ahead = file.value_from - file.value
    context[0] = ahead / (1 + ahead)
    context[1] = 1 - _share(unserved, file.value)
    context[2] = _share(value_ahead, files[0].value_from)
    context[3] = _share(file.size_from - file.size, files[0].size_from)
    context[4] = episode.shared_budget


@lean
def _share_among_rivals(episode: Any, stations: Any, groups: Any) -> tuple[float, float]:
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
        contenders, margins, best_margin = 0, 0.0, 0.0
        for link in range(start[g], start[g + 1]):
            margin = stations[members[link]].margin
            contenders += margin > 0
            margins += margin
            best_margin = max(best_margin, margin)
        value_left += value
        profit_left += value * best_margin
        as_contender, beside_them = value / max(contenders, 1), value / (contenders + 1)
        for_margin = value / margins if contenders else 0.0
        for link in range(start[g], start[g + 1]):
            station = stations[members[link]]
            rivals = contenders - (station.margin > 0)
            station.exclusive += value * (rivals == 0)
            station.shared += as_contender if station.margin > 0 else beside_them
            station.likely += for_margin * station.margin if rivals else value
            station.harm += value * max(margins - station.margin, 0.0)
    return value_left, profit_left


@lean
def _prizes_to_money(episode: Any, stations: Any) -> float:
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
def _later_log(episode: Any, station: Any, files: Any, load: float) -> tuple[float, float]:
    """As `_later_profit`, under log savings. Also returns the load that the station ends with."""
    file, share = files[episode.cursor], station.reach / station.overlap
    value_ahead, size_ahead = file.value_from - file.value, file.size_from - file.size
    rent, room = station.price / episode.unit_size, _room(episode, station)
    low, high, added, size = episode.cursor, episode.files - 1, 0.0, 0.0
    while low < high:
        middle = (low + high + 1) // 2
        last = files[middle]
        trial = share * max(value_ahead - last.value_from + last.value, 0.0)
        trial_size = (size_ahead - last.size_from + last.size) / station.overlap
        pays = station.reach * last.value > rent * last.size * (1 + load + trial)
        if pays and trial_size <= room:
            low, added, size = middle, trial, trial_size
        else:
            high = middle - 1
    return max(np.log1p(added / (1 + load)) - rent * size, 0.0), load + added


@lean
def _is_short(episode: Any, station: Any, file: Any) -> bool:
    """Whether the station cannot store this file and all later ones."""
    return _units_for(station.stored + file.size_from, episode.unit_size) > station.max_units


@lean
def _room(episode: Any, station: Any) -> float:
    return max(station.max_units * episode.unit_size - station.stored, 0.0)


@lean
def _worth_of_room(episode: Any, station: Any, files: Any) -> float:
    """A rough guess at what the room for the current file would earn if it were kept for later.

    It is the worth of the last file that would still fit, if the station took every file and shared
    each with its neighbours, or if they took turns and it served each of its own alone.
    """
    file, room = files[episode.cursor], _room(episode, station)
    sharing = _reaching(episode, files, file.size_from - room)[0] / station.overlap
    in_turns = _reaching(episode, files, file.size_from - room * station.overlap)[0]
    return station.reach * max(sharing, in_turns) * file.size


@lean
def _later_profit(episode: Any, station: Any, files: Any) -> float:
    """A rough guess at the station's profit from later files, if it takes turns with neighbours."""
    file = files[episode.cursor]
    size_ahead, rent = file.size_from - file.size, station.price / episode.unit_size
    low, high = episode.cursor, episode.files - 1  # find the last file that pays its rent
    while low < high:
        middle = (low + high + 1) // 2
        if station.reach * files[middle].value > rent * files[middle].size:
            low = middle
        else:
            high = middle - 1
    unwanted = files[low].size_from - files[low].size
    size_left = max(size_ahead - _room(episode, station) * station.overlap, unwanted)
    value = file.value_from - file.value - _reaching(episode, files, size_left)[1]
    size = size_ahead - size_left
    paid = _units_for(station.stored, episode.unit_size) * episode.unit_size - station.stored
    return max(station.reach * value - rent * size, 0.0) / station.overlap + rent * min(paid, size)


@lean
def _reaching(episode: Any, files: Any, size_left: float) -> tuple[float, float]:
    """Where only this much of the catalogue is left: the value per size, and the value left."""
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
