import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils import env_checker
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO, SAC
from stable_baselines3.common import env_checker as sb3_checker

import edgegym
from edgegym.envs import leasing_game_v0 as game
from tests.helpers import PRICING, brute_force, leasing, run_episode


@pytest.mark.filterwarnings("error")
def test_the_checkers_pass():
    env_checker.check_env(gym.make(PRICING, render_mode="rgb_array"))
    sb3_checker.check_env(gym.make(PRICING))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_unmodified_learners_train(algorithm):
    options = {"n_steps": 64} if algorithm is PPO else {"buffer_size": 200}
    model = algorithm("MlpPolicy", gym.make(PRICING), seed=0, **options)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(before, model.learn(128).policy.parameters_to_vector())


def test_the_provider_answers_with_its_optimum_and_rewards_add_up():
    env = gym.make(PRICING, instance=leasing(), memory_cost=0.25, rounds=3)
    _, rewards, info = run_episode(env, lambda _: {"memory": 2, "price": 2})
    assert brute_force(leasing()) == 10 + 5 - 2 * 2
    assert (info["units"], info["rent"], info["objective"]) == (2, 4, 4 - 1)
    assert sum(rewards) * info["reward_scale"] == pytest.approx(3 * 3)


@pytest.mark.parametrize("preset", ["pricing", "pricing-paper"])
def test_the_oracle_policy_earns_the_stackelberg_income(preset):
    env = gym.make(PRICING, preset=preset, rounds=2)
    policy = edgegym.OraclePolicy(env)

    def act(observation):
        action, _ = policy.predict(observation)
        assert action in env.action_space
        return action

    for seed in range(3):
        info = run_episode(env, act, seed)[2]
        assert info["objective"] == pytest.approx(
            game.best_response(env.instance, "mno_0").profit, rel=1e-12
        )
        assert env.instance.to_dict() == edgegym.generate(preset, seed, rounds=2).to_dict()


@pytest.mark.parametrize(
    "mode", [gym.vector.AutoresetMode.NEXT_STEP, gym.vector.AutoresetMode.SAME_STEP]
)
def test_the_batch_steps_like_single_environments_and_pickles(mode):
    native = gym.make_vec(PRICING, 3, autoreset_mode=mode)
    looped = gym.make_vec(PRICING, 3, "sync", vector_kwargs={"autoreset_mode": mode})
    assert data_equivalence(native.reset(seed=7), looped.reset(seed=7), exact=True)
    native = pickle.loads(pickle.dumps(native))
    for _ in range(25):
        actions = native.action_space.sample()
        *ours, our_info = native.step(actions)
        *theirs, their_info = looped.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        assert data_equivalence(our_info.get("profit", 0), their_info.get("profit", 0))


def test_pricing_has_one_operator():
    with pytest.raises(edgegym.InputError, match="one operator, not 2"):
        gym.make(PRICING, preset="market")


def test_the_shipped_agent_beats_the_best_fixed_price():
    solvers = ["exact", "pretrained", "fixed-price", "fixed-price-informed"]
    scores = edgegym.run_benchmark("pricing", solvers=solvers, instances=12).scores
    assert scores["exact"].gap == pytest.approx(0, abs=1e-12)
    assert scores["pretrained"].objective > scores["fixed-price"].objective
    assert scores["fixed-price-informed"].objective >= scores["fixed-price"].objective
