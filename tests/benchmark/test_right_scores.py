"""A score is of the policy that it names, on the data that it names, or there is none."""

import json
import os
import shutil
import sys
from functools import partial

import gymnasium as gym
import pytest

import edgegym
from edgegym import InputError
from edgegym.benchmark.report import findings
from edgegym.cli import run
from tests.helpers import LEASING, PRICING, SMALL, TINY_TRAINING, run_episode

pytestmark = pytest.mark.usefixtures("without_pictures")

# At price 0, taking every copy is optimal and taking none earns nothing.
MODULE = """
from pathlib import Path
calls = []
def policy(seen):
    calls.append(None)
    if Path("stop").exists() and len(calls) > 12:
        raise KeyboardInterrupt
    mask = seen["action_mask"]
    return mask.argmax() if Path("model.txt").read_text() == "all" else len(mask) - 1
"""
LOG = "item\n" + "a\nb\na\nc\n" * 10
OTHER_LOG = "item\n" + "a\nb\nb\nc\n" * 10


@pytest.mark.parametrize("named", [True, False])
def test_a_resumed_benchmark_scores_only_the_model_that_is_loaded_now(
    named, write, tmp_path, monkeypatch
):
    write("loader.py", MODULE)
    write("model.txt", "none")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "loader", raising=False)
    agents = {"mine": "loader:policy" if named else __import__("loader").policy}
    benchmark = partial(edgegym.run_benchmark, "leasing", "out", agents=agents, instances=2)
    stop = write("stop", "")
    with pytest.raises(KeyboardInterrupt):
        benchmark(price=0, **SMALL)
    assert edgegym.load_report("out").scores["mine"].gap == 1
    stop.unlink()
    write("model.txt", "all")
    assert benchmark(price=0, **SMALL).of("mine", "gap") == pytest.approx([0, 0], abs=1e-9)


def test_a_resumed_benchmark_of_run_folders_repeats_nothing_but_notices_other_data(
    tiny_run, write, tmp_path, monkeypatch
):
    log = write("log.csv", LOG)
    benchmark = partial(
        edgegym.run_benchmark, "leasing", tmp_path / "out", agents=tiny_run, requests=log
    )
    with monkeypatch.context() as patch:
        patch.setattr("edgegym.benchmark.runner.save_report", None)
        with pytest.raises(TypeError):
            benchmark(instances=2)
    # A change that leaves the scored half, and so every instance, as it was.
    write("log.csv", LOG.replace("a\nb\n", "b\na\n", 1))
    with pytest.raises(InputError, match="other settings, data"):
        benchmark(instances=2)
    write("log.csv", LOG)
    monkeypatch.setattr("edgegym.benchmark.contests.Contest.score", None)
    assert benchmark(instances=2).complete


def test_a_sweep_and_a_resumed_run_refuse_agents_of_a_log_that_has_changed(write, tmp_path):
    log = write("log.csv", LOG)
    options = {"seeds": 1, "instances": 1, "workers": 1, "requests": log}
    sweep = partial(edgegym.run_sweep, "leasing", tmp_path / "out", {"a": TINY_TRAINING}, **options)
    resume = partial(edgegym.train, TINY_TRAINING, tmp_path / "out/runs/a-seed0", resume=True)
    rows = sweep().rows
    times = log.stat()
    write("log.csv", OTHER_LOG)
    os.utime(log, ns=(times.st_atime_ns, times.st_mtime_ns))
    for again in (sweep, partial(resume, requests=log), partial(resume, requests=log, steps=512)):
        with pytest.raises(InputError, match=r"log\.csv, whose content has since changed"):
            again()
    write("log.csv", LOG)
    assert sweep().rows == rows


def test_a_sweep_refuses_agents_whose_first_weights_have_changed(tiny_run, tmp_path):
    first = shutil.copytree(tiny_run, tmp_path / "first")
    configs = {"a": TINY_TRAINING | {"policy": {"width": 8, "start_from": str(first)}}}
    options = {"seeds": 1, "instances": 1, "workers": 1, **SMALL}
    edgegym.run_sweep("leasing", tmp_path / "out", configs, **options)
    shutil.copy(tmp_path / "out/runs/a-seed0/weights.safetensors", first)
    with pytest.raises(InputError, match="content has since changed"):
        edgegym.run_sweep("leasing", tmp_path / "out", configs, **options)
    # Training on has no more use for them.
    edgegym.train(configs["a"], tmp_path / "out/runs/a-seed0", steps=384, resume=True)


