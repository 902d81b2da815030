import json

import gymnasium as gym
import minari
import numpy as np
import pytest

import edgegym
from edgegym import InputError
from edgegym.agents.learners import dagger
from edgegym.agents.policies.deep_sets import SetAgent
from edgegym.agents.runs.monitor import Monitor
from edgegym.problems.seeds import cloning_seeds
from edgegym.registry import entry_of_env
from tests.helpers import LEASING, PRICING, SMALL, TINY_TRAINING, run_episode

BANDWIDTH, STATIONS = "edgegym/Bandwidth-v0", "edgegym/StationCaching-v0"
QUICK = {"validation": {"instances": 2, "times": 1, "time_limit_s": 1}}


def first_and_last_gap(run):
    history = json.loads((run / "run.json").read_text())["history"]
    return [next(iter(entry["gaps"].values())) for entry in (history[0], history[-1])]


@pytest.mark.parametrize(
    ("env", "algorithm", "settings"),
    [
        (LEASING, "dqn", SMALL),
        (LEASING, "ppo", SMALL),
        (BANDWIDTH, "sac", {"files": 20}),
        (PRICING, "sac", {"stations": 2, "max_units": 2}),
    ],
)
def test_each_algorithm_trains_from_a_config_and_its_agent_comes_back(
    env, algorithm, settings, tmp_path
):
    own = (
        {"ppo": TINY_TRAINING["ppo"]}
        if algorithm == "ppo"
        else {"off_policy": {"learning_starts": 16}}
    )
    instances = [{"preset": entry_of_env(env).name, **settings}]
    config = {"env": env, "algorithm": algorithm, "steps": 256, "instances": instances}
    run = edgegym.train(config | own | QUICK, tmp_path)
    agent, play = edgegym.load_agent(run), gym.make(env, **settings)
    if env != PRICING:
        gaps = []
        for seed in (2_000_000, 2_000_001):
            objective = run_episode(play, lambda seen: agent.predict(seen)[0], seed)[2]["objective"]
            assert objective == edgegym.solve(play.instance, run).objective
            gaps.append(abs(objective / edgegym.solve(play.instance).objective - 1))
        assert np.mean(gaps) == pytest.approx(first_and_last_gap(run)[1], rel=1e-4)
    assert agent.predict(play.reset(seed=0)[0])[0] in play.action_space


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"env": LEASING, "algorithm": "sac"}, "Use maskable-ppo or ppo or dqn"),
        ({"env": "mec_devices_v0", "algorithm": "dqn"}, "Use independent-ppo"),
        ({"env": LEASING, "algorithm": "dqn", "ppo": {"copies": 8}}, "ppo has no effect"),
        ({"env": BANDWIDTH, "clone": {}}, "^clone does not play .* with candidates"),
        ({"env": LEASING, "algorithm": "ppo", "clone": {}}, "^clone is for the set policy"),
        ({"env": LEASING, "algorithm": "dagger"}, "needs hindsight's advice"),
        ({"env": LEASING, "warm_start": ["cross-entropy"]}, "needs one of the online forms"),
        ({"env": LEASING, "warm_start": ["ppo"]}, "unknown warm_start 'ppo'"),
        ({"env": LEASING, "algorithm": "pomo"}, "unknown algorithm 'pomo'.* shared-baseline"),
        ({"env": LEASING, "behaviour_cloning": {}}, "for the algorithm behaviour-cloning"),
        ({"env": LEASING, "ppo": {"group_size": 8}}, "unknown setting 'ppo.group_size'"),
        ({"env": LEASING, "ppo": {"copies": 8, "num_envs": 8}}, "another name"),
        ({"env": LEASING, "ppo": {"copies": 0}}, "^ppo.copies is 0"),
        ({"env": LEASING, "ppo": {"group": 7}}, "ppo.group must divide ppo.num_envs"),
        ({"env": LEASING, "clone": {"updats": 1}}, "Did you mean 'clone.updates'"),
        ({"env": LEASING, "ppo": 3}, "must be a table"),
        ({"env": LEASING, "policy": {"start_from": STATIONS}}, "plays edgegym/Station"),
    ],
)
def test_a_config_that_cannot_work_is_explained(config, message, tmp_path):
    with pytest.raises(InputError, match=message):
        edgegym.train(config | QUICK, tmp_path)


def test_cloning_then_a_shared_baseline_beats_the_papers_algorithm(tmp_path):
    config = {
        "env": STATIONS,
        "steps": 3000,
        "algorithm": "shared-baseline",
        "warm_start": ["behaviour-cloning"],
        "behaviour_cloning": {"instances": 60, "updates": 300},
        "ppo": {"num_envs": 32, "learning_rate": 0.0005},
        **QUICK,
    }
    scores = edgegym.run_benchmark(
        "station", agents=edgegym.train(config, tmp_path / "run"), instances=10
    ).scores
    assert scores["run"].gap < 0.7 * scores["cooperative"].gap


def test_a_shared_baseline_learns_from_scratch(tmp_path):
    config = {
        "env": STATIONS,
        "algorithm": "shared-baseline",
        "steps": 40_000,
        "ppo": {"num_envs": 128, "batch_size": 256},
        "validation": {"times": 1},
    }
    before, after = first_and_last_gap(edgegym.train(config, tmp_path))
    assert after < before / 3


