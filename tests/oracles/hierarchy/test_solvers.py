import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgegym
from edgegym import InputError
from edgegym.oracles.device.ascent import knapsack
from edgegym.oracles.functions import oracles_of
from edgegym.oracles.station.cooperative import total_copies
from tests.helpers import ALL_OPTIMA, REFERENCE
from tests.hierarchy import (
    device,
    device_placements,
    least_cost,
    small_devices,
    small_stations,
    station,
    traffic,
)


@pytest.mark.parametrize("name", [n for n in ALL_OPTIMA if n.startswith(("device", "station"))])
def test_exact_and_evaluate_match_the_reference(name):
    result = edgegym.solve(REFERENCE / f"{name}.json")
    scored = edgegym.evaluate(REFERENCE / f"{name}.json", REFERENCE / f"{name}.solution.json")
    assert result.optimal
    assert scored.feasible
    assert [result.objective, scored.objective] == pytest.approx([ALL_OPTIMA[name]] * 2, rel=1e-9)


@given(small_devices())
def test_device_solvers_against_brute_force(data):
    best = max(traffic(data, x) for x in device_placements(data))
    for name in oracles_of("device"):
        result = edgegym.solve(data, name)
        assert result.objective == pytest.approx(
            traffic(data, result.solution.to_dict()["placement"])
        )
        assert result.bound is None or result.bound >= best - 1e-9
    assert edgegym.solve(data).optimal
    assert edgegym.solve(data).objective == pytest.approx(best)
    assert edgegym.solve(data, time_limit_s=1e-9).bound >= best - 1e-9


@given(small_devices())
def test_after_the_ascent_no_device_gains_alone(data):
    result = edgegym.solve(data, "ascent")
    own = result.solution.to_dict()["placement"]
    for x in device_placements(data):
        if sum(list(row) != other for row, other in zip(x, own, strict=True)) == 1:
            assert traffic(data, x) <= result.objective + 1e-9


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(1, 9)), max_size=8), st.integers(0, 30))
def test_the_knapsack_matches_brute_force(items, room):
    gains, sizes = (
        np.array(sorted(items, key=lambda i: -i[0] / i[1]), float).reshape(-1, 2).T.copy()
    )
    subsets = itertools.product((0, 1), repeat=len(items))
    taken = knapsack(gains, sizes, float(room))
    assert sizes @ taken <= room
    assert gains @ taken == max(gains @ x for x in subsets if sizes @ x <= room)


@given(small_stations())
def test_station_solvers_against_brute_force(data):
    best = least_cost(data)
    found = {name: edgegym.solve(data, name) for name in oracles_of("station")}
    assert found["exact"].optimal
    assert found["exact"].objective == pytest.approx(best)
    assert found["cooperative"].objective >= best - 1e-9
    assert edgegym.solve(data, time_limit_s=1e-9).bound <= best + 1e-9


def test_printed_algorithm_2_is_not_optimal():
    """It ranks the long file's last packets at 10 and 9 times their worth."""
    data = station(packets=[1, 10], cache_packets=[1], rate=[[5, 1]], link_cost=[[0]])
    printed, corrected = (edgegym.solve(data, s) for s in ("cooperative-printed", "cooperative"))
    assert printed.solution.cached.tolist() == [[0, 1]]
    assert (printed.objective, corrected.objective, least_cost(data)) == (140, 100, 100)


