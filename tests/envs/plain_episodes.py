"""The environments once more, from their docstrings: slow, plain, and with no kernel's help.

Each is a generator that takes actions. It yields a `Shown` before each, and one at the end.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

import edgegym


@dataclass
class Shown:
    current: int | None
    solution: dict
    room_left: object
    rows: dict = field(default_factory=dict)  # by unmasked action; a feature that is left out is 0
    context: dict = field(default_factory=dict)
    energy_left_j: object = None


def squash(x, unit=1.0):
    return x / (abs(x) + unit) if x else 0.0


def ratio(part, whole):
    return part / whole if whole > 0 else 0.0


def against(a, b):
    return ratio(a - b, a + b)


def ranked(keys):
    return sorted(range(len(keys)), key=lambda f: -keys[f])


def within(amounts, sizes, size):
    """The amount in the first `size` of these files, the last of them in part."""
    return np.interp(size, np.append(0, np.cumsum(sizes)), np.append(0, np.cumsum(amounts)))


def file_at(sizes, size):
    """The place of the file that lies at `size` into these; their number if there is none."""
    return int((np.cumsum(sizes) <= size).sum())


def links_of(instance):
    regions = instance.regions
    return [
        dict(zip(regions.stations[a:b].tolist(), regions.weights[a:b], strict=True))
        for a, b in itertools.pairwise(regions.start)
    ]


class Leasing:
    def __init__(self, instance):
        self.instance, self.stations = instance, range(instance.stations)
        self.links = [{m: w for m, w in links.items() if w > 0} for links in links_of(instance)]
        self.prizes = []  # the region, who can win, and what one of its requests is worth
        for s, links in enumerate(self.links):
            weights = sorted({0, *links.values()})
            if instance.is_log and links:
                self.prizes.append((s, set(links), weights[-1]))
            for lower, weight in () if instance.is_log else itertools.pairwise(weights):
                winners = {m for m in links if links[m] >= weight}
                self.prizes.append((s, winners, (weight - lower) * instance.hit_value))
        self.value = sum(instance.demand[s] * worth for s, _, worth in self.prizes)
        self.scale = 1.0 if instance.is_log else self.value.mean()
        self.price = instance.price / (instance.hit_value if instance.is_log else 1.0)
        self.rent = self.price / instance.unit_size
        self.reach, fair = np.zeros((2, instance.stations))
        for s, winners, worth in self.prizes:
            share = instance.demand[s].sum() * worth / self.value.sum()
            self.reach[list(winners)] += share
            fair[list(winners)] += share / len(winners)
        self.overlap = [ratio(*pair) or 1.0 for pair in zip(self.reach, fair, strict=True)]
        self.placement = np.zeros((instance.stations, instance.files), bool)
        self.load = np.zeros(instance.stations)
        cap_binds = instance.file_size.sum() > instance.max_units.min() * instance.unit_size
        parts_of_units = instance.price.any() and (instance.file_size % instance.unit_size).any()
        self.shared_budget = instance.is_log or cap_binds or parts_of_units

    def room(self):
        instance = self.instance
        return instance.max_units * instance.unit_size - self.placement @ instance.file_size

    def units(self, m, more=0.0):
        return (self.placement[m] @ self.instance.file_size + more) / self.instance.unit_size

    def attract(self, m, f, flow):
        """The flows and loads after m takes the unserved requests and relieves other holders."""
        flow, load = dict(flow), self.load.copy()
        regions = [s for s, links in enumerate(self.links) if m in links]
        for s in regions:
            served = any(self.placement[k, f] for k in self.links[s])
            flow[s, m] = flow.get((s, m), 0.0) if served else self.instance.demand[s, f]
            load[m] += 0.0 if served else flow[s, m] * self.links[s][m]
        for s in regions:
            own = self.links[s][m]
            for k, weight in self.links[s].items():
                if k != m and (s, k) in flow:
                    level = ((1 + load[k]) / weight - (1 + load[m]) / own) / 2
                    moved = np.clip(level, 0, flow[s, k])
                    flow[s, k], load[k] = flow[s, k] - moved, load[k] - weight * moved
                    flow[s, m], load[m] = flow[s, m] + moved, load[m] + own * moved
        return flow, load

    def gain(self, m, f, flow):
        if self.instance.is_log:
            return (np.log1p(self.attract(m, f, flow)[1]) - np.log1p(self.load)).sum()
        savings = []
        for held in (self.placement[m, f], True):
            placement = self.placement.copy()
            placement[m, f] = held
            scored = edgegym.evaluate(self.instance, {"placement": placement})
            savings.append(scored.metrics["savings"])
        return round(savings[1] - savings[0], 11)

    def later(self, m, files):
        """The station's profit from these files, and the load that it ends with."""
        values, sizes = self.value[files], self.instance.file_size[files]
        reach, overlap, rent, load = self.reach[m], self.overlap[m], self.rent[m], self.load[m]
        if self.instance.is_log:
            added = size = 0.0
            for value, own_size in zip(values, sizes, strict=True):
                more, larger = added + value * reach / overlap, size + own_size / overlap
                if larger > self.room()[m] or reach * value <= rent * own_size * (1 + load + more):
                    break
                added, size = more, larger
            return max(np.log1p(load + added) - np.log1p(load) - rent * size, 0), load + added
        size = min(sizes[reach * values > rent * sizes].sum(), self.room()[m] * overlap)
        paid = (np.ceil(self.units(m)) - self.units(m)) * self.instance.unit_size
        profit = max(reach * within(values, sizes, size) - rent * size, 0) / overlap
        return (profit + rent * min(paid, size) if self.shared_budget else 0.0), 0.0

    def shadow_price(self, m, files):
        sizes, room = self.instance.file_size[files], self.room()[m]
        if sizes.sum() <= room:
            return 0.0
        density = np.append(self.value[files] / sizes, 0.0)
        sharing = density[file_at(sizes, room)] / self.overlap[m]
        in_turns = density[file_at(sizes, room * self.overlap[m])]
        _, load = self.later(m, files[1:])
        return sizes[0] * self.reach[m] * max(sharing, in_turns) / (1 + load)

    def shown(self, files, gain, most_gain, shadow):
        instance, f, room = self.instance, files[0], self.room()
        size, size_from = instance.file_size[f], instance.file_size[files].sum()
        allowed = [m for m in self.stations if size <= room[m] and not self.placement[m, f]]
        cost = np.maximum(self.rent * size, shadow)
        profit = gain - cost
        margin = {m: profit[m] / gain[m] for m in allowed if profit[m] > 0}
        prizes = [
            (winners, instance.demand[s, f] * worth)
            for s, winners, worth in self.prizes
            if not self.placement[list(winners), f].any()
        ]
        rows, ahead = {}, sum(self.later(m, files[1:])[0] for m in self.stations)
        for m in allowed:
            whole = exclusive = shared = likely = harm = 0.0
            for winners, prize in (each for each in prizes if m in each[0]):
                rivals = [margin[k] for k in winners if k != m and k in margin]
                whole += prize
                exclusive += 0 if rivals else prize
                shared += prize / (len(rivals) + 1)
                own = margin.get(m, 0)
                likely += prize * own / (own + sum(rivals)) if rivals else prize
                harm += prize * sum(rivals)
            parts = np.array([exclusive, shared, likely, harm])
            exclusive, shared, likely, harm = gain[m] * (
                parts / whole if whole else np.r_[1, 1, 1, 0]
            )
            ahead += likely * margin.get(m, 0) if instance.is_log else 0
            new_units = np.ceil(self.units(m, size)) - np.ceil(self.units(m))
            rows[m] = {
                "gain": against(gain[m], cost[m]),
                "exclusive_gain": against(exclusive, cost[m]),
                "shared_gain": against(shared, cost[m]),
                "likely_gain": against(likely, cost[m]),
                "harm_to_rivals": against(harm, max(profit[m], 0)),
                "lead": ratio(profit[m], profit[allowed].max() if m in margin else cost[m]),
                "unserved": ratio(gain[m], most_gain[m]),
                "rivalry": 1 - ratio(shared, gain[m]),
                "rent_due": against(self.price[m] * new_units, cost[m]),
                "scarcity": ratio(shadow[m], shadow[m] + self.rent[m] * size),
                "shortage": max(1 - room[m] / size_from, 0),
                "last_copies": size / room[m] if size_from > room[m] else 0,
                "paid_room": -self.units(m, size) % 1,
            }
        if not instance.is_log:
            ahead += sum(prize * max(margin.get(m, 0) for m in who) for who, prize in prizes)
        context = {
            "return_ahead": squash(ahead, self.scale),
            "file_served": 1 - ratio(sum(prize for _, prize in prizes), self.value[f]),
            "value_ahead": self.value[files[1:]].sum() / self.value.sum(),
            "size_ahead": (size_from - size) / instance.file_size.sum(),
            "shared_budget": self.shared_budget,
        }
        return Shown(f, {"placement": self.placement}, room, rows, context)


