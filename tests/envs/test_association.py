import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import edgegym
from tests.helpers import ASSOCIATION, leasing, run_episode, small_instances, unmasked_actions


def association(network=None, placement=((1, 0), (1, 1)), users=((1, 0), (1, 0), (0, 0), (1, 1))):
    return {
        "format": 1,
        "problem": "association",
        "leasing": network or leasing(savings="log", closest=[0, 0, 1]),
        "placement": placement,
        "user_region": [region for region, _ in users],
        "user_file": [file for _, file in users],
        "user_time": np.linspace(0, 0.9, len(users)),
    }


def slow_savings(data, stations):
    network, loads = data["leasing"], np.zeros(len(data["placement"]))
    for s, f, m in zip(data["user_region"], data["user_file"], stations, strict=True):
        region = network["regions"][s]
        if m >= 0 and data["placement"][m][f]:
            loads[m] += region["weights"][region["stations"].index(m)]
    return network["hit_value"] * (np.log1p(loads) if network["savings"] == "log" else loads).sum()


@st.composite
def small_associations(draw):
    network = draw(st.one_of(small_instances("log"), small_instances()))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    (regions, files), stations = np.shape(network["demand"]), len(network["price"])
    users = rng.integers([regions, files], size=(rng.integers(7), 2))
    return association(network, rng.random((stations, files)) < 0.8, users)


@given(small_associations())
def test_the_hindsight_optimum_matches_brute_force(data):
    options = [data["leasing"]["regions"][s]["stations"] or [-1] for s in data["user_region"]]
    result = edgegym.solve(data)
    assert result.optimal
    best = max(slow_savings(data, stations) for stations in itertools.product(*options))
    assert result.objective == pytest.approx(best)


@given(small_associations(), st.integers(0, 99))
def test_rewards_add_up_to_the_savings(data, seed):
    env = gym.make(ASSOCIATION, instance=data)
    observations, rewards, info = run_episode(env, unmasked_actions(np.random.default_rng(seed)))
    assert all(observation in env.observation_space for observation in observations)
    expected = slow_savings(data, info["solution"]["station"])
    assert sum(rewards) * info["reward_scale"] == pytest.approx(expected)
    assert info["objective"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("solver", "stations"),
    [
        ("closest", [0, 0, 0, 0]),
        ("least-loaded", [0, 1, 0, 1]),
        ("greedy", [0, 1, 0, 1]),
        # The expected loads 4 and 6 level at 8 each, so station 0 takes 4 of the 6 shared requests.
        ("split", [0, 1, 0, 1]),
    ],
)
def test_rules_traced_by_hand(solver, stations):
    assert edgegym.solve(association(), solver).solution.station.tolist() == stations


def test_the_split_keeps_to_the_optimal_shares():
    result = edgegym.solve(association(users=[(1, 0)] * 300), "split")
    assert result.metrics["station_loads"] == [200, 100]


@pytest.mark.parametrize("solver", ["split", "greedy", "least-loaded", "closest", "pretrained"])
def test_later_users_change_no_earlier_observation_or_choice(solver):
    instance = edgegym.generate("association", 1)
    early = {key: getattr(instance, key)[:40] for key in ("user_region", "user_file", "user_time")}
    episodes = []
    for each in (instance, dataclasses.replace(instance, **early)):
        policy = edgegym.OraclePolicy(env := gym.make(ASSOCIATION, instance=each), solver)
        observations, rewards, _ = run_episode(env, lambda o, p=policy: p.predict(o)[0])
        episodes.append((observations[:40], rewards[:40]))
    assert data_equivalence(*episodes, exact=True)


def test_a_leasing_solution_gets_poisson_users():
    env = gym.make(ASSOCIATION, instance=leasing(), placement={"placement": [[1, 0], [0, 0]]})
    counts = [env.reset(seed=seed) and env.instance.users for seed in range(500)]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((10, 10), rel=0.15)
    env = gym.make(ASSOCIATION, instance=leasing(), placement="exact")
    env.reset()
    assert env.instance.placement.tolist() == [[1, 0], [0, 1]]


def test_a_station_that_does_not_cover_the_user_is_a_violation():
    scored = edgegym.evaluate(association(), {"station": [0, -1, 1, 0]})
    assert scored.violations == ["user 2 is sent to station 1, which does not cover it"]
    assert scored.objective == pytest.approx(np.log(2))


def test_bad_input_is_explained():
    with pytest.raises(edgegym.InputError, match="needs placement="):
        gym.make(ASSOCIATION, instance=leasing())
    with pytest.raises(edgegym.InputError, match=r"user_file\[0\] is 5"):
        edgegym.load_instance(association(users=[(0, 5)]))
    with pytest.raises(edgegym.InputError, match="price has no effect"):
        edgegym.generate("association", price=1)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_an_instance_survives_a_file(tmp_path, suffix):
    instance = edgegym.generate("association")
    edgegym.save(instance, tmp_path / f"a{suffix}")
    assert edgegym.load_instance(tmp_path / f"a{suffix}").to_dict() == instance.to_dict()


def test_the_shipped_agent_closes_the_gap_from_random_play_to_the_split():
    scores = edgegym.run_benchmark("association", instances=12).scores
    agent, split, random = (scores[n].objective for n in ("pretrained", "split", "random-cached"))
    assert agent - random > 0.9 * (split - random) > 0
