import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import PPO, SAC

import edgegym
from edgegym import InputError
from edgegym.problems.cluster.instance import ClusterSolution
from tests.cluster import cluster, delay, placements, small_clusters
from tests.helpers import run_episode

PLACEMENT, BANDWIDTH = "edgegym/ClusterPlacement-v0", "edgegym/Bandwidth-v0"


@given(small_clusters(), st.data())
def test_unmasked_actions_reach_any_placement(data, choose):
    wanted = choose.draw(st.sampled_from(placements(data)))
    env = gym.make(PLACEMENT, instance=data)

    def act(observation):
        action = env.dynamics.action_towards(0, ClusterSolution(wanted))
        assert observation["action_mask"][action]
        return action

    observations, rewards, info = run_episode(env, act)
    assert info["solution"] == {"cached": list(wanted)}
    saved_s = delay(data, [0] * len(wanted)) - delay(data, wanted)
    assert sum(rewards) * info["reward_scale"] == pytest.approx(saved_s, abs=1e-12)
    assert all(observation in env.observation_space for observation in observations)


def test_the_optimum_takes_about_a_step_for_each_file_that_it_holds():
    env = gym.make(PLACEMENT, files=200)
    policy = edgegym.OraclePolicy(env)
    _, rewards, info = run_episode(env, lambda observation: policy.predict(observation)[0])
    assert len(rewards) < np.count_nonzero(info["solution"]["cached"]) + 50


def test_the_agent_may_choose_the_size():
    env, actions = gym.make(PLACEMENT, instance=cluster(), max_cluster_size=4), iter([6, 6, 6, 6])
    info = run_episode(env, lambda _: next(actions))[2]
    assert info["solution"] == {"cached": [1, 1, 1], "cluster_size": 4}
    assert info["objective"] == pytest.approx(delay(cluster(), [1, 1, 1], size=4))


def test_pretrained_is_near_the_optimum_where_only_the_radio_delays():
    assert edgegym.run_benchmark("bandwidth-radio", instances=4).scores["pretrained"].gap < 0.02


TWO_PERIODS = {
    "format": 1,
    "problem": "bandwidth",
    "load": [[0.5, 0.5, 0], [0.2, 0.2, 0.6]],
    "spectral_efficiency": [4, 1],
    "file_bits": 1e6,
    "bandwidth_hz": 1e6,
    "backhaul_delay_s": 1,
}


def test_bandwidth_in_a_case_worked_by_hand():
    best = edgegym.solve(TWO_PERIODS)
    assert best.optimal
    np.testing.assert_allclose(best.solution.split, [[1 / 3, 2 / 3, 0], [1 / 6, 1 / 3, 1 / 2]])
    assert best.objective == pytest.approx((0.75**2 + 0.6**2 + 0.6) / 2)
    env = gym.make(BANDWIDTH, instance=TWO_PERIODS)
    policy = edgegym.OraclePolicy(env)
    _, rewards, info = run_episode(env, lambda observation: policy.predict(observation)[0])
    assert info["objective"] == pytest.approx(best.objective)
    assert rewards == pytest.approx(np.log([0.625 / 0.75**2, 0.42 / 0.6**2]))
    assert run_episode(env, lambda _: np.zeros(9))[1] == [0, 0]


@pytest.mark.parametrize("solver", ["greedy", "proportional", "equal", "random", "pretrained"])
def test_bandwidth_solvers_play_to_their_objective(solver):
    env = gym.make(BANDWIDTH, preset="bandwidth-varied")
    policy = edgegym.OraclePolicy(env, solver)
    observations, _, info = run_episode(env, lambda observation: policy.predict(observation)[0])
    assert info["objective"] == pytest.approx(edgegym.solve(env.instance, solver).objective, 1e-4)
    assert all(observation in env.observation_space for observation in observations)


def test_a_bad_split_is_a_violation_and_a_bad_action_an_error():
    scored = edgegym.evaluate(TWO_PERIODS, {"split": [[1, 0, 0], [0.5, 0.5, 0.5]]})
    assert [text[:11] for text in scored.violations] == ["split[1] ad", "split[0][1]"]
    env = gym.make(BANDWIDTH)
    env.reset()
    for action in (np.full(9, np.nan), np.full(9, 2), np.zeros(4), "half"):
        with pytest.raises(InputError, match="9 numbers from -1 to 1"):
            env.step(action)


@pytest.mark.parametrize(
    ("algorithm", "options", "steps"),
    [
        (PPO, {"n_steps": 256, "learning_rate": 0.002}, 4000),
        (SAC, {"policy_kwargs": {"net_arch": [64]}, "learning_rate": 0.003}, 1200),
    ],
)
def test_unmodified_learners_beat_the_equal_split(algorithm, options, steps):
    settings = {"files": 50, "cluster_size": 2, "cache_share": 0.02, "drift": 0.3}
    model = algorithm("MlpPolicy", gym.make(BANDWIDTH, **settings), gamma=0, seed=0, **options)
    agents = {"model": model.learn(steps)}
    scores = edgegym.run_benchmark("bandwidth", agents=agents, instances=5, **settings).scores
    assert scores["model"].gap < 0.7 * scores["equal"].gap
