import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import edgegym
from edgegym import InputError
from edgegym.benchmark.report import findings, table, title
from edgegym.benchmark.results import bootstrap_interval
from tests.helpers import LEASING, SMALL, brute_force


def lease_nothing(observation):
    return len(observation["action_mask"]) - 1


def test_gaps_are_to_the_true_optimum_of_instances_that_can_be_made_again(tmp_path):
    tiny = {"stations": 3, "window_m": 1500, "files": 3, "price": 9}
    report = edgegym.run_benchmark("leasing", tmp_path, agents=lease_nothing, instances=3, **tiny)
    saved = json.loads((tmp_path / "results.json").read_text())
    settings = dict(saved["settings"])
    preset = settings.pop("preset")
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * 7
    for row in rows:
        optimum = brute_force(edgegym.generate(preset, int(row["seed"]), **settings).to_dict())
        assert float(row["gap"]) == pytest.approx(1 - float(row["objective"]) / optimum, abs=1e-9)
    assert (report.scores["exact"].gap, report.scores["lease_nothing"].gap) == (0, 1)
    assert saved["scores"]["lease_nothing"]["gap_interval"] == [1, 1]
    assert (tmp_path / "gaps.png").read_bytes().startswith(b"\x89PNG")
    assert "| lease_nothing | 0 | 100.00% |" in (tmp_path / "report.md").read_text()


def test_a_gap_to_a_bound_is_marked():
    report = edgegym.run_benchmark("leasing-swapped", instances=1, time_limit_s=1e-6)
    assert table(report)[0][2] == "gap to bound"
    assert findings(report)[0] == "The optimum is proven on 0 of 1 instances."
    assert report.scores["exact"].gap > 0


def test_the_interval_agrees_with_normal_theory():
    sample = np.random.default_rng(0).normal(5, 2, 400)
    half = 1.96 * sample.std() / 20
    expected = (sample.mean() - half, sample.mean() + half)
    assert bootstrap_interval(np.mean, sample) == pytest.approx(expected, abs=0.01)
    assert bootstrap_interval(np.mean, sample[:1]) is None


def test_every_kind_of_agent_gets_a_row_of_its_own(tiny_run, write, tmp_path, monkeypatch):
    write("my_agents.py", "def greedy(observation):\n    return 0\n")
    monkeypatch.chdir(tmp_path)
    model = PPO("MultiInputPolicy", gym.make(LEASING, **SMALL))
    agents = [tiny_run, tiny_run, "my_agents:greedy", model, "pretrained"]
    report = edgegym.run_benchmark("leasing", agents=agents, instances=2, **SMALL)
    assert report.learned == ["pretrained", "tiny", "tiny (2)", "my_agents:greedy", "PPO"]
    assert len(report.rows) == 2 * 10


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("nowhere", "unknown solver or run folder"),
        ("no_such_module:policy", "cannot import"),
        ("math:pi", "is no policy"),
        (lambda observation: 99, "the action is 99"),
    ],
)
def test_a_bad_agent_is_explained(agent, message):
    with pytest.raises(InputError, match=message):
        edgegym.run_benchmark("leasing", agents=agent, instances=1, **SMALL)


def test_names_stay_text(tmp_path):
    agents = {"=cmd|<b>$\\x$": lease_nothing}
    edgegym.run_benchmark("leasing", tmp_path, agents=agents, instances=1, **SMALL)
    assert "\n'=cmd|" in (tmp_path / "results.csv").read_text()
    assert r"| =cmd\|\<b\>\$\\x\$ |" in (tmp_path / "report.md").read_text()


def test_ctrl_c_keeps_the_finished_instances(tmp_path):
    steps = iter(range(SMALL["files"] + 1))

    def interrupted(observation):
        if next(steps) == SMALL["files"]:
            raise KeyboardInterrupt
        return lease_nothing(observation)

    with pytest.raises(KeyboardInterrupt):
        edgegym.run_benchmark("leasing", tmp_path, agents=interrupted, **SMALL)
    saved = json.loads((tmp_path / "results.json").read_text())
    assert (saved["complete"], saved["instances"]) == (False, 1)


def test_one_fixed_instance_is_scored_once_and_not_called_unseen(write):
    sites = write("sites.csv", "x,y\n0,0\n300,0\n")
    varied = edgegym.run_benchmark("leasing", sites=sites, instances=3)
    assert len(set(varied.of("exact", "objective"))) == 3
    report = edgegym.run_benchmark("leasing", sites=sites, price=0.01)
    assert title(report) == "leasing, on your files: 1 fixed instance"
    assert report.scores["greedy"].gap_interval is None


def test_a_log_is_scored_on_its_second_half(write):
    log = write("log.csv", "item\n" + "early\n" * 10 + "late\n" * 6 + "later\n" * 4)
    report = edgegym.run_benchmark("leasing", instances=1, requests=log, price=0)
    assert report.scores["exact"].objective == 10
    assert "of 2 items" in " ".join(report.notes)


@pytest.mark.parametrize("suite", [entry["name"] for entry in edgegym.contents()["suites"]])
def test_every_suite_runs(suite):
    small = {"devices": 14, "tasks": 20} if suite == "multicast-large" else {}
    small |= {"periods": 2, "history": 3} if suite.startswith("online") else {}
    scores = edgegym.run_benchmark(suite, instances=1, time_limit_s=0.2, **small).scores
    ranked = [name for name in ("oracle", "exact", "greedy", "geo") if name in scores]
    gaps = [round(scores[name].gap, 9) for name in ranked]
    assert gaps == sorted(gaps)
    assert gaps[0] < scores["random"].gap
