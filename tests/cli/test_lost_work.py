"""Ctrl-C, a kill, or a second command never costs a result."""

import ctypes
import itertools
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import minari
import numpy as np
import psutil
import pytest

import edgegym
from edgegym import InputError
from edgegym.agents.learners.rollouts import demonstrations
from edgegym.cli import run
from edgegym.common.compiled import compiled
from edgegym.common.folders import claimed
from edgegym.common.interrupts import interruptible, saving_on_interrupt
from tests.helpers import LEASING, SMALL, TINY_TRAINING

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has other signals")


@pytest.fixture(autouse=True)
def ctrl_c_is_heeded():
    """A shell starts a background job with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def turned_into_another_error(*_):
    try:
        press_ctrl_c()
    except KeyboardInterrupt:
        raise RuntimeError("no compiled object yet") from None


def dropped_by_a_callback(*_):
    ctypes.CFUNCTYPE(None)(press_ctrl_c)()
    time.sleep(60)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@compiled
def _interrupted_kernel(raise_signal):
    raise_signal(2)
    return np.zeros(1), np.zeros(2)


def test_ctrl_c_inside_a_kernel_that_returns_arrays_is_a_keyboard_interrupt():
    raise_signal = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))
    with pytest.raises(KeyboardInterrupt):
        _interrupted_kernel(raise_signal)


@pytest.mark.parametrize("press", [turned_into_another_error, dropped_by_a_callback])
def test_training_saves_whatever_becomes_of_ctrl_c(press, tmp_path, monkeypatch):
    monkeypatch.setattr("edgegym.agents.learners.actor_critic.ActorCritic.improve", press)
    with pytest.raises(KeyboardInterrupt):
        edgegym.train(TINY_TRAINING, tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["steps"] == 128


def test_a_dropped_ctrl_c_comes_again_before_the_work_ends():
    ended = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        ended.append(dropped_by_a_callback())
    assert not ended


def test_ctrl_c_is_no_failure_of_a_policy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pressing", SimpleNamespace(policy=turned_into_another_error))
    options = ["--set", "stations=2", "--set", "max_units=2", "--instances", "1", "--out", "out"]
    assert run(["benchmark", "market", "--agent", "pressing:policy", *options]) == 130
    assert capsys.readouterr().err.endswith("Stopped.\n")
    assert not (tmp_path / "out").exists()


def test_an_export_keeps_its_finished_episodes(tmp_path, monkeypatch):
    def two_and_ctrl_c(*arguments):
        yield from itertools.islice(demonstrations(*arguments), 2)
        press_ctrl_c()

    monkeypatch.setattr("edgegym.agents.export.demonstrations", two_and_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        edgegym.export_demonstrations(LEASING, tmp_path, solver="greedy", **SMALL)
    assert minari.MinariDataset(tmp_path / "data").total_episodes == 2


def test_a_second_ctrl_c_does_not_cut_saving_short():
    saved = []

    def save():
        press_ctrl_c()
        saved.append(True)

    with pytest.raises(KeyboardInterrupt), saving_on_interrupt(save):
        press_ctrl_c()
    assert saved
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_users_own_handler_and_other_threads_are_left_alone():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append("handler"))
    with interruptible():
        press_ctrl_c()
    thread = threading.Thread(target=interruptible()(lambda: heard.append("thread")))
    thread.start()
    thread.join()
    assert heard == ["handler", "thread"]


@pytest.mark.parametrize(
    "second",
    [
        lambda out: edgegym.train(TINY_TRAINING, out),
        lambda out: edgegym.train(TINY_TRAINING, out, resume=True),
        lambda out: edgegym.run_benchmark("leasing", out, instances=1, **SMALL),
        lambda out: edgegym.run_sweep("leasing", out, LEASING),
        lambda out: edgegym.export_demonstrations(LEASING, out),
        lambda out: edgegym.reproduce("cluster", out),
        edgegym.run_demo,
    ],
)
def test_a_folder_is_taken_from_the_first_moment_of_a_run(second, tmp_path, monkeypatch):
    def meanwhile(*generators):
        with pytest.raises(InputError, match="another edgegym command is writing"):
            second(tmp_path / "run")
        raise StopIteration

    monkeypatch.setattr("edgegym.agents.training.log_notes", meanwhile)
    with pytest.raises(StopIteration):
        edgegym.train(TINY_TRAINING, tmp_path / "run")


def test_a_killed_command_leaves_its_folder_free(tmp_path):
    code = (
        "import os, sys; from edgegym.common.folders import claimed\n"
        "with claimed(sys.argv[1]): os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path], check=False).returncode == -9
    assert list(tmp_path.iterdir())
    with claimed(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("lost", [["run.json"], ["run.json", "config.toml"]])
def test_resuming_never_overwrites_weights_without_a_record(lost, tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    for name in lost:
        (folder / name).unlink()
    with pytest.raises(InputError, match=r"weights but no run\.json|not empty"):
        edgegym.train(TINY_TRAINING, folder, steps=128, resume=True)
    name = "weights.safetensors"
    assert (folder / name).read_bytes() == (tiny_run / name).read_bytes()


def test_workers_end_when_their_parent_is_killed(tmp_path):
    code = (
        "import sys, time; from pathlib import Path\n"
        "from edgegym.benchmark.workers import Workers\n"
        "def task(name): return lambda: (Path(sys.argv[1], name).touch(), time.sleep(600))\n"
        "list(Workers(2).run({name: task(name) for name in 'ab'}))"
    )
    parent = psutil.Popen([sys.executable, "-c", code, tmp_path], stderr=subprocess.DEVNULL)
    wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
    children = parent.children(recursive=True)
    parent.kill()
    parent.wait()

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