def leasing(instance, slots):
    state = Leasing(instance)
    order = ranked(state.value / instance.file_size)
    for place, f in enumerate(order):
        if place and instance.file_size[f] > state.room().max():
            continue
        shadow = np.array([state.shadow_price(m, order[place:]) for m in state.stations])
        flow, most_gain = {}, 0.0
        while True:
            gain = np.array([state.gain(m, f, flow) for m in state.stations])
            most_gain = np.maximum(most_gain, gain)
            shown = state.shown(order[place:], gain, most_gain, shadow)
            m = yield shown
            if m not in shown.rows:
                break
            if instance.is_log:
                flow, state.load = state.attract(m, f, flow)
            state.placement[m, f] = True
    yield Shown(None, {"placement": state.placement}, state.room())


def association(instance, slots):
    network, placement = instance.leasing, instance.placement
    links, sent = links_of(network), []
    load, own, shared, everyone = np.zeros((4, network.stations))
    for (s, f), requests in np.ndenumerate(network.demand):
        servers = [m for m, weight in links[s].items() if placement[m, f] and weight]
        for m in servers:
            own[m] += links[s][m] * requests * (len(servers) == 1)
            shared[m] += links[s][m] * requests / len(servers)
            everyone[m] += links[s][m] * requests
    savings = np.log1p if network.is_log else np.array
    room = np.full(network.stations, np.inf)
    users = zip(instance.user_region, instance.user_file, instance.user_time, strict=True)
    for user, (s, f, time) in enumerate(users):
        added = np.array([links[s].get(m, 0) for m in range(network.stations)]) * placement[:, f]
        rows = {
            m: {
                "has_file": 1 if placement[m, f] else -1,
                "weight": weight / max(links[s].values()),
                "load": ratio(load[m], load.max()),
                "closest": network.closest is not None and network.closest[s] == m,
            }
            for m, weight in links[s].items()
        }
        forecasts = {"now": 0, "after_own": own, "after_shared": shared, "after_all": everyone}
        for name, expected in forecasts.items():
            before = load + (1 - time) * expected
            gain = savings(before + added) - savings(before)
            for m, row in rows.items():
                row[f"gain_{name}"] = 2 * ratio(gain[m], gain.max()) ** 4 - 1
        m = yield Shown(user, {"station": sent}, room, rows)
        sent.append(m if m in rows else -1)
        if m in rows:
            load[m] += added[m]
    yield Shown(None, {"station": sent}, room)


