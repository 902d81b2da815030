"""Training on a user's own wrappers, environments, generators and instances."""

import json
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation, TimeLimit, TransformAction, TransformReward
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.utils import BaseWrapper

import edgegym
from edgegym import InputError
from edgegym.agents.policies.spaces import StoredSpace
from edgegym.agents.runs.plans import plan_training
from edgegym.cli import run as command
from edgegym.envs import d2d_sharing_v0, leasing_game_v0
from edgegym.problems.files import digest_of
from tests.helpers import LEASING, PRICING, SMALL, TINY_TRAINING

pytestmark = pytest.mark.usefixtures("without_pictures")

QUICK = {key: TINY_TRAINING[key] for key in ("steps", "policy", "ppo", "validation")}
MARKET = {"stations": 2, "window_m": 1800, "files": 4, "max_units": 2}
MODULE = f"""
import gymnasium as gym
def make():
    return gym.wrappers.FlattenObservation(gym.make({LEASING!r}, **{SMALL!r}))
"""


def small():
    return gym.make(LEASING, **SMALL)


def record_of(run):
    return json.loads((run / "run.json").read_text())


class PayForCopies(gym.Wrapper):
    """It pays `amount` for each copy that is stored, in place of the profit."""

    def __init__(self, env, amount):
        super().__init__(env)
        self.amount = amount

    def step(self, action):
        stores = action < self.action_space.n - 1
        observation, _, *rest = self.env.step(action)
        return observation, self.amount * stores, *rest


class PayAtTheEnd(PayForCopies):
    def reset(self, **arguments):
        self.owed = 0.0
        return super().reset(**arguments)

    def step(self, action):
        observation, reward, terminated, *rest = super().step(action)
        self.owed += reward
        return observation, self.owed * terminated, terminated, *rest


@pytest.mark.parametrize(
    ("wrapper", "amount"), [(PayForCopies, 1000), (PayForCopies, -0.001), (PayAtTheEnd, -1)]
)
def test_the_wrappers_reward_is_what_is_learned(wrapper, amount, tmp_path):
    """Whatever its scale or its delay. The true profit would have it store some, and not all."""
    settings = {"stations": 3, "window_m": 1800, "files": 3}
    config = QUICK | {
        "env": lambda: wrapper(gym.make(LEASING, **settings), amount),
        "steps": 1536,
        "ppo": {"num_envs": 8, "n_steps": 16, "batch_size": 64, "learning_rate": 0.02},
    }
    run = edgegym.train(config, tmp_path)
    instances = [edgegym.generate("leasing", seed, **settings) for seed in range(3)]
    stored, best = (
        np.mean([edgegym.solve(one, solver).solution.placement for one in instances])
        for solver in (run, "exact")
    )
    assert 0 < best < 1
    assert stored == (amount > 0)


@pytest.mark.parametrize(
    ("wrap", "is_cut"),
    [
        (lambda env: TransformReward(env, np.tanh), True),
        (partial(PayForCopies, amount=1), True),
        (partial(TimeLimit, max_episode_steps=1000), True),
        (partial(TimeLimit, max_episode_steps=20), False),
        (partial(PayAtTheEnd, amount=1), False),
    ],
)
def test_returns_are_cut_only_where_no_reward_crosses_a_boundary(wrap, is_cut):
    assert plan_training(lambda: wrap(small())).tables["ppo"].cut_returns is is_cut


def test_a_wrapped_run_is_validated_on_the_true_objective_and_tells_its_origin(tmp_path):
    run = edgegym.train(QUICK | {"env": lambda: PayForCopies(small(), 1)}, tmp_path / "run")
    validation = [edgegym.generate("leasing", 2_000_000 + i, **SMALL) for i in range(2)]
    gaps = [1 - edgegym.solve(i, run).objective / edgegym.solve(i).objective for i in validation]
    assert record_of(run)["history"][-1]["gaps"]["leasing"] == pytest.approx(np.mean(gaps))
    report = edgegym.run_benchmark("leasing", agents=run, instances=1, **SMALL | {"files": 5})
    notes = " ".join(report.training_notes)
    assert "behind PayForCopies" in notes
    assert "files = 12 (here 5)" in notes


class Watched(gym.Wrapper):
    """It forbids the first station, and notes the seeds and any forbidden action."""

    def __init__(self, env, seeds, faults):
        super().__init__(env)
        self.seeds, self.faults = seeds, faults

    def action_masks(self):
        return self.unwrapped.action_masks() & (np.arange(self.action_space.n) > 0)

    def reset(self, *, seed=None, options=None):
        self.seeds.add(seed)
        return self.env.reset(seed=seed, options=options)

    def step(self, action):
        if not self.action_masks()[action]:
            self.faults.append(action)
        return self.env.step(action)


