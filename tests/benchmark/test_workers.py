import os
import shutil
import signal
from dataclasses import replace
from functools import partial

import pytest
from distributed import LocalCluster

import edgegym
from edgegym import InputError
from edgegym.agents.training import fill_run_folder
from edgegym.benchmark import cache, summary, sweeps
from edgegym.benchmark.workers import Workers
from edgegym.cli import run

pytestmark = pytest.mark.usefixtures("without_pictures")

TINY = {
    "env": "edgegym/Bandwidth-v0",
    "steps": 64,
    "policy": {"width": 4},
    "ppo": {"copies": 2, "n_steps": 16, "batch_size": 32},
    "validation": {"instances": 1, "times": 1},
}
SMALL = {"files": 20, "periods": 4}


def sweep(out, **options):
    return edgegym.run_sweep(
        "bandwidth", out, {"tiny": TINY}, seeds=2, instances=4, **SMALL, **options
    )


def untimed(report):
    return [replace(row, seconds=None) for row in report.rows]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("sweep"), workers=1)


def test_a_sweep_pools_its_seeds_and_a_rerun_repeats_nothing(serial, monkeypatch):
    assert serial.scores["tiny"].runs == 2
    assert len(set(serial.by_run("tiny", "objective")[:, 0])) == 2
    monkeypatch.setattr(sweeps, "fill_run_folder", None)
    assert sweep(serial.folder.parent, workers=1).rows == serial.rows
    with pytest.raises(InputError, match="another config"):
        sweep(serial.folder.parent, workers=1, steps=128)


def test_a_sweep_scores_again_when_its_runs_change_and_keeps_the_old_scores(serial, tmp_path):
    shutil.copytree(serial.folder.parent, tmp_path / "copy")
    shutil.copytree(tmp_path / "copy/runs/tiny-seed0", tmp_path / "other")
    (tmp_path / "other/weights.safetensors").replace(
        tmp_path / "copy/runs/tiny-seed1/weights.safetensors"
    )
    first, second = sweep(tmp_path / "copy", workers=1).by_run("tiny", "objective")
    assert first.tolist() == second.tolist()
    assert edgegym.load_report(tmp_path / "copy/benchmark-before-1").rows == serial.rows


def test_local_processes_give_the_same_rows(serial, tmp_path):
    assert untimed(sweep(tmp_path, workers=2)) == untimed(serial)


def die_once(marker):
    """A task or a policy that kills its process, the first time that it is called anywhere."""

    def policy(*_):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return [0.0] * 9
        os.kill(os.getpid(), signal.SIGKILL)

    return policy


def test_a_dask_cluster_gives_the_same_rows_and_outlives_a_killed_worker(serial, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=quiet, **options
    ) as cluster:
        address = cluster.scheduler_address
        assert untimed(sweep(tmp_path / "sweep", scheduler=address)) == untimed(serial)
        agents = {"fatal": die_once(tmp_path / "died")}
        report = edgegym.run_benchmark(
            "bandwidth", agents=agents, instances=4, scheduler=address, **SMALL
        )
    assert (tmp_path / "died").exists()
    assert report.scores["fatal"].objective == pytest.approx(report.scores["equal"].objective)


def test_a_killed_process_loses_no_task(tmp_path):
    tasks = {n: partial(pow, n, 2) for n in range(5)} | {"fatal": die_once(tmp_path / "died")}
    assert dict(Workers(2).run(tasks)) == {n: n * n for n in range(5)} | {"fatal": [0.0] * 9}


def test_a_failed_training_is_a_marked_row(tmp_path, monkeypatch):
    def train(config, folder, record):
        return 1 / 0 if config.seed else fill_run_folder(config, folder, record)

    monkeypatch.setattr(sweeps, "fill_run_folder", train)
    report = sweep(tmp_path, workers=1)
    assert "ZeroDivisionError" in report.failures["tiny"][0].error
    assert "pretrained" in report.scores


def test_solvers_are_cached_by_content_and_version(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGEGYM_CACHE", str(tmp_path))

    def cached(**changes):
        report = edgegym.run_benchmark("bandwidth", instances=1, **SMALL | changes)
        return report.scores["exact"].seconds, len(list(tmp_path.rglob("*.json")))

    first = cached()
    assert cached() == first
    assert cached(drift=0.5)[1] == 2 * first[1]
    monkeypatch.setattr(cache, "solver_version", lambda: "another")
    assert cached()[1] == 3 * first[1]
    for file in tmp_path.rglob("*.json"):
        file.write_text("{")
    assert cached()[0] != first[0]


def test_the_leaderboard_is_made_of_its_benchmarks(tmp_path):
    assert (
        run(
            [
                "leaderboard",
                "--suite",
                "station",
                "--seeds",
                "1",
                "--instances",
                "2",
                "--workers",
                "1",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    gap = edgegym.run_benchmark("station", instances=2).scores["pretrained"].gap
    assert f"| station | optimum | {gap:.2%}" in (tmp_path / summary.PAGE).read_text()
    assert edgegym.load_report(tmp_path / "station").scores["agent"].learned
    assert (tmp_path / "leaderboard.png").read_bytes().startswith(b"\x89PNG")
