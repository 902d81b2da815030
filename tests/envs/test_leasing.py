import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import edgegym
from edgegym.envs.leasing.kernel import LeasingCandidate
from tests.helpers import (
    LEASING,
    REFERENCE,
    brute_force,
    leasing,
    run_episode,
    slow_profit,
    small_instances,
    unmasked_actions,
)


def test_an_episode_traced_by_hand():
    env = gym.make(LEASING, instance=leasing())
    scale = env.reset()[1]["reward_scale"]
    assert scale == (11 + 6) / 2
    steps = [env.step(action) for action in (0, 1, 0, 1, 2)]  # the third is masked
    assert [step[1] * scale for step in steps] == pytest.approx([10 - 2, 1 - 2, 0, 5 - 2, 0])
    assert [step[4]["boundary"] for step in steps] == [False, False, True, False, True]
    assert [step[2] for step in steps] == [False] * 4 + [True]
    assert steps[-1][4]["solution"] == {"placement": [[1, 0], [1, 1]]}
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_features_by_hand():
    observation, _ = gym.make(LEASING, instance=leasing()).reset()
    # Station 1 gains 7 at a cost of 2, and shares 6 of it with station 0, which gains 10.
    margin, rival = 5 / 7, 8 / 10
    likely = 1 + 6 * margin / (margin + rival)
    expected = {
        "gain": 5 / 9,
        "exclusive_gain": -1 / 3,
        "shared_gain": 2 / 6,
        "likely_gain": (likely - 2) / (likely + 2),
        "harm_to_rivals": (6 * rival - 5) / (6 * rival + 5),
        "lead": 5 / 8,
        "unserved": 1,
        "rivalry": 3 / 7,
        "rent_due": 0,
        "scarcity": 0,
        "shortage": 0,
        "last_copies": 0,
        "paid_room": 0,
    }
    found = dict(zip(LeasingCandidate.names, observation["candidates"][1], strict=True))
    assert found == pytest.approx(expected, abs=1e-6)
    ahead = (10 * rival + 1 * margin) / 8.5
    assert observation["context"] == pytest.approx([ahead / (1 + ahead), 0, 6 / 17, 0.5, 0])


@given(small_instances(), st.integers(0, 99))
def test_each_reward_is_the_change_in_profit(data, seed):
    env, act = gym.make(LEASING, instance=data), unmasked_actions(np.random.default_rng(seed))
    observation, info = env.reset()
    profit, scale, finished = 0.0, info["reward_scale"], False
    while not finished:
        observation, reward, finished, _, _ = env.step(act(observation))
        profit += reward * scale
        assert observation in env.observation_space
        assert profit == pytest.approx(
            slow_profit(data, env.dynamics.solution(0).placement), abs=1e-9
        )


@given(small_instances())
def test_unmasked_actions_reach_the_optimum(data):
    env = gym.make(LEASING, instance=data)
    policy = edgegym.OraclePolicy(env)
    info = run_episode(env, lambda observation: policy.predict(observation)[0])[2]
    assert info["objective"] == pytest.approx(brute_force(data))


@pytest.mark.parametrize("changes", [{"max_units": [1, 2]}, {"unit_size": 2}])
def test_files_that_share_a_budget_have_no_boundary_between_them(changes):
    env = gym.make(LEASING, instance=leasing(**changes))
    env.reset()
    assert [env.step(2)[4]["boundary"] for _ in range(2)] == [False, True]


def test_full_caches_end_the_episode():
    env = gym.make(LEASING, instance=leasing(max_units=[1, 1]))
    env.reset()
    assert [env.step(action)[2] for action in (0, 1, 2)] == [False, False, True]


def test_observations_do_not_depend_on_units():
    instance = edgegym.generate("leasing-mixed", stations=6, files=30)
    rescaled = dataclasses.replace(
        instance,
        demand=instance.demand * 8,
        hit_value=128,
        price=instance.price * 1024,
        file_size=instance.file_size * 32,
        unit_size=instance.unit_size * 32,
    )
    first, second = (
        run_episode(gym.make(LEASING, instance=i), unmasked_actions(np.random.default_rng(0)))[0]
        for i in (instance, rescaled)
    )
    assert data_equivalence(first, second)


def test_an_instance_leaves_no_room_for_settings_and_must_fit_the_slots():
    with pytest.raises(edgegym.InputError, match="price= has no effect beside instance="):
        gym.make(LEASING, instance=leasing(), price=1)
    with pytest.raises(edgegym.InputError, match="room for 1"):
        gym.make(LEASING, stations=1).reset(options={"instance": leasing()})


def test_an_instance_without_positions_is_drawn():
    env = gym.make(
        LEASING, instance=REFERENCE / "leasing-fixed-cache.json", render_mode="rgb_array"
    )
    env.reset()
    assert len(np.unique(env.render().reshape(-1, 3), axis=0)) > 20


@given(small_instances("log"), st.integers(0, 99))
def test_log_rewards_never_run_ahead_of_the_profit_and_end_on_it(data, seed):
    env, act = gym.make(LEASING, instance=data), unmasked_actions(np.random.default_rng(seed))
    observation, info = env.reset()
    earned, scale, finished = 0.0, info["reward_scale"], False
    while not finished:
        observation, reward, finished, _, _ = env.step(act(observation))
        earned += reward * scale
        profit = slow_profit(data, env.dynamics.solution(0).placement)
        assert observation in env.observation_space
        assert earned <= profit + 1e-7
    assert earned == pytest.approx(profit, abs=1e-7)


def test_log_rewards_traced_by_hand():
    env = gym.make(LEASING, instance=leasing(savings="log"))
    env.reset()
    first, second = (env.step(action)[1] for action in (0, 1))
    assert first == pytest.approx(np.log(11) - 2)
    assert second == pytest.approx(2 * np.log(6.5) - np.log(11) - 2)