@pytest.mark.parametrize("view", [gym.Wrapper, FlattenObservation])
def test_masks_get_through_wrappers_and_no_seed_is_the_benchmarks(view, tmp_path):
    seeds, faults = set(), []
    edgegym.train(QUICK | {"env": lambda: view(Watched(small(), seeds, faults))}, tmp_path)
    assert not faults
    assert seeds >= set(range(3_000_000, 3_000_004))
    assert not [seed for seed in seeds - {None} if 1_000_000 <= seed < 2_000_000]


def test_another_view_is_scored_by_policy_solver_and_opens_without_its_factory(
    write, tmp_path, users_modules
):
    file = write("flat_view.py", MODULE)
    config = write("c.toml", "env = 'flat_view.py:make'\n[ppo]\nnum_envs = 2\nbatch_size = 64")
    run = tmp_path / "run"
    assert command(["train", str(config), "--steps", "128", "--out", str(run)]) == 0
    edgegym.train(run / "config.toml", run, steps=256, resume=True)
    file.write_text("raise SystemExit('the factory was imported')")
    del sys.modules["flat_view"]
    solver = edgegym.policy_solver(run, lambda instance: FlattenObservation(small()))
    validation = [edgegym.generate("leasing", 2_000_000 + i, **SMALL) for i in range(8)]
    gaps = [1 - edgegym.solve(i, solver).objective / edgegym.solve(i).objective for i in validation]
    assert record_of(run)["history"][-1]["gaps"]["leasing"] == pytest.approx(np.mean(gaps))
    with pytest.raises(InputError, match=r"edgegym\.policy_solver\(run, make_env\)"):
        edgegym.run_benchmark("leasing", agents=run, instances=1)
    assert "flat_view" not in sys.modules


class Echo(gym.Env):
    """One step, which pays for repeating the signal."""

    observation_space = spaces.Dict(signal=spaces.Discrete(2), noise=spaces.Box(0, np.inf, (1,)))

    def __init__(self, actions):
        self.action_space = actions

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seen = {"signal": self.np_random.integers(2), "noise": np.float32([1])}
        return self.seen, {}

    def step(self, action):
        return self.seen, -abs(np.sum(action) - self.seen["signal"]), True, False, {}


@pytest.mark.parametrize(
    ("actions", "algorithm"),
    [
        (spaces.Discrete(2), None),
        (spaces.Box(-2, 2, (1,)), None),
        (spaces.MultiDiscrete([2]), None),
        (spaces.Discrete(2), "dqn"),
    ],
)
def test_an_environment_wholly_of_ones_own_is_learned(actions, algorithm, tmp_path):
    tables = {"ppo": {"num_envs": 8, "n_steps": 8, "batch_size": 32, "learning_rate": 0.02}}
    if algorithm:
        tables = {"off_policy": {"learning_starts": 64, "learning_rate": 0.02}}
    config = {"env": partial(Echo, actions), "algorithm": algorithm, "steps": 640, **tables}
    run = edgegym.train(config | {"policy": {"width": 8}, "validation": {"times": 1}}, tmp_path)
    agent = edgegym.load_agent(run)
    answers = [agent.predict({"signal": s, "noise": np.float32([1])})[0] for s in (0, 1)]
    assert np.ravel(answers) == pytest.approx([0, 1], abs=0.25)
    assert record_of(run)["history"][-1]["returns"]["environment"] > -0.25


@given(st.lists(st.floats(-1e6, 1e6, width=32) | st.just(np.inf), min_size=1, max_size=4))
def test_spaces_come_back_from_json(highs):
    parts = [
        ("z", spaces.Box(-np.inf, np.float32(highs))),
        ("a", spaces.Box(0, 255, (2, len(highs)), np.uint8)),
        ("m", spaces.MultiBinary(len(highs))),
        ("d", spaces.MultiDiscrete([2, len(highs)])),
    ]
    text = json.dumps(StoredSpace.of(spaces.Dict(parts)).model_dump(), allow_nan=False)
    assert list(StoredSpace.checked(json.loads(text)).space().items()) == parts


@pytest.mark.parametrize(
    ("factory", "env_id"),
    [
        (lambda: TransformReward(gym.make(PRICING, **MARKET), np.tanh), PRICING),
        (lambda: gym.make("edgegym/Bandwidth-v0", files=10, periods=2), "edgegym/Bandwidth-v0"),
        (lambda: BaseWrapper(leasing_game_v0.env(**MARKET)), "leasing_game_v0"),
        (lambda: d2d_sharing_v0.parallel_env(devices=3, files=4, cache_mb=30), "d2d_sharing_v0"),
    ],
)
def test_continuous_environments_and_games_become_ordinary_agents(factory, env_id, tmp_path):
    ppo = {"num_envs": 2, "n_steps": 8, "batch_size": 16}
    run = edgegym.train(QUICK | {"env": factory, "steps": 16, "ppo": ppo}, tmp_path)
    assert edgegym.load_agent(run).env_id == env_id
    assert "gaps" in record_of(run)["history"][-1]