def test_a_shared_baseline_credits_each_file_and_soon_learns_leasing(tmp_path):
    config = {
        "env": LEASING,
        "algorithm": "shared-baseline",
        "steps": 20_000,
        "instances": [{"preset": "leasing", "stations": 6, "window_m": 2500, "price": 0.5}],
        "policy": {"width": 16},
        "ppo": {
            "num_envs": 128,
            "group_size": 4,
            "n_epochs": 1,
            "optimizer": "soap",
            "learning_rate": 0.02,
        },
        "validation": {"instances": 4, "times": 1},
    }
    before, after = first_and_last_gap(edgegym.train(config, tmp_path))
    assert after < 0.1 < before


DAGGER = {
    "env": "caching",
    "algorithm": "dagger",
    "instances": [{"preset": "caching", "length": 600, "capacity": 12}],
    "policy": {"width": 16},
    "dagger": {"rounds": 2, "instances": 6, "updates": 60},
    "validation": {"instances": 1},
}


def test_dagger_learns_to_beat_lru(tmp_path):
    run = edgegym.train(DAGGER, tmp_path)
    traces = [edgegym.generate("caching", seed, length=600, capacity=12) for seed in range(4)]
    agent, lru, fifo = (
        np.mean([edgegym.solve(trace, solver).objective for trace in traces])
        for solver in (run, "lru", "fifo")
    )
    assert agent > lru > fifo


def test_dagger_learns_from_the_agents_own_states_and_hindsights_actions(tmp_path, monkeypatch):
    """An agent that admits nothing meets other states than any teacher does."""
    taught = []
    monkeypatch.setattr(dagger, "imitate", lambda network, examples, _: taught.append(examples))
    monkeypatch.setattr(
        SetAgent,
        "predict",
        lambda self, seen, *_: (seen["action_mask"].argmax(axis=-1), None),
    )
    edgegym.train(DAGGER | {"dagger": {"rounds": 2, "instances": 1}}, tmp_path)
    env, own = gym.make("edgegym/OnlineCaching-v0", length=600, capacity=12), set()
    for seed in cloning_seeds(0, 2):
        rng = np.random.default_rng(seed)
        trace = env.generator.draw(rng)
        play = gym.make("edgegym/OnlineCaching-v0", instance=trace)
        seen, _, _ = run_episode(play, lambda one: one["action_mask"].argmax(), 0)
        own |= {one["candidates"].tobytes() for one in seen}
    first, both = taught
    assert 50 < len(first["action"]) < len(both["action"])
    assert {state.tobytes() for state in both["candidates"]} <= own
    assert (both["action"] != both["action_mask"].argmax(axis=1)).mean() > 0.2


@pytest.mark.parametrize("algorithm", ["behaviour-cloning", "shared-baseline", "dqn"])
def test_an_outside_problem_trains_with_each_kind_of_learner(video, algorithm, tmp_path):
    tables = {
        "behaviour-cloning": {"behaviour_cloning": {"instances": 2, "updates": 10}},
        "shared-baseline": {"steps": 16, "ppo": {"num_envs": 8}},
        "dqn": {"steps": 32, "off_policy": {"learning_starts": 8}},
    }
    config = {"env": "video", "algorithm": algorithm, **tables[algorithm], **QUICK}
    run = edgegym.train(config, tmp_path, videos=6)
    instances = [edgegym.generate("video", 2_000_000 + i, videos=6) for i in range(2)]
    gaps = [1 - edgegym.solve(i, run).objective / edgegym.solve(i).objective for i in instances]
    assert first_and_last_gap(run)[1] == pytest.approx(np.mean(gaps))


def test_a_stopped_run_resumes_where_it_was(tmp_path, monkeypatch):
    watch = Monitor.watch

    def interrupt(monitor):
        if monitor._learner.steps:
            raise KeyboardInterrupt
        return watch(monitor)

    with monkeypatch.context() as patch:
        patch.setattr(Monitor, "watch", interrupt)
        with pytest.raises(KeyboardInterrupt):
            edgegym.train(TINY_TRAINING, tmp_path)
    stopped = edgegym.load_agent(tmp_path).network.first_weights()
    with pytest.raises(InputError, match="another seed"):
        edgegym.train(TINY_TRAINING, tmp_path, seed=5, resume=True)
    edgegym.train(TINY_TRAINING, tmp_path, steps=384, resume=True)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["complete"], record["steps"], record["resumptions"]) == (True, 384, 1)
    assert [entry["steps"] for entry in record["history"]][:2] == [0, 128]
    assert 0 < (edgegym.load_agent(tmp_path).network.first_weights() - stopped).abs().max() < 0.05


def test_the_best_of_several_episodes_is_no_worse_and_needs_a_known_instance():
    instances = [edgegym.generate("station-limited", seed) for seed in range(4)]
    one, best = (
        np.array([edgegym.solve(i, "pretrained", best_of=n).objective for i in instances])
        for n in (1, 12)
    )
    assert (best <= one).all()
    assert (best < one).any()
    with pytest.raises(InputError, match="requests to come"):
        edgegym.solve(edgegym.generate("routing"), "pretrained", best_of=2)


def test_exported_episodes_replay_to_the_solvers_objective(tmp_path):
    edgegym.export_demonstrations(LEASING, tmp_path, solver="greedy", episodes=2, **SMALL)
    data, env = minari.MinariDataset(tmp_path / "data"), gym.make(LEASING, **SMALL)
    assert data.total_episodes == 2
    for episode, facts in zip(data, data.storage.get_episode_metadata([0, 1]), strict=True):
        actions = iter(episode.actions)
        seen, rewards, info = run_episode(env, lambda _, a=actions: next(a), int(facts["seed"]))
        assert np.array_equal(
            [one["candidates"] for one in seen], episode.observations["candidates"]
        )
        assert rewards == episode.rewards.tolist()
        assert info["objective"] == edgegym.solve(env.instance, "greedy").objective
