import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test

import edgegym
from edgegym.envs import d2d_sharing_v0
from edgegym.problems.device.instance import DeviceSolution
from tests.helpers import REFERENCE, run_episode
from tests.hierarchy import device, device_placements, small_devices, small_stations, traffic

DEVICES, STATIONS = "edgegym/DeviceCaching-v0", "edgegym/StationCaching-v0"


def played(env, choose):
    def act(observation):
        assert observation in env.observation_space
        action = choose(observation)
        assert observation["action_mask"][action]
        return action

    _, rewards, info = run_episode(env, act)
    return sum(rewards) * info["reward_scale"], info


@given(small_devices(), st.data())
def test_unmasked_actions_reach_any_placement_on_devices(data, choose):
    wanted, env = (
        choose.draw(st.sampled_from(device_placements(data))),
        gym.make(DEVICES, instance=data),
    )
    gain, info = played(env, lambda _: env.dynamics.action_towards(0, DeviceSolution(wanted)))
    assert np.array_equal(info["solution"]["placement"], wanted)
    assert gain == pytest.approx(traffic(data, wanted))


@given(small_stations(), st.sampled_from(["exact", "cooperative-printed", "random"]))
def test_unmasked_actions_reach_a_solution_at_the_stations(data, solver):
    env = gym.make(STATIONS, instance=data)
    policy, cost = edgegym.OraclePolicy(env, solver), edgegym.solve(data, solver).objective
    gain, info = played(env, lambda observation: policy.predict(observation)[0])
    assert info["objective"] == pytest.approx(cost)
    assert gain == pytest.approx(
        10 * (np.array(data["rate"]) @ data["packets"]).sum() - cost, abs=1e-9
    )


@given(small_stations(), st.randoms())
def test_any_play_at_the_stations_is_feasible(data, random):
    env = gym.make(STATIONS, instance=data)
    gain, info = played(env, lambda seen: random.choice(np.flatnonzero(seen["action_mask"])))
    assert edgegym.evaluate(data, info["solution"]).feasible
    assert gain + info["objective"] == pytest.approx(
        10 * (np.array(data["rate"]) @ data["packets"]).sum()
    )


@pytest.mark.parametrize("name", ["device-medium", "station-unlimited", "station-medium"])
def test_pretrained_is_ahead_of_the_baselines_on_the_references(name):
    agent, *others = (
        edgegym.solve(REFERENCE / f"{name}.json", s).objective
        for s in ("pretrained", "mpc", "femtor")
    )
    assert agent > max(others) if name.startswith("device") else agent < min(others)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("reward", ["team", "selfish"])
def test_the_game_passes_pettingzoos_checks(reward):
    api_test(d2d_sharing_v0.env(reward=reward), num_cycles=60)
    parallel_api_test(d2d_sharing_v0.parallel_env(reward=reward), num_cycles=60)
    parallel_seed_test(d2d_sharing_v0.parallel_env)
    state_test(d2d_sharing_v0.env(), d2d_sharing_v0.parallel_env())


@pytest.mark.parametrize(("reward", "expected"), [("team", [12.5] * 3), ("selfish", [5, 5, 2.5])])
def test_rewards_in_a_case_worked_by_hand(reward, expected):
    env, earned = d2d_sharing_v0.parallel_env(instance=device(), reward=reward), np.zeros(3)
    env.reset()
    for choices in ([0, 0, 0], [1, 0, 1]):  # at first, only device 0 has room
        _, rewards, _, _, infos = env.step(dict(zip(env.agents, choices, strict=True)))
        earned += list(rewards.values())
    assert not env.agents
    assert earned * infos["device_0"]["reward_scale"] == pytest.approx(expected)


def test_a_device_does_not_see_what_the_others_hold():
    views = []
    for others in (0, 1):
        env = d2d_sharing_v0.parallel_env(cache_share=0.6)
        env.reset(seed=0)
        seen = env.step(dict.fromkeys(env.agents, others) | {"device_0": 1})[0]
        views.append(seen["device_0"]["observation"])
    assert np.array_equal(*views)


def test_a_batch_that_is_too_large_says_how_many_environments_fit():
    env = gym.make_vec("edgegym/DeviceCaching-v0", 64, devices=100, files=10_000)
    with pytest.raises(edgegym.InputError, match=r"at most 50 environments .* not 64"):
        env.reset(seed=0)
