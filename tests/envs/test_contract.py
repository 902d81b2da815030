"""What every environment of a problem promises, checked on every preset."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils import env_checker
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_checker as sb3_checker

import edgegym
from edgegym.entries import ENTRIES
from edgegym.registry import get_problem
from tests.helpers import SMALL, run_episode, unmasked_actions

ENV_IDS = {entry.name: entry.env_id for entry in ENTRIES if isinstance(entry, edgegym.Problem)}
CONTENTS = edgegym.contents()
SMALL_SETTINGS = {
    "leasing": SMALL,
    "association": {**SMALL, "max_units": 4},
    "multicast": {"devices": 3, "tasks": 8},
    "cluster": {"files": 12, "cache_share": 0.3},
    "device": {"devices": 5, "files": 8, "cache_mb": 30},
    "station": {"devices": 8, "files": 6, "stations": 3, "packet_bits": 3e7, "cache_mb": 15},
    "routing": {"stations": 3, "window_requests": 30},
}
SWEEPS = {name: ENV_IDS[name] for name in ENV_IDS if name != "bandwidth"}
PRESETS = [preset for preset in CONTENTS["presets"] if preset["problem"] in SMALL_SETTINGS]
every_env = pytest.mark.parametrize("env_id", ENV_IDS.values())
every_sweep = pytest.mark.parametrize("env_id", SWEEPS.values())


@pytest.fixture(params=PRESETS, ids=lambda preset: preset["name"])
def small(request):
    """Arguments of gym.make for a small form of a preset."""
    problem = request.param["problem"]
    return {"id": ENV_IDS[problem], "preset": request.param["name"], **SMALL_SETTINGS[problem]}


@every_env
@pytest.mark.filterwarnings("error", "ignore:Your observation candidates has an unconventional")
def test_the_checkers_pass(env_id):
    env_checker.check_env(gym.make(env_id, render_mode="rgb_array"))
    sb3_checker.check_env(gym.make(env_id))


@every_sweep
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, DQN])
def test_unmodified_learners_train(env_id, algorithm):
    options = {"buffer_size": 500} if algorithm is DQN else {"n_steps": 128}
    model = algorithm("MultiInputPolicy", gym.make(env_id), seed=0, **options)
    before = model.policy.parameters_to_vector()
    after = model.learn(256).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)


@pytest.mark.parametrize("masked", [True, False])
def test_any_play_is_feasible_and_rewards_add_up_to_the_objective(small, masked):
    env, rng = gym.make(**small), np.random.default_rng(0)
    act = unmasked_actions(rng) if masked else lambda _: rng.integers(env.action_space.n)
    for seed in range(5):
        observations, rewards, info = run_episode(env, act, seed)
        scored = edgegym.evaluate(env.instance, info["solution"])
        assert scored.feasible
        gain = scored.objective
        if not get_problem(env.instance.problem).maximise:
            gain = run_episode(env, lambda _: env.action_space.n - 1, seed)[2]["objective"] - gain
        assert sum(rewards) * info["reward_scale"] == pytest.approx(gain)
        assert info["objective"] == scored.objective
        assert all(observation in env.observation_space for observation in observations)


def test_every_solver_plays_to_its_own_objective(small):
    env = gym.make(**small)
    for solver in [s["name"] for s in CONTENTS["solvers"] if s["problem"] == env.dynamics.problem]:
        if solver.startswith("benders"):  # slow on these; test_benders.py plays them
            continue
        policy = edgegym.OraclePolicy(env, solver)

        def act(observation, policy=policy):
            action, _ = policy.predict(observation)
            assert env.action_masks()[action]
            assert np.array_equal(env.action_masks(), observation["action_mask"])
            return action

        for seed in (0, 1):
            info = run_episode(env, act, seed)[2]
            assert info["objective"] == edgegym.solve(env.instance, solver).objective


def test_the_seed_alone_fixes_an_episode(small):
    fresh, used = gym.make(**small), gym.make(**small)
    run_episode(used, unmasked_actions(np.random.default_rng(9)), seed=9)
    episodes = [
        run_episode(e, unmasked_actions(np.random.default_rng(0)), 4) for e in (fresh, used)
    ]
    assert data_equivalence(*episodes, exact=True)
    settings = {key: value for key, value in small.items() if key not in ("id", "preset")}
    assert fresh.instance.to_dict() == edgegym.generate(small["preset"], 4, **settings).to_dict()


@every_env
@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_a_pickled_environment_carries_on(env_id, make):
    env = make(env_id)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@every_env
@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_batch_steps_like_single_environments(env_id, mode):
    short = (
        {"length": 400}
        if "OnlineCaching" in env_id
        else {"periods": 2}
        if "Online" in env_id
        else {}
    )
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **short)
    looped = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **short)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert data_equivalence(native.reset(seed=7), looped.reset(seed=7), exact=True)
    native.action_space.seed(0)
    episodes = 0
    while episodes < 4:
        actions = native.action_space.sample()
        *ours, our_info = native.step(actions)
        *theirs, their_info = looped.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        if env_id in SWEEPS.values():
            assert np.array_equal(native.action_masks(), ours[0]["action_mask"])
        their_end = their_info.get("final_info", their_info)
        if (finished := ours[2]).any():
            episodes += finished.sum()
            our_end = our_info.get("final_info", our_info)
            assert np.array_equal(our_end["objective"], their_end["objective"])
            if mode is gym.vector.AutoresetMode.DISABLED:
                resets = [env.reset(options={"reset_mask": finished}) for env in (native, looped)]
                assert data_equivalence(*resets, exact=True)


@every_sweep
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_misuse_is_refused(env_id, make):
    with pytest.raises(edgegym.InputError, match="unknown setting 'colour'"):
        make(env_id, colour=1)
    env = make(env_id)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    with pytest.raises(edgegym.InputError, match="unknown option"):
        env.reset(options={"colour": 1})
    env.reset()
    for offset in (-1000, 1000, 0.5):
        with pytest.raises(edgegym.InputError, match="whole number"):
            env.step(env.action_space.sample() + offset)


def test_the_picture_follows_the_state(small):
    env = gym.make(**small, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    for _ in range(2):
        env.step(env.action_masks().argmax())
    after = env.render()
    assert (before.dtype, before.shape[2], before.shape) == (np.uint8, 3, after.shape)
    assert (before != after).any()
