"""Every example runs as its first lines say, and gives what it claims."""

import itertools
import json
import os
import runpy
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import edgegym
from edgegym import cli
from edgegym.testing import checks_of
from tests.helpers import ROOT

EXAMPLES = ROOT / "examples"
pytestmark = pytest.mark.usefixtures("users_modules")

# One process for all the commands, which knows the problem only through its entry point.
COMMANDS = """
import json, sys, gymnasium, edgegym.cli
gymnasium.make("example/VideoCaching-v0").reset()
with open("quick.toml", "w") as file:
    file.write('env = "video"\\nppo.num_envs = 8\\nppo.batch_size = 128\\nvalidation.times = 1')
for command in (
    "list video --json",
    "generate video --set videos=12 --out video.npz --json",
    "solve video.npz --json",
    "train quick.toml --steps 8000 --out run --json",
    "benchmark video --agent run --instances 10 --out scores --json",
):
    assert edgegym.cli.run(command.split()) == 0, command
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Run a program beside the installed example package, and return the lines that it prints."""
    folder = tmp_path_factory.mktemp("video")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=EXAMPLES / "video-caching", check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(folder / "site")])}

    def run(program):
        command = [sys.executable, "-c", program]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()

    return run


def test_every_command_serves_an_installed_problem_and_its_agent_learns(python):
    listed, generated, solved, _, scored = map(json.loads, python(COMMANDS))
    assert [solver["name"] for solver in listed["solvers"]] == ["exact", "greedy"]
    assert generated["value"] == "12 x 4"
    assert solved["optimal"]
    assert (scored["proven"], scored["failures"]) == (10, {})
    assert scored["scores"]["run"]["gap"] < 0.1  # an untrained one loses over a fifth


def test_a_plugin_may_be_imported_before_edgegym(python):
    program = "import video_caching, edgegym; print(edgegym.generate('video').problem)"
    assert python(program) == ["video"]


def test_the_video_problem_meets_the_contract(video):
    checks = checks_of("video")
    assert len(checks) == 12
    for check in checks:
        check()


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_of_the_video_problem_is_that_of_brute_force(video, seed):
    instance = edgegym.generate("video", seed, videos=4, cache_share=0.3)
    values, sizes = (
        np.pad(array, ((0, 0), (0, 1))) for array in (instance.value, instance.size_gb)
    )
    videos = np.arange(4)
    best = max(
        values[videos, versions].sum()
        for versions in itertools.product(range(5), repeat=4)
        if sizes[videos, versions].sum() <= instance.capacity_gb
    )
    result = edgegym.solve(instance)
    assert (result.objective, result.optimal) == (pytest.approx(best), True)


def test_the_heuristic_gets_a_column_of_the_leaderboard(tmp_path, capsys):
    solver = f"mine={EXAMPLES / 'heuristic.py'}:best_response"
    options = ["--suite", "leasing", "--suite", "device", "--instances", "2"]
    assert cli.run(["leaderboard", "--solver", solver, *options, "--out", str(tmp_path)]) == 0
    headings, leasing, device, *_, cause, _ = capsys.readouterr().out.splitlines()
    gap = edgegym.load_report(tmp_path / "leasing").scores["mine"].gap
    assert 0 < gap < 0.1
    assert ("mine" in headings, f"{gap:.2%}" in leasing, "failed" in device) == (True,) * 3
    assert cause.startswith("mine failed on device: AttributeError")


def test_the_reward_is_trained_and_scored(tmp_path):
    runpy.run_path(str(EXAMPLES / "reward.py"))["main"](tmp_path, steps=256, instances=1)
    assert edgegym.load_report(tmp_path / "scores").scores["frugal"].learned


def test_the_network_is_trained_and_scored(capsys):
    runpy.run_path(str(EXAMPLES / "network.py"))["main"](updates=2, instances=1)
    report = capsys.readouterr().out
    assert "my network" in report
    assert "failed" not in report
