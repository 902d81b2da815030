"""Threads and devices. No machine of the project has a GPU, so none is trained on here."""

import json
import shutil
import tomllib

import pytest
import torch

import edgegym
from edgegym import InputError
from edgegym.agents.runs import hardware, plans
from edgegym.agents.runs.plans import plan_training
from edgegym.agents.runs.shipped import shipped_configs
from edgegym.agents.training import learners_of
from edgegym.cli import run as command
from tests.helpers import TINY_TRAINING


def recorded(folder, key):
    config = tomllib.loads((folder / "config.toml").read_text())
    return config[key], json.loads((folder / "run.json").read_text())[key]


def test_a_seed_and_a_thread_count_fix_the_weights(tmp_path):
    # Torch splits only large arrays among its threads.
    ppo = {"num_envs": 256, "n_steps": 4, "batch_size": 1024, "n_epochs": 2, "thinning": 0}
    large = {"policy": {"width": 64}, "ppo": ppo, "steps": 1024}
    config = TINY_TRAINING | large | {"validation": {"instances": 1, "times": 1}}
    before = torch.get_num_threads()
    first = edgegym.train(config, tmp_path / "first", threads=2)
    again = edgegym.train(first / "config.toml", tmp_path / "again")
    assert recorded(again, "threads") == (2, 2)
    assert len({(run / "weights.safetensors").read_bytes() for run in (first, again)}) == 1
    assert torch.get_num_threads() == before
    assert not torch.are_deterministic_algorithms_enabled()


def test_threads_add_up_a_gradient_in_one_order():
    generator = torch.Generator().manual_seed(0)
    table = torch.zeros(4, 64, requires_grad=True)
    rows = torch.randint(4, (20_000,), generator=generator)
    upstream = torch.randn(20_000, 64, generator=generator)
    with hardware.repeatable_threads(2):
        assert torch.get_num_threads() == 2
        (gradient,) = torch.autograd.grad(table[rows], table, upstream)
    assert torch.equal(gradient, torch.zeros(4, 64).index_add(0, rows, upstream))


@pytest.mark.parametrize(
    ("width", "cores", "allowed", "threads"),
    [(1024, 2, 8, 2), (1024, 8, 8, 8), (1024, 8, 1, 1), (8, 8, 8, 1)],
)
def test_by_default_large_updates_take_the_cores(width, cores, allowed, threads, monkeypatch):
    (learner,) = learners_of(plan_training({"env": "leasing", "policy": {"width": width}}))
    monkeypatch.setattr(hardware.loky, "cpu_count", lambda: cores)
    monkeypatch.setattr(torch, "get_num_threads", lambda: allowed)
    assert hardware.default_threads(learner) == threads


def test_a_shipped_config_takes_one_core():
    for file in filter(None, shipped_configs().values()):
        assert tomllib.loads(file.read_text())["threads"] == 1, file


def test_a_run_may_resume_on_other_threads(tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    config = str(folder / "config.toml")
    arguments = ["--out", str(folder), "--steps", "384", "--resume", "--device", "cpu"]
    assert command(["train", config, *arguments, "--threads", "2"]) == 0
    assert recorded(folder, "threads") == (2, 2)
    assert recorded(folder, "device") == ("cpu", "cpu")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"device": "cuda:99"}, "device is 'cuda:99', but torch .* cannot compute on it here"),
        ({"device": "meta"}, "cannot compute on it here"),
        ({"device": "gpu"}, "device is 'gpu', but must be one of torch's"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_hardware_that_is_not_there_is_refused(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        edgegym.train(TINY_TRAINING, tmp_path / "run", **arguments)
    assert not list(tmp_path.glob("run/*"))


def test_a_run_of_a_gpu_opens_without_one(tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    for name in ("config.toml", "run.json"):
        text = (folder / name).read_text()
        assert '"cpu"' in text
        (folder / name).write_text(text.replace('"cpu"', '"cuda:99"'))
    assert next(edgegym.load_agent(folder).network.parameters()).is_cpu


def test_a_learner_that_stays_on_the_cpu_says_so(monkeypatch, caplog):
    monkeypatch.setattr(plans, "find_device", torch.device)
    assert plan_training("edgegym/Leasing-v0", device="cuda").device == "cuda"
    assert not caplog.text
    assert plan_training("market", device="cuda").device == "cpu"
    assert "device has no effect with independent-ppo" in caplog.text
