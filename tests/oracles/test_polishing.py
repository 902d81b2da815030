"""SOLVER+local-search, wherever a solver is named, and the time that a search is given."""

import json
import shutil
import sys
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import cloudpickle
import pytest

import edgegym
from edgegym import cli
from edgegym.benchmark.entrants import Entrant
from edgegym.oracles.base import run_solver
from edgegym.registry import get_entry
from tests.cluster import cluster, least_delay
from tests.helpers import SMALL, leasing

pytestmark = pytest.mark.usefixtures("without_pictures")

OPTIMUM = 11  # of `leasing()`: the first file at one station, and the second at the other


def nothing(instance):
    return [[0] * instance.files] * instance.stations


def halves(instance):
    return [[0.5, 0.5], [0.5, 0.5]]


def everything(instance):
    return [[1, 1], [1, 1]]


def bounded(instance):
    return edgegym.Answer(nothing(instance), OPTIMUM)


def moves_on(observation):
    return len(observation["action_mask"]) - 1


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(**globals()))


@pytest.fixture
def deadlines(monkeypatch):
    """Those that the leasing search is given. It then makes no move."""
    given = []
    monkeypatch.setattr("edgegym.oracles.leasing.search.anneal", lambda _, end: given.append(end))
    return given


@pytest.mark.parametrize("first", ["mine:nothing", "random", "pretrained", "local-search"])
def test_any_solver_is_polished(first):
    result = edgegym.solve(leasing(), f"{first}+local-search")
    assert (result.objective, result.bound, result.optimal) == (OPTIMUM, None, False)


def test_the_search_starts_from_the_first_solver_and_not_from_greedy(deadlines):
    assert edgegym.solve(leasing(), "mine:nothing+local-search").objective == 0


def test_the_first_solvers_bound_is_kept_and_a_proven_optimum_is_left_alone(deadlines):
    assert edgegym.solve(leasing(), "mine:bounded+local-search").bound == OPTIMUM
    deadlines.clear()
    assert edgegym.solve(leasing(), "exact+local-search").optimal
    assert not deadlines


def test_the_time_is_that_of_both(monkeypatch):
    now = [0.0]

    def wait(seconds):
        now[0] += seconds

    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    monkeypatch.setattr("edgegym.oracles.leasing.search.anneal", lambda *_: wait(3))
    sys.modules["mine"].slow = lambda instance: wait(4) or nothing(instance)
    assert edgegym.solve(leasing(), "mine:slow+local-search").seconds == 7


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("mine:everything+local-search", "to start from is infeasible: station 0 needs 2 units"),
        ("mine:halves+local-search", "0.5, but must be 0 or 1"),
        ("gready+local-search", "Did you mean 'greedy'"),
        ("+local-search", "unknown solver"),
        ("greedy+local_search", "unknown solver"),
    ],
)
def test_a_start_that_cannot_be_used_is_refused(solver, message):
    with pytest.raises(edgegym.InputError, match=message):
        edgegym.solve(leasing(max_units=[1, 1]), solver)


@pytest.mark.parametrize("solver", ["local-search", "greedy+local-search"])
@pytest.mark.parametrize("name", ["association", "bandwidth", "caching", "routing"])
def test_a_problem_that_unfolds_in_time_says_why_it_has_none(name, solver):
    instance = edgegym.generate(name, **get_entry(name).small)
    with pytest.raises(edgegym.InputError, match=f"{name} has no local search, as it unfolds"):
        edgegym.solve(instance, solver)


def test_an_online_form_searches_in_each_period_and_not_in_hindsight(deadlines):
    instance = edgegym.generate("online-leasing", **SMALL, periods=3, history=2)
    edgegym.solve(instance, "last-period:random+local-search")
    deadlines.clear()
    edgegym.solve(instance, "last-period:random+local-search", time_limit_s=3000)
    first, second, third = deadlines
    assert (second - first, third - second) == pytest.approx((500, 1500), abs=60)
    with pytest.raises(edgegym.InputError, match=r"as in moving-average:pretrained\+local-search"):
        edgegym.solve(instance, "pretrained+local-search")


