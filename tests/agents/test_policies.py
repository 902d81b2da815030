from importlib import import_module

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

import edgegym
from tests.helpers import LEASING, OPTIMA, REFERENCE, SMALL


def test_the_network_ignores_the_order_of_stations_and_the_padding():
    observation, _ = gym.make_vec(LEASING, 2, stations=6).reset(seed=0)
    batch = {key: torch.from_numpy(array) for key, array in observation.items()}
    order = [4, 2, 0, 5, 1, 3]
    moved = {
        "candidates": torch.cat([torch.ones(2, 3, 13), batch["candidates"][:, order]], dim=1),
        "action_mask": torch.cat([torch.zeros(2, 3), batch["action_mask"][:, [*order, 6]]], dim=1),
        "context": batch["context"],
    }
    network = edgegym.load_agent(LEASING).network
    logits = network.logits(moved)
    torch.testing.assert_close(logits[:, 3:], network.logits(batch)[:, [*order, 6]])
    torch.testing.assert_close(network.values(moved), network.values(batch))
    assert logits.softmax(1)[:, :3].sum() == 0


@pytest.mark.parametrize("settings", [{"stations": 40}, {"window_m": 7071}])
def test_pretrained_beats_greedy_with_twice_the_stations(settings):
    for seed in range(2):
        instance = edgegym.generate("leasing", seed, price=(0.2, 0.8), **settings)
        agent, greedy = (edgegym.solve(instance, name) for name in ("pretrained", "greedy"))
        assert agent.objective > greedy.objective


def test_an_agent_calls_no_oracle(monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)
    monkeypatch.setattr(import_module("edgegym.oracles.leasing.greedy"), "_add_copies", None)
    result = edgegym.solve(REFERENCE / "leasing-paper-opt.json", "pretrained")
    assert result.objective > 0.98 * OPTIMA["leasing-paper-opt"]


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("make", [gym.make, lambda i, **k: make_vec_env(i, 2, env_kwargs=k)])
def test_an_oracle_policy_works_in_sb3s_evaluation(make):
    env = make(LEASING, instance=REFERENCE / "leasing-paper-closest.json")
    mean, _ = evaluate_policy(edgegym.OraclePolicy(env), env, n_eval_episodes=2)
    scale = edgegym.load_instance(REFERENCE / "leasing-paper-closest.json").demand.sum() / 100
    assert mean * scale == pytest.approx(OPTIMA["leasing-paper-closest"], rel=1e-5)


def test_an_oracle_policy_follows_a_batch_through_its_resets():
    env = gym.make_vec(LEASING, 3, **SMALL)
    policy, (observation, _), episodes = edgegym.OraclePolicy(env, "greedy"), env.reset(seed=0), 0
    while episodes < 8:
        observation, _, finished, _, info = env.step(policy.predict(observation)[0])
        for copy in np.flatnonzero(finished):
            assert info["objective"][copy] == edgegym.solve(env.instances[copy], "greedy").objective
            episodes += 1