def multicast(instance, slots):
    devices, tasks, popularity = instance.devices, instance.tasks, instance.popularity
    efficiency = instance.spectral_efficiency
    route = np.full((devices, tasks), 4)
    budgets = np.column_stack([instance.cache_bits, instance.energy_j])
    needs, left = instance.needs[:, :, :3], budgets.copy()
    order = ranked(popularity.max(axis=0) * np.sqrt(instance.output_bits))

    def hz(k=0, f=0, changed_to=None):
        changed = route.copy()
        changed[k, f] = changed_to or route[k, f]
        return edgegym.evaluate(instance, {"route": changed}).objective

    mec_hz = hz()
    task_hz = [
        mec_hz
        - edgegym.evaluate(instance, {"route": np.where(np.arange(tasks) == f, 1, route)}).objective
        for f in range(tasks)
    ]
    fair = np.zeros((devices, tasks, 3))
    for k, f in np.ndindex(devices, tasks):
        others = [popularity[j, f] * min(efficiency[k] / efficiency[j], 1) for j in range(devices)]
        spared_bps = instance.output_rate_bps[f] - np.array([0, 0, instance.input_rate_bps[k, f]])
        share = np.exp(-(sum(others) - others[k]) / 2)
        fair[k, f] = spared_bps * popularity[k, f] / efficiency[k] * share
    usable = (needs <= budgets[:, None, None]).all(axis=3)
    gains, sizes = np.where(usable, fair, 0), np.where(usable[..., None], needs, 0)

    def prices(k, budget):
        best = [max(0, *map(ratio, gains[k, f], sizes[k, f, :, budget])) for f in range(tasks)]
        return np.append(0, np.geomspace(max(best), np.mean(best) / 8, 31) if max(best) else [])

    pairs = [np.array(list(itertools.product(prices(k, 0), prices(k, 1)))) for k in range(devices)]

    def later_gain(k, later, rest):
        nets = gains[k, later, :, None] - sizes[k, later] @ pairs[k].T
        return (nets.max(axis=1).clip(0).sum(axis=0) + pairs[k] @ rest).min()

    for place, f in enumerate(order):
        while True:
            later, own, rows, now_hz = order[place + 1 :], fair[:, f, 0], {}, hz()
            kept = [later_gain(k, later, left[k]) for k in range(devices)]
            ahead = sum(kept)
            for k in np.flatnonzero(route[:, f] == 4):
                net, fair_net = {None: 0.0}, {None: 0.0}
                for j in np.flatnonzero((needs[k, f] <= left[k]).all(axis=1)):
                    cost = kept[k] - later_gain(k, later, left[k] - needs[k, f, j])
                    net[j], fair_net[j] = now_hz - hz(k, f, j + 1) - cost, fair[k, f, j] - cost
                ahead += max(fair_net.values())
                for j in net.keys() - {None}:
                    cache_bits, energy_j = needs[k, f, j]
                    inputs = (left[k, 0] - cache_bits) / instance.input_bits.mean()
                    row = rows[3 * k + j] = {
                        "caches": j + 1 in (1, 2),
                        "computes": j + 1 in (2, 3),
                        "stake": squash(own[k], kept[k] / 3),
                        "cache_taken": ratio(cache_bits, left[k, 0]),
                        "energy_taken": ratio(energy_j, left[k, 1]),
                        "room_after": squash(inputs, 3),
                        "odd_room": inputs % 1,
                        "rank": own[k] / own.sum(),
                    }
                    for prefix, nets in (("", net), ("fair_", fair_net)):
                        lead = nets[j] - max(nets[other] for other in nets if other != j)
                        row[f"{prefix}gain"] = squash(nets[j], own[k] / 3)
                        row[f"{prefix}lead"] = squash(lead, own[k] / 9)
            context = {
                "return_ahead": squash(ahead, mec_hz / 10),
                "demand_ahead": sum(task_hz[g] for g in later) / mec_hz,
                "undecided": np.mean(route[:, f] == 4),
                "task_left": own[route[:, f] == 4].sum() / own.sum(),
            }
            action = yield Shown(f, {"route": route}, left[:, 0], rows, context, left[:, 1])
            if action not in rows:
                break
            k, j = divmod(action, 3)
            route[k, f] = j + 1
            left[k] -= needs[k, f, j]
    yield Shown(None, {"route": route}, left[:, 0], energy_left_j=left[:, 1])