def test_a_factory_that_reads_a_whole_log_is_told_apart_in_a_report(write, tmp_path):
    rows = "".join(f"{time},{time % 7},{time * time % 11}\n" for time in range(400))
    log = write("log.csv", f"time,user,item\n{rows}")
    config = QUICK | {"env": lambda: gym.make(LEASING, stations=3, requests=log), "steps": 128}
    run = edgegym.train(config, tmp_path / "run")
    report = edgegym.run_benchmark("leasing", agents=run, instances=1, stations=3, requests=log)
    assert "run trained on some of the requests that it is scored on." in report.training_notes


def test_masks_of_other_actions_are_not_used():
    def two_actions():
        return TransformAction(small(), lambda action: action, spaces.Discrete(2))

    assert plan_training(two_actions).algorithm == "ppo"


def test_a_factorys_run_stops_and_resumes_but_not_on_other_instances(tmp_path, monkeypatch):
    def config(files):
        return QUICK | {"env": lambda: gym.make(LEASING, **SMALL | {"files": files})}

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("edgegym.agents.learners.actor_critic.ActorCritic.improve", interrupt)
        with pytest.raises(KeyboardInterrupt):
            edgegym.train(config(5), tmp_path)
    with pytest.raises(InputError, match="now given other instances"):
        edgegym.train(config(6), tmp_path, resume=True)
    with pytest.raises(InputError, match="Give train that factory itself"):
        edgegym.train(tmp_path / "config.toml", tmp_path, resume=True)
    edgegym.train(config(5), tmp_path, resume=True)
    assert [record_of(tmp_path)[key] for key in ("steps", "resumptions")] == [256, 1]


SHARED = Echo(spaces.Discrete(2))


@pytest.mark.parametrize(
    ("config", "arguments", "message"),
    [
        (small, {"files": 3}, "files has no effect beside a factory"),
        (small, {"instances": []}, "instances has no effect beside a factory"),
        ({"env": small, "instances": [{"preset": "leasing"}]}, {}, "beside a factory"),
        ({"env": small, "algorithm": "shared-baseline"}, {}, "given by its id"),
        (SHARED, {}, "function that makes a new environment"),
        (lambda: SHARED, {}, "same environment twice"),
        (lambda: None, {}, "returned None"),
        (lambda: 1 / 0, {}, "failed: ZeroDivisionError"),
        (partial(Echo, spaces.Tuple([])), {}, "no network here takes"),
        (partial(Echo, spaces.Box(0, np.inf)), {}, "bounded"),
        ("no_such_module:make", {}, "cannot import"),
        ("leasing", {"generator": print, "files": 3}, "no effect on your own generator"),
    ],
)
def test_what_cannot_train_is_explained(config, arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        edgegym.train(config, tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


def test_given_instances_are_trained_on_and_remembered(tmp_path, write, monkeypatch):
    mine = [edgegym.generate("leasing", seed, **SMALL) for seed in range(3)]
    files = [tmp_path / f"{seed}.json" for seed in range(2)]
    for instance, file in zip(mine, files, strict=False):
        edgegym.save(instance, file)
    dynamics, played = type(small().dynamics), set()
    start = dynamics.start

    def note(self, index, instance, rng):
        played.add(digest_of(instance))
        start(self, index, instance, rng)

    monkeypatch.setattr(dynamics, "start", note)
    config = write("c.toml", "env = 'leasing'\nsteps = 128\n[ppo]\nnum_envs = 2\nbatch_size = 64")
    run = tmp_path / "run"
    options = [text for file in files for text in ("--instance", str(file))]
    assert command(["train", str(config), "--out", str(run), *options]) == 0
    assert played == set(map(digest_of, mine[:2]))
    assert list(record_of(run)["validation"]) == ["training-instances"]
    edgegym.train(config, run, steps=256, resume=True, instances=mine[:2])
    with pytest.raises(InputError, match="now given other instances"):
        edgegym.train(config, run, steps=384, resume=True, instances=mine[1:])
    with pytest.raises(InputError, match="run on your own instances"):
        edgegym.train(run / "config.toml", tmp_path / "again")
    for scored, is_unfair in ((mine[1:], True), (mine[2:], False)):
        notes = edgegym.run_benchmark("leasing", agents=run, instances=scored).training_notes
        assert "run trained on 2 given instance(s)." in notes
        assert any("instances that it is scored on" in note for note in notes) == is_unfair


def test_a_sweep_trains_and_scores_on_a_generator_and_refuses_another(tmp_path):
    def generator_of(files):
        return lambda rng: edgegym.generate("bandwidth", int(rng.integers(2**31)), files=files)

    configs = {"mine": QUICK | {"env": "bandwidth", "steps": 128}}
    sweep = partial(edgegym.run_sweep, "bandwidth", tmp_path, configs, seeds=1, workers=1)
    report = sweep(generator=generator_of(10), instances=2)
    assert report.training_notes == ["mine trained on a user's own generator."]
    with pytest.raises(InputError, match="now given other instances"):
        sweep(generator=generator_of(11), instances=2)
