"""The rows that ship are those that today's suites, solvers and agents give.

If a test here fails after a change that you meant, measure those rows again:
python docs/make_leaderboard.py --suites SUITE ... --solvers SOLVER ...
"""

import dataclasses
import runpy
import tomllib

import numpy as np
import pytest

import edgegym
from edgegym.agents.runs.choosing import agent_for
from edgegym.benchmark import leaderboard, shipped
from edgegym.benchmark.entrants import Entrant
from edgegym.benchmark.leaderboard import our_rows, static_suites
from edgegym.benchmark.summary import SHIPPED_AGENTS
from edgegym.problems.api import seeded
from edgegym.problems.seeds import benchmark_seeds
from edgegym.problems.suites import find_suite, suites_of
from edgegym.registry import get_entry
from tests.helpers import ROOT

PROBLEMS = ("leasing", "multicast", "cluster", "device", "station")
QUICK_S = 0.1
ROWS = {file.stem: shipped.read_rows(file.stem) for file in shipped.FOLDER.iterdir()}


def test_the_leaderboard_has_every_suite_of_the_five_problems():
    files = [ROOT / "edgegym" / "entries" / "suites" / f"{name}.toml" for name in PROBLEMS]
    names = [name for file in files for name in tomllib.loads(file.read_text())]
    assert static_suites() == names
    assert set(ROWS) == set(names)


@pytest.mark.parametrize("name", static_suites())
def test_every_row_ships_and_is_of_todays_instances_and_agents(name, caplog):
    suite = find_suite(name)
    wanted = our_rows(suite.instances.entry)
    valid = shipped.valid_rows(name, suite, wanted)
    assert caplog.messages == []
    assert set(valid.solvers) == set(ROWS[name].solvers) == set(wanted)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_shipped_agent_is_known_by_its_files_and_not_by_its_name(problem):
    entry = get_entry(problem)
    for name in set(SHIPPED_AGENTS) & set(our_rows(entry)):
        assert Entrant(name).fingerprint(entry) not in ("", name)


def to_replay(problem, solver):
    """Return suites and instances: each suite's first quick one, or else the quickest of all."""
    quick = {}
    timed = []
    for name in suites_of(problem):
        rows = ROWS[name]
        times = rows.solvers[solver].seconds if solver in rows.solvers else []
        for index, seconds in enumerate(times):
            # What a solver reaches at its time limit depends on the machine.
            if seconds is not None and (solver != "exact" or rows.proven[index]):
                timed.append((seconds, name, index))
                if seconds < QUICK_S:
                    quick.setdefault(name, index)
    return list(quick.items()) or [min(timed)[1:]]


def _plays_scores(entry, solver, instance):
    agent = solver.partition("+")[0]
    return agent in SHIPPED_AGENTS and agent_for(entry, agent, instance) == entry.pretrained_scores


@pytest.mark.parametrize(
    ("problem", "solver"),
    sorted(
        {
            (find_suite(name).instances.entry.name, solver)
            for name, rows in ROWS.items()
            for solver in rows.solvers
            if "@" not in solver  # which follows the clock
        }
    ),
)
def test_a_solver_still_gives_its_shipped_objectives(problem, solver):
    for name, index in to_replay(get_entry(problem), solver):
        suite = find_suite(name)
        seed = benchmark_seeds(suite.count)[index]
        instance = suite.instances.generator().draw(seeded(seed))
        stored = ROWS[name].solvers[solver].objective[index]
        tolerance = 2e-6 if solver == "exact" else 1e-9
        if _plays_scores(suite.instances.entry, solver, instance):
            tolerance = 0.03  # another processor's rounding sends its rounds another way
        result = edgegym.solve(instance, solver, seed=seed)
        assert result.objective == pytest.approx(stored, rel=tolerance), f"{name}, seed {seed}"


def test_the_page_of_results_has_the_tables_of_the_shipped_rows(monkeypatch):
    """After a change to their layout, run python docs/make_leaderboard.py --solvers."""
    names = ["leasing-swapped", "multicast-tight", "cluster-shifted", "device", "station-large"]
    monkeypatch.setattr(leaderboard, "static_suites", lambda: names)
    script = runpy.run_path(str(ROOT / "docs" / "make_leaderboard.py"))
    _, *blocks = script["section"](leaderboard.shipped_board()).split("\n\n")
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    assert len(blocks) > 2 * len(names)
    assert [block for block in blocks if block not in page] == []


@pytest.mark.parametrize(
    ("problem", "field"), [("leasing", "demand"), ("station", "rate"), ("multicast", "input_bits")]
)
def test_a_digest_sees_a_changed_number_but_not_a_processors_rounding(problem, field):
    instance = edgegym.generate(problem, seed=3)
    values = getattr(instance, field)
    changed = values.copy()
    changed.flat[values.argmax()] *= 1 - 1e-6
    rounded, changed = (
        shipped.portable_digest(dataclasses.replace(instance, **{field: other}))
        for other in (np.nextafter(values, 0), changed)
    )
    assert shipped.portable_digest(instance) == rounded != changed
