import json
import re
import tracemalloc

import numpy as np
import pytest

import edgegym
from edgegym import InputError
from edgegym.cli import run
from edgegym.data.contacts import read_contacts
from edgegym.problems.device.instance import DeviceSolution
from edgegym.problems.device.objective import leftover_rate
from edgegym.problems.device.social import closeness
from tests.hierarchy import device, station

PLACEMENT = {"placement": [[1, 0], [0, 1], [0, 0]]}


def test_traffic_and_leftover_demand_in_a_case_worked_by_hand():
    scored = edgegym.evaluate(device(), PLACEMENT)
    assert (scored.metrics["own_traffic"], scored.metrics["shared_traffic"]) == (4, 3 + 2.5 + 3)
    instance = edgegym.load_instance(device())
    placement = DeviceSolution(**PLACEMENT).placement
    assert leftover_rate(instance, placement).toarray().tolist() == [[0, 1], [1.5, 0], [3.75, 0]]


def test_station_cost_in_a_case_worked_by_hand():
    solution = {"cached": [[2, 0], [1, 0]], "fetched": [[[0, 0], [2, 0]], [[1, 0], [0, 0]]]}
    scored = edgegym.evaluate(station(link_capacity_bps=[[0, 80], [40, 0]]), solution)
    assert scored.objective == 10 * (4 * 0.25 + 2 * 2 * 0.5 + 2 * 1 + 2 * 3)
    assert (scored.metrics["supported_requests"], scored.metrics["link_utilisation"]) == (0.6, 0.75)
    assert scored.feasible


@pytest.mark.parametrize(
    ("cached", "fetched", "words"),
    [
        ([[2, 1], [0, 0]], {}, "station 0 holds 3"),
        ([[1, 0], [0, 0]], {(0, 1, 0): 2}, "station 0 holds 1"),
        ([[1, 0], [0, 0]], {(0, 0, 0): 1}, "from itself"),
        ([[0, 0], [1, 0]], {(1, 0, 0): 1}, "from 1 to 0 carries 40"),
    ],
)
def test_a_violation_at_the_stations_is_named(cached, fetched, words):
    packets = np.zeros((2, 2, 2), int)
    for index, amount in fetched.items():
        packets[index] = amount
    data = station(link_capacity_bps=[[0, 80], [39, 0]])
    (violation,) = edgegym.evaluate(data, {"cached": cached, "fetched": packets}).violations
    assert words in violation


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sharing": [[0, 2, 0.7], [1, 2, 0.6]]}, "towards device 2 add up to 1.3"),
        ({"sharing": [[1, 1, 0.5]]}, "serve itself"),
        ({"sharing": [[0, 1, 0.1], [0, 1, 0.1]]}, r"\[0, 1, ...\] twice"),
        ({"sharing": [[0, 3, 0.1]]}, "a device from 0 to 2"),
        ({"rate": [[1, 2]]}, "3 devices x 2 files"),
        ({"rate": {"shape": [3, 2], "rows": [3], "columns": [0], "values": [1]}}, "below 3"),
        ({"rate": {"shape": [3, 2], "rows": [0, 0], "columns": [1, 1], "values": [1, 1]}}, "twice"),
    ],
)
def test_a_bad_field_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        edgegym.load_instance(device(**changes))


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_a_large_instance_stays_sparse_on_disk_and_in_memory(tmp_path, suffix):
    edgegym.solve(device(), "ascent")
    tracemalloc.start()
    instance = edgegym.generate(
        "device", devices=2000, files=50_000, requests_per_device=10, cache_mb=40
    )
    result = edgegym.solve(instance, "ascent")
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    edgegym.save(instance, paths[0])
    edgegym.save(result.solution, paths[1])
    assert edgegym.evaluate(*paths).objective == result.objective
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 50_000 / 2


def test_drawn_popularity_and_sizes_follow_their_laws():
    instance = edgegym.generate("device", devices=500, files=2000, duration_s=1)
    law = (np.arange(1, 2001) + 1.5) ** -2.28
    expected = 1 + (instance.file_rate.sum() - 2000) * law / law.sum()
    assert (np.abs(instance.file_rate - expected) < 5 * np.sqrt(expected))[:50].all()
    share_above_8 = (2**-1.2 - 100**-1.2) / (1 - 100**-1.2)
    assert (instance.file_size > 8).mean() == pytest.approx(share_above_8, abs=0.04)


def test_relations_are_three_clusters_of_time_together():
    assert closeness(np.array([0.5, 1e-4, 0.01, 0.4, 0.012, 2e-4])).tolist() == [0, 2, 1, 0, 1, 2]


def test_sharing_from_a_trace_and_a_log_in_a_case_worked_by_hand(write):
    contacts = write("met.dat", "0 a b\n20 b a\n20 a b\n80 a b\n")
    log = write("log.csv", "user,item\n" + "x,up\n" * 3 + "x,jaws\n" * 4 + "y,up\n" * 2 + "z,up\n")
    instance = edgegym.generate(
        "device", contacts=contacts, requests=log, relation_factors=[0.8] * 3
    )
    assert instance.sharing[:, 2] == pytest.approx([0.6 * (0.5 * 3 / 5 + 0.5 * 0.8)] * 2)
    assert sorted(instance.rate.sum(axis=1) * 29 * 86_400) == pytest.approx([2, 7])


@pytest.mark.parametrize(
    "text",
    [
        "time;user1;user2;duration\n0;a;b;40\n10;b;a;5\n80;a;b;20\n",
        "From,To,Start,End\na,b,2020-01-01 10:00:00,2020-01-01 10:00:40\n"
        "a,b,2020-01-01 10:01:20,2020-01-01 10:01:40\n",
    ],
)
def test_contacts_with_a_length(write, text):
    assert read_contacts(write("met.csv", text)).share.tolist() == [0.6]


def test_the_real_trace_and_log(real_data):
    files = {
        "contacts": real_data / "sfhh-contacts.dat.gz",
        "requests": real_data / "movietweetings-100k.dat.gz",
    }
    contacts = read_contacts(files["contacts"])
    assert (contacts.rows, contacts.people, len(contacts.pairs)) == (70_261, 403, 9565)
    assert contacts.share.sum() * contacts.duration_s == pytest.approx(20 * 70_261)
    found = edgegym.run_hierarchy("station", stream=1000, **files)
    assert found.device.objective > edgegym.solve(found.device_instance, "mpc").objective


@pytest.mark.parametrize(
    "solvers", [("ascent", "greedy"), ("lru", "cooperative-printed"), ("pretrained",) * 2]
)
def test_a_simulated_stream_agrees_with_the_formulas(solvers):
    names = dict(zip(("device_solver", "station_solver"), solvers, strict=True))
    found = edgegym.run_hierarchy("station-limited", cache_share=0.15, stream=400_000, **names)
    for level, metrics in found.expected.items():
        # The standard error of a share is at most 0.0008 here, and about twice that by size.
        assert found.simulated[level] == pytest.approx(metrics, abs=0.006)
    below, above = found.expected["device"], found.expected["station"]
    assert below["traffic_offload"] == pytest.approx(found.device.metrics["traffic_offload"])
    left = 1 - below["reduced_cost"]
    assert above["reduced_cost"] == pytest.approx(left * found.station.metrics["reduced_cost"])


def test_the_command_reports_every_level(capsys):
    assert run(["hierarchy", "station", "--stream", "1000", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["simulated"]) == [
        "device",
        "station",
        "overall",
    ]
    assert run(["hierarchy", "station", "--stream", "1000"]) == 0
    assert re.search(r"traffic offload .*%", capsys.readouterr().out)