def cluster_guess(instance, files, room, radio_s):
    """The guess's gain, the price of a segment, the place of its last file, and k."""
    demand, segments = instance.demand[files], instance.segments[files]
    density = np.append(demand / segments, 0)
    air_s = instance.file_bits / instance.bandwidth_hz
    ranks, now = instance.efficiency(instance.cluster_size) ** -0.5, (radio_s / air_s) ** 0.5
    guesses = [(0.0, 0.0, 0, 1)]
    for k in range(1, instance.cluster_size + 1):
        served, last = within(demand, segments, k * room), file_at(segments, k * room)
        slower = ranks[:k].mean() - ranks[0]
        slope = 2 * air_s * (now + slower * served)
        gain = instance.backhaul_delay_s * served + radio_s - air_s * (now + slower * served) ** 2
        price = k * density[last] * max(instance.backhaul_delay_s - slope * slower, 0)
        if last == len(files) and k > 1:
            raised = (room - segments.sum() / k) / (1 / (k - 1) - 1 / k)
            faster = slope * (ranks[:k].mean() - ranks[: k - 1].mean())
            gain += faster * within(demand, segments, raised)
            price = faster * density[file_at(segments, raised)] / (1 / (k - 1) - 1 / k)
        guesses.append((gain, price, last, k))
        if last == len(files):
            break
    return max(guesses, key=lambda guess: guess[0])