@given(small_stations())
def test_printed_procedure_1_takes_the_top_of_the_sorted_list(data):
    instance, packets = edgegym.load_instance(data), data["packets"]
    room, worth = sum(min(c, sum(packets)) for c in data["cache_packets"]), np.sum(data["rate"], 0)
    rounds = max(-(-room // sum(packets)) - 1, 0)
    entries = sorted((-j * worth[f], f) for f, k in enumerate(packets) for j in range(1, k + 1))
    top = [f for _, f in entries[: room - rounds * sum(packets)]]
    assert total_copies(instance, True).tolist() == [
        rounds * k + top.count(f) for f, k in enumerate(packets)
    ]


def test_printed_algorithm_3_does_not_use_the_link_that_is_left():
    data = station(
        packets=[1],
        cache_packets=[1, 1, 0],
        rate=[[1], [1], [1]],
        link_cost=[[0, 0.1, 0.1], [0.1, 0, 0.5], [0.1, 0.5, 0]],
        link_capacity_bps=[[0, 99, 5], [99, 0, 99], [99, 99, 0]],
    )
    data |= {"rate": [[9], [9], [1]]}
    costs = [edgegym.solve(data, s).objective for s in ("cooperative-printed", "cooperative")]
    assert costs == [10, 5]


def test_isolated_users_oversized_files_and_dead_links():
    lonely = edgegym.solve(device(sharing=[], file_size=[9, 1]))
    assert (lonely.objective, lonely.optimal) == (6, True)
    dead = edgegym.solve(station(link_capacity_bps=[[0, 0], [0, 0]]))
    assert dead.objective == 10 * (1 * 4 + 2 * 1 + 3 * 2 + 1 * 3)


@pytest.mark.parametrize(
    ("problem", "solver", "named", "size"),
    [
        ("device", "exact", "ascent", {"devices": 3000, "files": 3000, "neighbours": 30}),
        ("device", "epm", "ascent", {"devices": 600, "files": 3000, "neighbours": 30}),
        ("device", "pretrained", "ascent", {"devices": 1000, "files": 9000}),
        ("station", "exact", "greedy", {"stations": 10, "files": 20_000}),
    ],
)
def test_a_solver_refuses_what_it_cannot_hold(problem, solver, named, size):
    with pytest.raises(InputError, match=f"holds.*{named}"):
        edgegym.solve(edgegym.generate(problem, **size), solver)


@settings(max_examples=40)
@given(small_stations(), st.randoms())
def test_hindsight_routing_matches_brute_force(network, random):
    count, files = len(network["rate"]), len(network["packets"])
    asked = [(random.randrange(count), random.randrange(files)) for _ in range(2)]
    data = {
        "format": 1,
        "problem": "routing",
        "network": network,
        "cached": edgegym.solve(network, "random").solution.cached,
        "window_s": 1,
        "request_station": [n for n, _ in asked],
        "request_file": [f for _, f in asked],
    }
    instance = edgegym.load_instance(data)
    amounts = itertools.product(*(range(most + 1) for most in instance.on_offer.ravel()))
    scored = (edgegym.evaluate(instance, {"fetched": np.reshape(x, (2, -1))}) for x in amounts)
    best = min(one.objective for one in scored if one.feasible)
    found = {name: edgegym.solve(instance, name) for name in oracles_of("routing")}
    assert found["exact"].optimal
    assert found["exact"].objective == pytest.approx(best)


def test_algorithm_4_keeps_to_its_plan_and_greedy_does_not():
    network = station(packets=[2], cache_packets=[0, 2], rate=[[1], [1]])
    data = {
        "format": 1,
        "problem": "routing",
        "network": network | {"link_capacity_bps": [[0, 0], [30, 0]]},
        "cached": [[0], [2]],
        "planned": [[[0], [0]], [[1], [0]]],
        "window_s": 1,
        "request_station": [0, 0],
        "request_file": [0, 0],
    }
    costs = [edgegym.solve(data, name).objective for name in ("algorithm-4", "greedy")]
    assert costs == [10 * (2 * 0.25 + 2), 10 * (3 * 0.25 + 1)]


def test_near_ties_do_not_overfill_a_link_or_cost_the_optimum():
    data = station(
        packets=[2, 2, 1],
        packet_bits=1,
        cache_packets=[2, 2],
        rate=[[1000001, 1000002, 3000001], [3000002, 3000000, 1000001]],
        link_cost=[[0, 0.2], [0, 0.4]],
        link_capacity_bps=[[2e6, 4e6], [0, 0]],
    )
    assert edgegym.solve(data).objective == pytest.approx(least_cost(data))


def test_a_time_limit_binds_only_exact():
    instance = edgegym.generate("device-social")
    for name in ("epm", "ascent"):
        assert (
            edgegym.solve(instance, name, time_limit_s=1e-9).objective
            == edgegym.solve(instance, name).objective
        )


def test_routing_at_no_cost_is_proven():
    free = {"link_cost": 0, "station_cache_share": 1, "link_share": 10, "backhaul_cost": 0.7}
    results = [edgegym.solve(edgegym.generate("routing", seed, **free)) for seed in range(12)]
    assert all(result.optimal for result in results)
    assert any(result.objective == 0 for result in results)


def test_a_milp_that_could_not_be_set_up_in_time_is_left_out(monkeypatch):
    instance = edgegym.generate("device-social", 1, devices=6, files=12)
    best = edgegym.solve(instance)
    monkeypatch.setattr("edgegym.oracles.device.programmes._SET_UP_S", 1.0)
    assert edgegym.solve(instance).optimal
    monkeypatch.setattr("edgegym.oracles.device.programmes.solve_milp", None)
    limited = edgegym.solve(instance, time_limit_s=60)
    assert limited.objective <= best.objective <= limited.bound
    assert not limited.optimal
