"""A pool changes which instance an episode has, and nothing else."""

import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import edgegym
from edgegym import InputError
from edgegym.problems.files import digest_of
from edgegym.registry import get_problem
from tests.helpers import LEASING, SMALL


def unmasked(observations, rng):
    mask = observations["action_mask"]
    return (mask * (1 + rng.random(mask.shape))).argmax(axis=-1)


def digests(env, episodes, seed=0):
    env.reset(seed=seed)
    found = [digest_of(env.instance)]
    while len(found) < episodes:
        env.reset()
        found.append(digest_of(env.instance))
    return found


def test_each_instance_is_played_as_often_as_reuse_says_and_new_ones_keep_coming():
    played = digests(gym.make(LEASING, pool=4, reuse=3, **SMALL), 60)
    assert played[:4] == digests(gym.make(LEASING, **SMALL), 4)
    counts = Counter(played)
    whole_lives = set(played[4:-12]) - set(played[:4])
    assert len(whole_lives) >= 12
    assert {counts[digest] for digest in whole_lives} == {3}
    assert all(len(set(played[first : first + 4])) == 4 for first in range(56))


def test_a_seed_empties_the_pool_and_one_play_each_is_no_pool():
    env = gym.make(LEASING, pool=2, reuse=4, **SMALL)
    first = digests(env, 9)
    assert set(first).isdisjoint(digests(env, 9, seed=1))
    assert digests(env, 9) == first
    once = gym.make(LEASING, pool=2, reuse=1, **SMALL)
    assert digests(once, 6) == digests(gym.make(LEASING, **SMALL), 6)


def test_an_instance_that_is_asked_for_never_enters_the_pool():
    env = gym.make(LEASING, pool=1, **SMALL)
    (drawn,) = digests(env, 1)
    env.reset(options={"instance": edgegym.generate("leasing", 1_000_000, **SMALL)})
    env.reset()
    assert digest_of(env.instance) == drawn


@pytest.mark.parametrize("pool", [2, 5])
@pytest.mark.parametrize(
    ("name", "presets"),
    [
        ("leasing", ["leasing-mixed", "leasing-log"]),
        ("multicast", ["multicast-tight"]),
        ("cluster", ["cluster"]),
        ("device", ["device"]),
        ("station", ["station-limited"]),
        ("online-leasing", ["online-leasing"]),
    ],
)
def test_an_episode_from_the_pool_is_that_of_its_instance_alone(name, presets, pool):
    problem = get_problem(name)
    catalogue = "tasks" if name == "multicast" else "files"
    # They grow, so that the batch and the pool are padded anew on the way.
    instances = [
        edgegym.generate(preset, files, **{**problem.small, catalogue: files})
        for files in (3, 4, 6)
        for preset in presets
    ]

    def draw(rng):
        return instances[rng.integers(len(instances))]

    envs = gym.make_vec(
        problem.env_id, 3, generator=draw, pool=pool, reuse=3, autoreset_mode="SameStep"
    )
    singles = [gym.make(problem.env_id, generator=envs.envs[0].generator) for _ in range(3)]
    rng = np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    starting = np.ones(3, bool)
    episodes = 0
    while episodes < 16:
        actions = unmasked(observations, rng)
        for index in np.flatnonzero(starting):
            seen, _ = singles[index].reset(options={"instance": envs.instances[index]})
            assert all(np.array_equal(seen[key], observations[key][index]) for key in seen)
        observations, rewards, starting, _, infos = envs.step(actions)
        for index, single in enumerate(singles):
            _, reward, finished, _, info = single.step(actions[index])
            assert (reward, finished) == (rewards[index], starting[index])
            if finished:
                assert info["objective"] == infos["final_info"]["objective"][index]
                episodes += 1


def test_sampled_requests_are_drawn_anew_on_an_instance_of_the_pool():
    problem = get_problem("multicast")
    env = gym.make(problem.env_id, pool=1, sampled_requests=2, **problem.small)
    observation, _ = env.reset(seed=0)
    instance = env.instance
    returns = set()
    for _ in range(6):
        finished = False
        total = 0.0
        while not finished:
            observation, reward, finished, _, _ = env.step(observation["action_mask"].argmax())
            total += reward
        returns.add(total)
        observation, _ = env.reset()
        assert env.instance is instance
    assert len(returns) > 1


def test_an_environment_pickles_with_its_pool():
    env = gym.make(LEASING, pool=2, reuse=3, **SMALL)
    digests(env, 3)
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(5):
        assert np.array_equal(env.reset()[0]["candidates"], twin.reset()[0]["candidates"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_that_does_not_evaluate_plays_the_same_without_scores(mode):
    scored, lean = (
        gym.make_vec(LEASING, 2, autoreset_mode=mode, evaluate=evaluate, **SMALL)
        for evaluate in (True, False)
    )
    rng = np.random.default_rng(0)
    observations, _ = scored.reset(seed=0)
    lean.reset(seed=0)
    ends = 0
    while ends < 4:
        actions = unmasked(observations, rng)
        observations, rewards, finished, _, infos = scored.step(actions)
        _, lean_rewards, _, _, lean_infos = lean.step(actions)
        assert np.array_equal(rewards, lean_rewards)
        assert ("objective" in infos.get("final_info", infos)) == finished.any()
        assert "objective" not in lean_infos.get("final_info", lean_infos)
        assert ("final_obs" in infos) == ("final_obs" in lean_infos)
        ends += finished.sum()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pool": 0}, "pool is 0, but must be a whole number"),
        ({"pool": True}, "pool is True"),
        ({"pool": 10**6}, "1 to 4,096"),
        ({"pool": 4, "reuse": 1.5}, "reuse is 1.5"),
        ({"reuse": 4}, "reuse= has no effect without pool="),
        ({"evaluate": "no"}, "evaluate"),
    ],
)
def test_a_bad_argument_is_refused(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(LEASING, **arguments)