@pytest.mark.parametrize(
    ("suite", "env_id", "settings"),
    [
        ("leasing", LEASING, SMALL),
        ("bandwidth", "edgegym/Bandwidth-v0", {"files": 20, "periods": 3}),
        ("pricing", PRICING, {"stations": 2, "max_units": 2}),
    ],
)
def test_an_oracle_of_another_environment_fails(suite, env_id, settings):
    env, never_reset = gym.make(env_id, **settings), gym.make(env_id, **settings)
    env.reset(seed=0)
    hidden = edgegym.OraclePolicy(env)
    agents = {
        "bound": edgegym.OraclePolicy(env),
        "hidden": lambda seen: hidden.predict(seen)[0],
        "never reset": edgegym.OraclePolicy(never_reset),
    }
    failures = edgegym.run_benchmark(suite, agents=agents, instances=1, **settings).failures
    assert all("bound to another environment" in failures[name][0].error for name in agents)


def test_an_oracle_may_be_asked_twice_and_behind_a_wrapper_that_it_does_not_know():
    inner = gym.make(LEASING, **SMALL)
    oracle = edgegym.OraclePolicy(inner)

    def act(seen):
        assert oracle.predict(seen)[0] == oracle.predict(seen.copy())[0]
        return oracle.predict(seen)[0]

    info = run_episode(gym.wrappers.FlattenObservation(inner), act)[2]
    assert info["objective"] == pytest.approx(edgegym.solve(inner.instance).objective)


def test_a_loaded_agent_of_another_environment_is_refused():
    agent = edgegym.load_agent("edgegym/StationCaching-v0")
    with pytest.raises(InputError, match="plays edgegym/StationCaching-v0, not"):
        edgegym.run_benchmark("leasing", agents=agent, instances=1)


def test_a_report_says_which_agents_trained_on_other_settings(tiny_run, tmp_path):
    agents = {"folder": tiny_run, "loaded": edgegym.load_agent(tiny_run)}
    report = edgegym.run_benchmark("leasing", tmp_path, agents=agents, instances=1, **SMALL)
    for name in agents:
        line = f"{name} trained on other settings: price = default (here [0.2, 0.8])."
        assert line in findings(edgegym.load_report(tmp_path))
        assert line in (tmp_path / "report.html").read_text()
    report = edgegym.run_benchmark("leasing", agents=agents, instances=1, price=None, **SMALL)
    assert [line.split()[0] for line in report.training_notes] == ["pretrained"]


def test_a_report_knows_a_log_by_its_content_and_says_if_an_agent_has_seen_it(write, tmp_path):
    log = write("log.csv", LOG)
    fair = edgegym.train(TINY_TRAINING, tmp_path / "fair", requests=log)
    unfair = edgegym.train(TINY_TRAINING, tmp_path / "unfair", requests=log, span=[0, 0.8])
    network = {key: SMALL[key] for key in ("stations", "window_m")}

    def notes(requests):
        options = {"agents": [fair, unfair], "instances": 1, "requests": requests, **network}
        return edgegym.run_benchmark("leasing", **options).training_notes[1:]

    assert notes(write("moved.csv", LOG)) == [
        "unfair trained on some of the requests that it is scored on."
    ]
    assert notes(write("log.csv", OTHER_LOG)) == [
        f"{name} trained on other settings: requests with other content than here."
        for name in ("fair", "unfair")
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems take only Unicode names")
def test_names_that_are_not_utf_8_go_through_training_and_the_report(tmp_path, monkeypatch, capsys):
    name = os.fsdecode("café".encode("latin-1"))
    (folder := tmp_path / name).mkdir()
    monkeypatch.chdir(folder)
    (folder / f"{name}.csv").write_text(LOG)
    edgegym.train(TINY_TRAINING, name, requests=f"{name}.csv")
    edgegym.train(f"{name}/config.toml", name, steps=384, resume=True)
    options = ["--requests", f"{name}.csv", "--agent", name, "--instances", "1", "--out", "out"]
    assert run(["benchmark", "leasing", *options]) == 0
    assert "\ncaf\\xe9 " in capsys.readouterr().out
    assert "caf\\xe9.csv" in (folder / "out/report.html").read_text()
    saved = json.loads((folder / "out/results.json").read_text())
    preset = saved["settings"].pop("preset")
    instance = edgegym.generate(preset, 1_000_000, **saved["settings"])
    assert edgegym.solve(instance).objective == pytest.approx(saved["rows"][0]["best"])
