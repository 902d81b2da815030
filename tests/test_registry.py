"""Problems from outside: registering them, and the faults that the contract tests find in them."""

import json
import logging
import os
import subprocess
import sys
from dataclasses import fields, replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import edgegym
from edgegym import cli
from edgegym.agents.runs.plans import plan_training
from edgegym.benchmark import leaderboard
from edgegym.entries import ENTRIES
from edgegym.registry import all_entries, get_entry
from tests.helpers import ROOT

pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_every_part_of_a_built_in_entry_exists(entry):
    parts = {field.name: getattr(entry, field.name) for field in fields(entry)}
    assert not any(isinstance(parts[name], str) for name in ("generator", "solvers", "judge"))
    assert entry.suites.is_file()
    assert (entry.pretrained / "weights.safetensors").is_file()
    assert get_entry(entry.name) is entry


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "leasing", "presets": {"leasing": None}}, "'leasing' already belongs to leasing"),
        ({"env_id": "edgegym/Leasing-v0"}, "already belongs to leasing"),
        ({"presets": {"video": None, "device-social": None}}, "already belongs to device"),
        ({"presets": {}}, "needs a preset called 'video'"),
        ({"name": "../video"}, "must be lower-case"),
        ({"env_id": "Video"}, "must be like"),
        ({"episode": None}, "either episode= or env="),
    ],
)
def test_a_faulty_entry_is_refused_and_changes_nothing(video, changes, message):
    with pytest.raises(edgegym.InputError, match=message):
        edgegym.register(replace(video.PROBLEM, **changes))
    assert get_entry("video") is video.PROBLEM


def test_registering_again_replaces_the_entry(video, caplog):
    assert edgegym.solve(edgegym.generate("video"), "greedy").objective > 0
    nothing = {"exact": video.exact, "greedy": lambda instance: [-1] * len(instance.value)}
    with caplog.at_level(logging.WARNING):
        edgegym.register(replace(video.PROBLEM, solvers=nothing))
    assert "registered again" in caplog.text
    assert edgegym.solve(edgegym.generate("video"), "greedy").objective == 0


def test_a_misspelt_part_is_named(video):
    edgegym.register(replace(video.PROBLEM, generator="video_caching:Generater"))
    with pytest.raises(edgegym.InputError, match="generator of video, video_caching:Generater"):
        edgegym.generate("video")


def test_a_broken_plugin_is_named_and_left_out(tmp_path):
    folder = tmp_path / "broken-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[edgegym.problems]\nbroken = broken:PROBLEM\n")
    (tmp_path / "broken.py").write_text("1 / 0")
    program = "import sys, edgegym; print({'torch', 'numba', 'matplotlib'} & set(sys.modules))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(tmp_path)])}
    ran = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert ran.stdout == "set()\n"
    assert "broken:PROBLEM is left out. ZeroDivisionError" in ran.stderr


def test_an_episode_is_rewarded_by_the_objective_and_shows_its_state(video):
    instance = video.Instance([[0.1, 0.2, 0.3, 0.4]] * 2, [[1, 2, 4, 8]] * 2, 5)
    env = gym.make("example/VideoCaching-v0", instance=instance)
    assert env.reset()[0]["action_mask"].tolist() == [1, 1, 1, 0, 1]
    observation, reward, *_ = env.step(2)
    assert (reward, observation["action_mask"].tolist()) == (0.3, [1, 0, 0, 0, 1])
    state = env.state_view()
    assert (state.solution.version.tolist(), state.current, *state.room_left) == ([2, -1], 1, 1)
    _, reward, finished, _, info = env.step(1)  # masked, so it moves on
    assert (reward, finished, info["solution"]) == (0, True, {"version": [2, -1]})


def test_results_of_an_outside_problem_are_never_cached(video, tmp_path, monkeypatch):
    monkeypatch.setenv("EDGEGYM_CACHE", str(tmp_path / "cache"))
    assert list(edgegym.run_benchmark("video", instances=2).scores) == ["exact", "greedy"]
    assert not (tmp_path / "cache").exists()


def test_workers_know_a_problem_that_a_script_registered(video):
    edgegym.register(replace(video.PROBLEM, solvers={"exact": video.exact, "greedy": video.exact}))
    solvers = {"none": lambda instance: np.full(len(instance.value), -1)}
    report = edgegym.run_benchmark("video", solvers=solvers, instances=2, workers=2)
    assert (report.scores["greedy"].gap, report.scores["none"].gap) == (0, 1)


def test_the_leaderboard_trains_an_outside_problem_whose_run_then_needs_it(
    video, tmp_path, monkeypatch
):
    monkeypatch.setattr(leaderboard, "plan_training", partial(plan_training, steps=64))
    board = leaderboard.run_leaderboard(tmp_path, ["video"], seeds=1, instances=2, workers=1)
    assert list(board.reports["video"].scores)[:2] == ["exact", "greedy"]
    assert board.reports["video"].scores["agent"].learned
    del all_entries()["video"]
    gym.registry.pop(video.PROBLEM.env_id)
    with pytest.raises(edgegym.InputError, match="Install its package"):
        edgegym.load_agent(tmp_path / "runs" / "video-seed0")


def test_a_parameter_may_have_the_name_of_a_built_in_file_setting(video, tmp_path):
    class Parameters(video.Parameters):
        requests: int = 100
        users: str = "all"

    edgegym.register(replace(video.PROBLEM, parameters=Parameters))
    report = edgegym.run_benchmark("video", tmp_path, instances=1, requests=5, users="few")
    assert report.settings == {"preset": "video", "requests": 5, "users": "few"}
    assert "your files" not in (tmp_path / "report.html").read_text()


def _faults(video):
    class Greedy(video.Episode):
        def allowed(self):
            return np.ones(4, bool)

        def candidates(self):
            return np.zeros((4, 3))

        def context(self):
            return [0]

    class Unscaled(video.Episode):
        def context(self):
            return [self.room_gb]

    class Astray(video.Episode):
        def action_towards(self, solution):
            return None

    class Unseeded(video.Generator):
        def draw(self, rng):
            return super().draw(np.random.default_rng())

    def nothing(instance):
        return edgegym.Answer([-1] * len(instance.value), bound=0)

    def solvers(**changes):
        return {"solvers": {"exact": video.exact, "greedy": video.greedy} | changes}

    return {
        "needs small=": {"small": None},
        "built an infeasible solution": {"episode": Greedy},
        "the feature 'room_ahead' is": {"episode": Unscaled},
        "as a policy": {"episode": Astray},
        "one seed gave two instances": {"generator": Unseeded},
        "gave no bound": solvers(exact=video.greedy),
        "the bound of video's exact": solvers(exact=nothing),
        "is infeasible: it stores": solvers(mine=lambda instance: [3] * len(instance.value)),
    }


def test_the_contract_tests_find_each_fault(video, capsys):
    for cause, changes in _faults(video).items():
        presets = {"video": video.PROBLEM.presets["video"]}
        edgegym.register(replace(video.PROBLEM, presets=presets, **changes))
        assert cli.run(["check", "video", "--json"]) == 1
        failures = json.loads(capsys.readouterr().out)["failures"]
        assert any(cause in found for found in failures.values()), (cause, failures)