def test_a_benchmarks_time_limit_is_not_the_searchs(deadlines):
    solvers = "mine:nothing+local-search"
    edgegym.run_benchmark("leasing", solvers=solvers, instances=1, time_limit_s=99, **SMALL)
    assert set(deadlines) == {float("inf")}


def test_a_benchmark_polishes_solvers_policies_and_run_folders(tiny_run):
    report = edgegym.run_benchmark(
        "leasing",
        agents=[f"{tiny_run}/+local-search", "mine:moves_on+local-search"],
        solvers=["mine:nothing+local-search", "random+local-search"],
        instances=[leasing()],
    )
    polished = {row.policy: row.objective for row in report.rows if "+" in row.policy}
    firsts = ("tiny", "mine:moves_on", "mine:nothing", "random")
    assert polished == {f"{first}+local-search": OPTIMUM for first in firsts}


def test_a_polished_run_folder_travels_to_workers_and_is_known_by_its_content(tiny_run, tmp_path):
    entry = get_entry("leasing")
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    entrant = Entrant(f"{folder}+local-search")
    fingerprint = entrant.fingerprint(entry)
    assert fingerprint == Entrant(f"{tiny_run}+local-search").fingerprint(entry)
    assert fingerprint not in ("", Entrant(folder).fingerprint(entry))
    assert entrant.provenance(entry) == Entrant(folder).provenance(entry) is not None
    assert not Entrant("mine:nothing+local-search").fingerprint(entry)
    packed = cloudpickle.dumps(entrant.portable())
    (folder / "config.toml").write_text("# changed")
    assert entrant.fingerprint(entry) != fingerprint
    solver = cloudpickle.loads(packed).solver(entry, None)
    assert run_solver(solver, edgegym.load_instance(leasing())).objective == OPTIMUM


def test_the_command_line_takes_it(write, capsys, monkeypatch):
    path = write("network.json", json.dumps(leasing()))
    arguments = ["solve", str(path), "--solver", "mine:nothing+local-search", "--json"]
    monkeypatch.setattr("sys.argv", ["edgegym", *arguments])
    with suppress(SystemExit):
        cli.main()
    assert json.loads(capsys.readouterr().out)["objective"] == OPTIMUM


@pytest.mark.parametrize("solver", ["local-search", "random+local-search"])
def test_it_chooses_the_cluster_size(solver):
    data = cluster(backhaul_delay_s=2)
    best = min(least_delay(data, size) for size in (1, 2, 3, 4))
    assert edgegym.best_cluster_size(data, 4, solver).objective == pytest.approx(best)


def test_an_outside_problem_may_name_a_search_of_its_own(video):
    instance = edgegym.generate("video", videos=6)
    with pytest.raises(edgegym.InputError, match="names none as local_search="):
        edgegym.solve(instance, "greedy+local-search")
    best = edgegym.solve(instance, "exact")
    greedy = edgegym.solve(instance, "greedy")
    given = []

    def finds_the_optimum(instance, start, rng, time_limit_s):
        given.append((start.version.tolist(), time_limit_s))
        return best.solution.version

    edgegym.register(replace(video.PROBLEM, local_search=finds_the_optimum))
    assert edgegym.solve(instance, "local-search").objective == best.objective
    edgegym.solve(instance, "greedy+local-search", time_limit_s=500)
    start = greedy.solution.version.tolist()
    assert given == [(start, None), (start, pytest.approx(500, abs=60))]

    edgegym.register(replace(video.PROBLEM, local_search=lambda *_: [video.NONE] * 6))
    assert edgegym.solve(instance, "local-search").objective == greedy.objective > 0

    edgegym.register(replace(video.PROBLEM, local_search=lambda instance: None))
    with pytest.raises(edgegym.InputError, match="an instance, a start, rng and time_limit_s"):
        edgegym.solve(instance, "local-search")