def cluster(instance, slots):
    order = ranked(instance.demand / instance.segments)
    room = cache = min(instance.cache_segments, instance.segments.sum())
    surplus = instance.cache_segments - cache
    cached = np.zeros(instance.files, int)
    solution = {"cached": cached}
    empty = edgegym.evaluate(instance, solution)
    if instance.max_cluster_size:
        sizes, radio_s = instance.sizes, empty.metrics["radio_s"]
        gains = [cluster_guess(instance.with_size(k), order, room, radio_s)[0] for k in sizes]
        rows = {}
        for k, share in zip(sizes, np.array(gains) / gains[-1], strict=True):
            row = dict.fromkeys(("gain", "gain_if_cheap", "gain_if_dear"), squash(share))
            rows[2 * k - 2] = row | {"lead": squash(share - 1, 0.1), "share": 1 / k, "sets_size": 1}
        ahead = squash(gains[-1], empty.objective / 10)
        context = {"return_ahead": ahead, "demand_ahead": 1, "room": 1}
        action = yield Shown(order[0], solution, [room + surplus], rows, context)
        instance = instance.with_size(action // 2 + 1 if action in rows else instance.cluster_size)
    for place, f in enumerate(order):
        segments = instance.segments[f]
        stride = 2 ** int(np.log2(min(segments, room))) if room else 0
        while stride:
            most, amounts = min(segments, cached[f] + room), {}
            for k in range(1, instance.cluster_size + 1):
                up = int(np.ceil(segments / k))
                amounts[2 * k - 2] = min(up, most)
                if segments % k and up <= most:
                    amounts[2 * k - 1] = segments // k
            amounts = {action: amount for action, amount in amounts.items() if amount > cached[f]}
            if cached[f] + stride <= most:
                amounts[slots - 2] = cached[f] + stride
            if stride > 1 and cached[f] < most:
                amounts[slots - 1] = cached[f]
            now = edgegym.evaluate(instance, solution)
            ahead, price, last, k = cluster_guess(
                instance, order[place:], room, now.metrics["radio_s"]
            )
            unit, rows, nets = instance.demand[f] * instance.backhaul_delay_s, {}, {}
            for action, amount in amounts.items():
                changed = np.where(np.arange(instance.files) == f, amount, cached)
                gain = now.objective - edgegym.evaluate(instance, {"cached": changed}).objective
                cost = price * (amount - cached[f])
                nets[action] = gain - cost
                rows[action] = {
                    "gain": squash(gain - cost, unit),
                    "gain_if_cheap": squash(gain - cost / 1.4, unit),
                    "gain_if_dear": squash(gain - cost * 1.4, unit),
                    "share": amount / segments,
                    "missed": max(1 - instance.cluster_size * amount / segments, 0),
                    "room_taken": (amount - cached[f]) / room,
                    "searches": action >= slots - 2,
                }
            for action, row in rows.items():
                row["lead"] = squash(nets[action] - max(0, *nets.values()), unit / 10)
            context = {
                "return_ahead": squash(ahead, empty.objective / 10),
                "demand_ahead": instance.demand[order[place:]].sum(),
                "room": room / cache,
                "price": squash(price * segments, unit),
                "horizon": last / (place + last + 1),
                "spread": 1 / k,
                "full": place + last == instance.files,
            }
            action = yield Shown(f, solution, [room + surplus], rows, context)
            if action in amounts:
                room -= amounts[action] - cached[f]
                cached[f] = amounts[action]
            stride = stride // 2 if room and action in amounts and action >= slots - 2 else 0
    yield Shown(None, solution, [room + surplus])


def device(instance, slots):
    devices, size, cache = range(instance.devices), instance.file_size, instance.cache_size
    scale = instance.traffic / 10
    traffic, serves = instance.rate.toarray() * size, instance.serves.toarray()
    order, placement = ranked(instance.rate.toarray().sum(axis=0)), np.zeros(traffic.shape, int)

    def gain_at(u, f, held):
        """Each other device holds the file with its probability in `held`."""
        without, with_it = (np.where(np.arange(len(held)) == u, own, held) for own in (0, 1))
        served = [each + (1 - each) * (each @ serves) for each in (without, with_it)]
        return (served[1] - served[0]) @ traffic[:, f]

    fair = {}
    for place, f in enumerate(order):
        so_far = sum(size[g] for g in order[: place + 1] if size[g] <= cache.max())
        likely = [0.7 * min(cache[u] / so_far, 1) if size[f] <= cache[u] else 0 for u in devices]
        fair[f] = [gain_at(u, f, likely) for u in devices]

    def later_gain(u, later, room):
        levels, best = np.linspace(0, instance.room[u], 49), np.zeros(49)
        for g in reversed(later):
            taken = fair[g][u] + np.interp(levels - size[g], levels, best)
            best = np.maximum(best, np.where(levels >= size[g], taken, 0))
        return np.interp(room, levels, best)

    for place, f in enumerate(order):
        while not place or size[f] <= (cache - placement @ size).max() or placement[:, f].any():
            room, held, later = cache - placement @ size, placement[:, f], order[place + 1 :]
            kept = [later_gain(u, later, room[u]) for u in devices]
            allowed = [u for u in devices if size[f] <= room[u] and not held[u]]
            gain = {u: gain_at(u, f, held) for u in allowed}
            cost = {u: kept[u] - later_gain(u, later, room[u] - size[f]) for u in allowed}
            net = np.array([gain[u] - cost[u] if u in allowed else 0 for u in devices])
            rows = {}
            for u in allowed:
                unit = (abs(gain[u]) + cost[u]) / 4
                busier = traffic[:, f] > traffic[u, f]
                shared = np.array([serves[u] * traffic[:, f], serves[:, u] * traffic[u, f]])
                rows[u] = {
                    "gain": squash(net[u], unit),
                    "fair_gain": squash(fair[f][u] - cost[u], unit),
                    "own": squash(traffic[u, f] - cost[u], unit),
                    "outranked": squash(gain[u] - gain_at(u, f, held | busier), unit),
                    "stake": squash(gain[u], kept[u]),
                    "room_taken": size[f] / room[u],
                    "contested": squash(gain_at(u, f, held | (net > 0)) - cost[u], unit),
                    "yielded": squash(gain_at(u, f, held | (net > max(net[u], 0))) - cost[u], unit),
                    "harm": squash(net[u] - np.minimum(shared, net.clip(0)).sum(), unit),
                    "lead": ratio(max(net[u], 0), net.max()),
                }
            context = {
                "return_ahead": squash(sum(kept) + 0.7 * net.clip(0).sum(), scale),
                "demand_ahead": traffic[:, later].sum() / traffic.sum(),
                "room": room.sum() / cache.sum(),
                "holders": held.mean(),
            }
            u = yield Shown(f, {"placement": placement}, room, rows, context)
            if u not in rows:
                break
            placement[u, f] = 1
    yield Shown(None, {"placement": placement}, cache - placement @ size)


def station_guesses(instance, later, left, link_room):
    """The three prices by station, the links' spare room, and what the room left would save."""
    count, backhaul, saving = instance.stations, instance.backhaul_cost, instance.saving
    packets = instance.packets[later]
    rate = np.vstack([instance.rate.T[later], np.zeros(count)])

    def horizon(room):
        return file_at(packets, max(int(room) - 1, 0))

    near = slice(min(horizon(0.6 * left.sum()) + 1, len(later)))
    mean_rate = packets[near] @ rate[near] / max(packets[near].sum(), 1)
    expected = np.outer(0.6 * left, mean_rate)
    room = link_room.clip(0)
    is_open = np.divide(room, expected, np.ones(room.shape), where=expected > 0).clip(0, 1)
    shares = mean_rate / (mean_rate.sum() or 1)
    alone = [backhaul * shares[k] * rate[horizon(left[k])].sum() for k in range(count)]
    shared = (backhaul * shares + saving @ shares) * rate[horizon(left.sum())].sum()
    open_saving, end = saving * is_open, min(horizon(left.sum()) + 2, len(later))
    length, mixed = max(int(np.ceil(end / 16)), 1), []
    for k in range(count):
        parts = []
        for f in range(0, end, length):
            run = packets[f : min(f + length, end)].sum()
            parts.append((backhaul * rate[f, k] + open_saving[k] @ rate[f], run / count))
            spared = open_saving[:, k].sum() / (count - 1)
            parts.append(((backhaul - spared) * rate[f, k], run - run / count))
        values, sizes = np.array(sorted(parts, reverse=True)).reshape(-1, 2).T
        span = np.array([max(0.7 * left[k] - 0.5, 0), 1.1 * left[k]])
        mixed.append(ratio(*np.diff([within(values * sizes, sizes, span), span]).ravel()))
    ahead = left @ (backhaul * mean_rate + 0.6 * open_saving @ mean_rate)
    return (mixed, alone, shared), (room - expected).clip(0), ahead


def station(instance, slots):
    count, backhaul, rate = instance.stations, instance.backhaul_cost, instance.rate
    cached = np.zeros(rate.shape, int)
    fetched = np.zeros((count, *rate.shape), int)
    solution, order = {"cached": cached, "fetched": fetched}, ranked(rate.sum(axis=0))
    traffic = rate.sum(axis=0) * instance.packets
    cache = np.minimum(instance.cache_packets, instance.packets.sum())
    surplus = instance.cache_packets - cache

    def left():
        return cache - cached.sum(axis=1)

    def fitting(room, n, f):
        return np.floor(max(room, 0) / rate[n, f]) if rate[n, f] else np.inf

    def fetching(f, held, room):
        plan = np.zeros((count, count), int)
        for n in np.flatnonzero(rate[:, f]):
            for k in np.argsort(instance.link_cost[:, n], kind="stable"):
                need = instance.packets[f] - held[n] - plan[:, n].sum()
                if instance.saving[k, n]:
                    plan[k, n] = min(need, held[k], fitting(room[k, n], n, f))
        return plan

    def saved(f, held, room):
        return (backhaul * held + (fetching(f, held, room) * instance.saving).sum(axis=0)) @ rate[
            :, f
        ]

    def less(gain, price):
        return squash(gain - price, (abs(gain) + price) / 3)

    for place, f in enumerate(order):
        packets, held, receiver = instance.packets[f], cached[:, f], None
        link_room = instance.link_room() - (fetched * rate).sum(axis=2)
        (mixed, alone, shared), spare, ahead = station_guesses(
            instance, order[place + 1 :], left(), link_room
        )
        while receiver != count:
            amounts, rows, best = {}, {}, 0.0
            for k in range(count):
                if receiver is None:
                    most = min(max(packets - held.sum(), 0) or packets - held[k], left()[k])
                else:
                    taken = fetched[:, receiver, f]
                    fits = fitting(link_room[k, receiver], receiver, f) - taken[k]
                    need = packets - held[receiver] - taken.sum()
                    most = 0 if k == receiver else min(need, held[k] - taken[k], fits)
                part = int(np.ceil(packets / count))
                offers = (most, part if 1 < part < most else 0, int(most > 1))
                amounts |= {3 * k + j: int(amount) for j, amount in enumerate(offers) if amount}
            for action, amount in amounts.items():
                k = action // 3
                rows[action] = {"share": amount / packets}
                if receiver is not None:
                    saving = backhaul - instance.link_cost[k, receiver]
                    rows[action] |= {"gain": squash(saving, backhaul), "by_hand": 1}
                    continue
                more = held + amount * (np.arange(count) == k)
                gain, lasting = (
                    (saved(f, more, room) - saved(f, held, room)) / amount
                    for room in (link_room, spare)
                )
                best = max(best, (gain - mixed[k]) * amount)
                rows[action] |= {
                    "gain": less(gain, mixed[k]),
                    "lasting_gain": less(lasting, mixed[k]),
                    "lasting_gain_alone": less(lasting, alone[k]),
                    "lasting_gain_shared": less(lasting, shared[k]),
                    "local_gain": less(backhaul * rate[k, f], mixed[k]),
                    "room_taken": amount / left()[k],
                    "room": squash(left()[k], left().mean()),
                }
            if receiver is None:
                top = max((row["lasting_gain"] for row in rows.values()), default=0)
                for row in rows.values():
                    row["lead"] = squash(row["lasting_gain"] - top, 0.1)
                if held.any() and (held < packets).any():
                    rows[slots - 1] = {"by_hand": -1}
            context = {
                "return_ahead": squash(ahead + best, backhaul * traffic.sum() / 10),
                "demand_ahead": traffic[order[place + 1 :]].sum() / traffic.sum(),
                "room": left().sum() / cache.sum(),
                "copies": squash(held.sum(), packets),
                "spare_links": (spare > 0)[~np.eye(count, dtype=bool)].mean(),
                "by_hand": receiver is not None,
            }
            action = yield Shown(f, solution, left() + surplus, rows, context)
            if action in amounts and receiver is None:
                held[action // 3] += amounts[action]
                fetched[..., f] = fetching(f, held, link_room)
            elif action in amounts:
                fetched[action // 3, receiver, f] += amounts[action]
            elif action in rows:
                fetched[..., f], receiver = 0, 0
            else:
                receiver = count if receiver is None else receiver + 1
        if not left().any():
            break
    yield Shown(None, solution, left() + surplus)


def routing(instance, slots):
    network, cached, count = instance.network, instance.cached, instance.network.stations
    saving = (network.backhaul_cost - network.link_cost) / network.backhaul_cost
    room = instance.link_packets * (1.0 - np.eye(count))
    fetched = np.zeros((instance.requests, count), int)
    only, first, usable = np.zeros((3, count, count))
    for (n, f), rate in np.ndenumerate(network.rate / network.rate.sum()):
        lacking = still = network.packets[f] - cached[n, f]
        can = np.where(network.saving[:, n] > 0, np.minimum(cached[:, f], lacking), 0)
        for k in np.argsort(network.link_cost[:, n], kind="stable"):
            usable[k, n] += rate * can[k]
            only[k, n] += rate * np.clip(lacking - (can.sum() - can[k]), 0, can[k])
            first[k, n] += rate * min(can[k], still)
            still -= min(can[k], still)
    window_packets = network.traffic_bps * instance.window_s / network.packet_bits
    for r, (n, f) in enumerate(zip(instance.request_station, instance.request_file, strict=True)):
        lacking, later = network.packets[f] - cached[n, f], instance.requests - r - 1
        while True:
            need = lacking - fetched[r].sum()
            most = np.minimum(np.minimum(cached[:, f] - fetched[r], room[:, n]), need).astype(int)
            if not most.any() and (r or fetched[r].any()):
                break
            amounts = {2 * k: most[k] for k in np.flatnonzero(most)}
            amounts |= {2 * k + 1: 1 for k in np.flatnonzero(most > 1)}
            rows = {}
            for action, amount in amounts.items():
                k = action // 2
                rows[action] = {
                    "saving": max(saving[k, n], -1),
                    "lead": squash(saving[k, n] - saving[most > 0, n].max(), 0.2),
                    "covers": amount / need,
                    "needed": np.clip(need - (most.sum() - most[k]), 0, amount) / amount,
                    "one": action % 2,
                }
                for name, use in {"only": only, "first": first, "any": usable}.items():
                    expected = later * use[k, n]
                    spare = room[k, n] - amount - expected
                    rows[action][f"for_{name}"] = squash(spare, 2 * expected**0.5 + 1)
            ahead = (saving.clip(0) * np.minimum(room, (later + 1) * first)).sum()
            context = {
                "return_ahead": squash(ahead, window_packets / 50),
                "requests_ahead": later / instance.requests,
                "lacking": ratio(need, lacking),
            }
            action = yield Shown(r, {"fetched": fetched}, room, rows, context)
            if action not in amounts:
                break
            fetched[r, action // 2] += amounts[action]
            room[action // 2, n] -= amounts[action]
    yield Shown(None, {"fetched": fetched}, room)


def caching(instance, slots):
    sizes, hit = instance.sizes, np.zeros(len(instance.requests), bool)
    residents, hand, on_show = [], 0, slots - 1
    past, shares = {}, np.zeros(3)  # by item: its last request, and the time before each of them

    def room():
        return instance.capacity - sizes[residents].sum()

    def level(amount):
        return squash(np.log(amount), 2)

    def row_of(item, r):
        last, gaps = past[item]
        idle = (r - last) / len(residents)
        ages = idle + np.cumsum([0, *gaps[:0:-1]])
        fading = {f"count_{life}": (0.5 ** (ages / life)).sum() + 0.01 for life in (1, 4, 16, 64)}
        amounts = {"idle": idle + 0.01, "gap": gaps[-1], "count": len(gaps), **fading}
        amounts["size"] = sizes[item] / sizes[residents].mean()
        return {name: level(amount) for name, amount in amounts.items()}

    yield Shown(0, {"hit": hit}, [room()])
    for r, item in enumerate(instance.requests):
        hit[r] = item in residents
        last, gaps = past.get(item, (None, []))
        gap = (r - last) / max(len(residents), 1) if gaps else 1e6
        events = np.array([hit[r], not gaps, len(gaps) == 1 and gap < 1])
        shares += max(1 / (r + 1), 1 / 500) * (events - shares)
        past[item] = (r, [*gaps, gap])
        wanted = not hit[r] and sizes[item] <= instance.capacity
        while wanted and sizes[item] > room():
            places = [(hand + j) % len(residents) for j in range(min(on_show, len(residents)))]
            rows = dict(enumerate(row_of(each, r) for each in [item, *np.take(residents, places)]))
            rows[0]["newcomer"] = 1
            context = {
                "return_ahead": 0.5,
                "hits": shares[0],
                "first_requests": shares[1],
                "quick_returns": squash(shares[2], 0.05),
                "elapsed": level((r + 1) / len(residents) / 16),
            }
            action = yield Shown(r, {"hit": hit}, [room()], rows, context)
            wanted = 0 < action <= len(places)
            if wanted:
                residents[places[action - 1]] = residents[-1]
                residents.pop()
            hand = (hand + on_show) % len(residents) if len(residents) > on_show else 0
        if wanted:
            residents.append(item)
    yield Shown(None, {"hit": hit}, [room()])


def cache_and_shares(static, action, solution):
    """The cache that an action stores in, and the share of each file in each cache."""
    if static.problem == "multicast":
        k, j = divmod(action, 3)
        shares = np.vstack([solution["route"] == 1, solution["route"] == 2])
        return (None if j == 2 else j * static.devices + k), shares
    if static.problem == "cluster":
        return 0, solution["cached"][None] / static.segments
    if static.problem == "station":
        return (action // 3 if action < 3 * static.stations else None), solution[
            "cached"
        ] / static.packets
    return action, solution["placement"]


def online(instance, slots, forecasts):
    """`forecasts` yields each period's shortlist, and its requests by group."""
    counts = np.zeros((instance.end, len(instance.item_file)))
    for period, _, item, count in instance.requests:
        counts[period, item] += count
    held_before = {}
    for period, (items, requests) in zip(
        range(instance.history, instance.end), forecasts, strict=False
    ):
        static = instance.static(items, requests)
        episode = STATIC[static.problem](static, slots)
        shown = next(episode)
        while shown.current is not None:
            item, forecast = items[shown.current], requests[:, shown.current].sum()
            past, rows = counts[:period, item], {}
            for action, row in shown.rows.items():
                cache, shares = cache_and_shares(static, action, shown.solution)
                share = 0 if cache is None else row.get("share", 1)
                kept = min(held_before.get((cache, item), 0), share)
                price = squash(instance.switching_cost, forecast / len(shares))
                rows[action] = row | {
                    "refill_due": price * (share - kept),
                    "refill_spared": price * kept,
                    "trend": share * (past[-1] - forecast) / (past[-1] + forecast + 1),
                    "long_run": share * (past.mean() - forecast) / (past.mean() + forecast + 1),
                    "requests": share * squash(forecast, 3),
                    "novelty": share / (period - np.flatnonzero(past)[0]),
                    "stores": share,
                }
            shown = episode.send((yield replace(shown, current=item, rows=rows)))
        _, shares = cache_and_shares(static, 0, shown.solution)
        held_before = {(cache, items[f]): share for (cache, f), share in np.ndenumerate(shares)}
    yield shown


STATIC = {
    episode.__name__: episode
    for episode in (leasing, association, multicast, cluster, device, station, routing, caching)
}
