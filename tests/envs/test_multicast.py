import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test, state_test

import edgegym
from edgegym.envs import mec_devices_v0
from tests.helpers import run_episode, unmasked_actions
from tests.multicast import (
    ROUTING,
    brute_force,
    multicast,
    slow_bandwidth,
    slow_fits,
    small_multicasts,
)


@given(small_multicasts(8), st.integers(0, 99))
def test_each_reward_is_the_fall_in_bandwidth(data, seed):
    env, act = gym.make(ROUTING, instance=data), unmasked_actions(np.random.default_rng(seed))
    (observation, info), finished = env.reset(), False
    bandwidth = 10 * (scale := info["reward_scale"])
    while not finished:
        observation, reward, finished, _, _ = env.step(act(observation))
        bandwidth -= reward * scale
        route = env.dynamics.solution(0).route
        assert observation in env.observation_space
        assert all(slow_fits(data, k, row) for k, row in enumerate(route))
        assert bandwidth == pytest.approx(slow_bandwidth(data, route), abs=1e-9)


@given(small_multicasts())
@settings(max_examples=40)
def test_unmasked_actions_reach_the_optimum(data):
    policy = edgegym.OraclePolicy(env := gym.make(ROUTING, instance=data))
    info = run_episode(env, lambda observation: policy.predict(observation)[0])[2]
    assert info["objective"] == pytest.approx(brute_force(data))


@pytest.mark.parametrize(
    ("changes", "mask"),
    [
        ({}, [0, 1, 1, 1, 1, 1, 1]),
        ({"cpu_hz": [1.9, 10]}, [0, 0, 0, 1, 1, 1, 1]),
        ({"cpu_hz": [2, 10]}, [0, 1, 0, 1, 1, 1, 1]),
        ({"cache_bits": [0, 0]}, [0, 0, 1, 0, 0, 1, 1]),
        ({"energy_j": [0, 0]}, [0, 0, 0, 1, 0, 0, 1]),
    ],
    ids=["plain", "too slow", "just in time", "no cache", "no energy"],
)
def test_masks_by_hand(changes, mask):
    assert (
        gym.make(ROUTING, instance=multicast(**changes)).reset()[0]["action_mask"].tolist() == mask
    )


def test_sampled_rewards_vary_around_the_expected_ones():
    def returns(count, **options):
        policy = edgegym.OraclePolicy(env := gym.make(ROUTING, instance=multicast(), **options))
        episodes = [run_episode(env, lambda o: policy.predict(o)[0], seed) for seed in range(count)]
        return [sum(rewards) for _, rewards, _ in episodes], {
            info["objective"] for *_, info in episodes
        }

    (exact, objective), (sampled, same) = returns(1), returns(300, sampled_requests=4)
    assert objective == same
    assert np.std(sampled) > 0.1
    assert np.mean(sampled) == pytest.approx(exact[0], abs=4 * np.std(sampled) / 300**0.5)


def test_the_shipped_agent_is_close_to_the_optimum_on_a_hard_preset():
    instances = [edgegym.generate("multicast-tight", 1_000_000 + n, devices=3) for n in range(5)]
    agent, best, paper = (
        np.array([edgegym.solve(instance, solver).objective for instance in instances])
        for solver in ("pretrained", "exact", "greedy-computing")
    )
    assert np.mean(agent / best) < 1.04
    assert (agent < paper).all()


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
def test_pettingzoos_tests_pass_in_both_forms():
    api_test(mec_devices_v0.env(), num_cycles=40)
    seed_test(mec_devices_v0.env, num_cycles=40)
    parallel_api_test(mec_devices_v0.parallel_env(), num_cycles=40)
    parallel_seed_test(mec_devices_v0.parallel_env, num_cycles=40)
    state_test(mec_devices_v0.env(), mec_devices_v0.parallel_env())


@given(small_multicasts(8), st.integers(0, 99))
@settings(max_examples=40)
def test_devices_share_the_fall_in_bandwidth(data, seed):
    env, rng = mec_devices_v0.parallel_env(instance=data), np.random.default_rng(seed)
    env.reset()
    env, total = pickle.loads(pickle.dumps(env)), 0.0
    while env.agents:
        observations, rewards, _, _, infos = env.step({a: rng.integers(4) for a in env.agents})
        assert all(seen in env.observation_space(agent) for agent, seen in observations.items())
        assert env.state() in env.state_space
        (reward,) = set(rewards.values())
        total += reward
    info = infos["device_0"]
    assert all(slow_fits(data, k, row) for k, row in enumerate(info["solution"]["route"]))
    assert (10 - total) * info["reward_scale"] == pytest.approx(
        slow_bandwidth(data, info["solution"]["route"]), abs=1e-9
    )


def test_a_device_sees_nothing_of_the_others_budgets_processors_or_routes():
    instance = edgegym.generate("mec")
    factor = np.array([1, 2, 2, 0.01, 0.01, 0.01])
    changes = {
        name: getattr(instance, name) * factor for name in ("cache_bits", "energy_j", "cpu_hz")
    }
    views = []
    for each, others in ((instance, 0), (dataclasses.replace(instance, **changes), 2)):
        env = mec_devices_v0.parallel_env(instance=each)
        seen = [env.reset()[0]["device_0"]]
        while env.agents:
            seen.append(
                env.step(dict.fromkeys(env.agents, others) | {"device_0": 1})[0]["device_0"]
            )
        views.append(seen)
    assert data_equivalence(*views, exact=True)


def test_devices_learn_by_independent_ppo(tmp_path):
    small = {"devices": 2, "tasks": 8, "cache_share": 0.3}
    config = {
        "env": "mec_devices_v0",
        "steps": 25_000,
        "instances": [{"preset": "mec", **small}],
        "ppo": {"copies": 32, "n_steps": 32, "batch_size": 256},
        "validation": {"instances": 2, "times": 1},
    }
    scores = edgegym.run_benchmark(
        "mec", agents=edgegym.train(config, tmp_path / "run"), instances=12, **small
    ).scores
    assert scores["run"].gap < 0.25 * scores["random"].gap


def test_misuse_of_the_game_is_explained():
    env = mec_devices_v0.parallel_env(devices=2)
    env.reset()
    for actions, message in [
        ({"device_0": 0}, "action of device_1 is None"),
        ({"device_0": 0, "device_1": 4}, "must be 0 to 3"),
        ({"device_0": 0, "device_2": 0}, "unknown device"),
    ]:
        with pytest.raises(edgegym.InputError, match=message):
            env.step(actions)
    env = mec_devices_v0.env(devices=2)
    env.reset()
    with pytest.raises(edgegym.InputError, match="action of device_0 is 4"):
        env.step(4)
    with pytest.raises(edgegym.InputError, match="number of samples is 0"):
        gym.make(ROUTING, sampled_requests=0)
