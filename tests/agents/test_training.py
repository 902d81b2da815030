import json
import shutil
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import edgegym
from edgegym import InputError
from edgegym.agents.runs.plans import plan_training
from edgegym.envs.adapters.sb3 import BatchedVecEnv
from tests.helpers import LEASING, SMALL, TINY_TRAINING, leasing


def test_a_short_training_learns_to_beat_greedy(tmp_path):
    family = {"stations": 8, "window_m": 2800, "files": 20, "price": [0.6, 2.0]}
    config = {
        "env": LEASING,
        "steps": 20_000,
        "instances": [{"preset": "leasing", **family}],
        "policy": {"width": 32},
        "ppo": {"n_steps": 16, "batch_size": 256, "learning_rate": 0.006},
        "validation": {"times": 1},
    }
    run = edgegym.train(config, tmp_path / "run")
    scores = edgegym.run_benchmark("leasing", agents=run, instances=20, **family).scores
    untrained = json.loads((run / "run.json").read_text())["history"][0]["gaps"]["leasing"]
    assert untrained > 0.2
    assert scores["run"].gap < 0.6 * scores["greedy"].gap


def test_a_run_folder_holds_config_versions_weights_and_a_chart_of_the_gap(tiny_run):
    names = {path.name for path in tiny_run.iterdir()}
    assert names == {"config.toml", "run.json", "weights.safetensors", "tensorboard"}
    record = json.loads((tiny_run / "run.json").read_text())
    assert (record["complete"], record["versions"]["numpy"]) == (True, np.__version__)
    assert tomllib.loads((tiny_run / "config.toml").read_text())["ppo"]["gamma"] == 1
    events = EventAccumulator(str(tiny_run / "tensorboard")).Reload()
    chart = events.Scalars("gap_to_optimum_percent/leasing/agent")
    assert [point.step for point in chart] == [0, 128, 256]
    validation = [edgegym.generate("leasing", 2_000_000 + i, **SMALL) for i in range(2)]
    gaps = [
        1 - edgegym.solve(i, tiny_run).objective / edgegym.solve(i).objective for i in validation
    ]
    assert chart[-1].value == pytest.approx(100 * np.mean(gaps), rel=1e-5)


def test_the_resolved_config_makes_the_same_weights_and_another_seed_does_not(tiny_run, tmp_path):
    def weights(folder):
        return (folder / "weights.safetensors").read_bytes()

    assert weights(edgegym.train(tiny_run / "config.toml", tmp_path / "a")) == weights(tiny_run)
    assert weights(edgegym.train(TINY_TRAINING, tmp_path / "b", seed=1)) != weights(tiny_run)


def test_a_run_is_never_overwritten(tiny_run):
    with pytest.raises(InputError, match="not empty"):
        edgegym.train(TINY_TRAINING, tiny_run)


def test_ctrl_c_leaves_a_usable_agent(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("edgegym.agents.learners.actor_critic.ActorCritic.improve", interrupt)
    with pytest.raises(KeyboardInterrupt):
        edgegym.train(TINY_TRAINING, tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["complete"], record["steps"]) == (False, 128)
    assert edgegym.load_agent(tmp_path).env_id == LEASING


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ppo]\nlearning_rat = 1", "Did you mean 'ppo.learning_rate'"),
        ("steps = -5", "steps is -5"),
        ("[ppo]\ngamma = nan", "ppo.gamma is nan"),
        ("[ppo]\nbatch_size = 100", "must divide"),
        ("[[instances]]\npreset = 'leasin'", "Did you mean 'leasing'"),
        ("[[instances]]\npreset = 'leasing'\nprise = 1", "Did you mean 'price'"),
        ("steps = [", "not valid TOML"),
        ("format = 3", "later version"),
    ],
)
def test_a_bad_config_is_explained_and_leaves_nothing(write, tmp_path, text, message):
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        edgegym.train(write("bad.toml", f"env = '{LEASING}'\n{text}"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_paths_start_from_the_config_and_training_takes_the_first_half(write, tmp_path):
    text = f"env = '{LEASING}'\n[[instances]]\npreset = 'leasing'\nrequests = 'log.csv'\nprice = 1"
    (family,) = plan_training(write("config.toml", text)).instances
    assert family.settings == {"requests": str(tmp_path / "log.csv"), "span": [0, 0.5], "price": 1}


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("weights.safetensors", lambda old: old[:200], "truncated"),
        ("weights.safetensors", lambda old: old[:-4] + b"\xff" * 4, "NaN"),
        ("config.toml", lambda old: old.replace(b"width = 8", b"width = 9"), "not the network"),
        ("run.json", lambda old: old.replace(b'"format": 1', b'"format": 9'), "later version"),
    ],
)
def test_a_damaged_run_is_explained(tiny_run, tmp_path, name, damage, message):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        edgegym.solve(leasing(), folder)


@pytest.mark.parametrize(("cut", "dones"), [(True, [0, 1, 1]), (False, [0, 0, 1])])
def test_the_adapter_cuts_returns_but_reports_whole_episodes(cut, dones):
    env = BatchedVecEnv(
        gym.make_vec(LEASING, 1, instance=leasing(), autoreset_mode="SameStep"), cut
    )
    env.reset()
    steps = [env.step(np.array([0]))]
    assert env.env_method("action_masks")[0].tolist() == [False, True, True]
    steps += [env.step(np.array([2])) for _ in range(2)]
    assert [step[2][0] for step in steps] == dones
    assert ["episode" in step[3][0] for step in steps] == [False, False, True]
    assert steps[-1][3][0]["episode"] == {"r": pytest.approx(8 / 8.5), "l": 3}
