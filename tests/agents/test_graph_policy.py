"""The graph policy learns, under Stable-Baselines3 and under `train`, and fits any size."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC, TD3

import edgegym
from edgegym import GraphPolicy, InputError
from edgegym.agents.policies.graph.agents import blank_graph_agent
from edgegym.agents.policies.graph.scoring import ScoresNetwork
from edgegym.agents.runs.plans import plan_training
from edgegym.envs.views.view import View
from edgegym.registry import entry_of_preset

DEVICE = "edgegym/DeviceCaching-v0"
SMALL = {"devices": 4, "files": 10, "communities": 1}
VALIDATION = {"instances": 2, "times": 1}
PRESETS = ["leasing", "leasing-mixed", "multicast", "device", "station-limited", "cluster-sizing"]


def closed(instances, solver):
    """Return the share of the way from `random` to `greedy` that the solver goes."""

    def mean(one, seeds=(0,)):
        return np.mean([edgegym.solve(i, one, seed=s).objective for i in instances for s in seeds])

    at_random = mean("random", range(10))
    return (mean(solver) - at_random) / (mean("greedy") - at_random)


def small(preset, seed=0):
    return edgegym.generate(preset, seed, **entry_of_preset(preset).small)


def random_agent(preset, view):
    torch.manual_seed(0)
    agent = blank_graph_agent(entry_of_preset(preset).env_id, view, 8)
    if isinstance(agent.network, ScoresNetwork):
        for weights in (agent.network.head, agent.network.direct):
            torch.nn.init.normal_(weights, std=0.2)
    else:
        for weights in agent.network.parameters():
            torch.nn.init.normal_(weights, std=0.3)
    return agent


def test_stable_baselines3s_ppo_learns_scores_with_the_graph_policy(tmp_path):
    instance = edgegym.generate("device", 0, **SMALL)

    def make_env(instance):
        return gym.make(DEVICE, instance=instance, observation="graph", action="scores", rounds=2)

    model = PPO(GraphPolicy, make_env(instance), 3e-3, 128, 64, 4, gamma=0.5, seed=0)
    solver = edgegym.policy_solver(model, make_env)
    assert closed([instance], solver) < 0
    model.learn(1024)
    assert closed([instance], solver) > 0.5
    model.save(tmp_path / "model")
    again = edgegym.policy_solver(PPO.load(tmp_path / "model"), make_env)
    assert closed([instance], again) == closed([instance], solver)


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_in_a_sweep_the_graph_policy_takes_only_legal_actions(algorithm):
    env = gym.make(DEVICE, observation="graph", **SMALL)
    model = algorithm(GraphPolicy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    seen, _ = env.reset(seed=0)
    finished = False
    while not finished:
        action, _ = model.predict(seen)
        assert seen["action_mask"][action]
        seen, _, finished, _, _ = env.step(action)


@pytest.mark.parametrize("algorithm", [SAC, TD3])
def test_off_policy_algorithms_run_on_scores_as_they_are(algorithm):
    env = gym.make(DEVICE, action="scores", **SMALL)
    arguments = {"learning_starts": 8, "batch_size": 4, "buffer_size": 20}
    model = algorithm("MultiInputPolicy", env, policy_kwargs={"net_arch": [8]}, **arguments)
    assert env.action_space.contains(model.learn(12).predict(env.reset()[0])[0])


def test_the_graph_policy_says_which_view_it_needs():
    with pytest.raises(InputError, match="observation='graph' or action='scores'"):
        PPO(GraphPolicy, gym.make(DEVICE))
    agent = random_agent("device", View(action="scores"))
    with pytest.raises(InputError, match="action='scores', and this observation is of another"):
        agent.predict(gym.make(DEVICE).reset()[0])


@pytest.mark.parametrize(
    "keys",
    [
        {
            "algorithm": "pgpe",
            "steps": 6000,
            "pgpe": {"group_size": 8, "noise": 0.2, "learning_rate": 0.05},
        },
        {"algorithm": "marginal-gains", "marginal_gains": {"instances": 30}},
    ],
    ids=["pgpe", "marginal-gains"],
)
def test_scores_are_learned_for_instances_of_another_size(tmp_path, keys):
    config = {"env": DEVICE, "policy": {"width": 8}, "validation": {"instances": 2}, **keys}
    run = edgegym.train(config, tmp_path, action="scores", rounds=6, **SMALL)
    assert edgegym.load_agent(run).view == View(action="scores", rounds=6)
    unseen = [edgegym.generate("device", seed, devices=6, files=15) for seed in range(5)]
    assert closed(unseen, run) > 0.7


@pytest.mark.parametrize(
    ("env_id", "view", "algorithm"),
    [
        (DEVICE, {"observation": "graph"}, "maskable-ppo"),
        (DEVICE, {"observation": "graph"}, "shared-baseline"),
        (DEVICE, {"observation": "graph", "action": "scores"}, "ppo"),
        ("edgegym/OnlineDeviceCaching-v0", {"action": "scores"}, "ppo"),
    ],
)
def test_a_run_in_another_view_is_scored_in_that_view(tmp_path, env_id, view, algorithm):
    preset = "device" if env_id == DEVICE else "online-device"
    ppo = {"num_envs": 8, "batch_size": 16} | ({} if "shared" in algorithm else {"n_steps": 2})
    config = {"env": env_id, "algorithm": algorithm, "options": view, "steps": 16, "ppo": ppo}
    settings = entry_of_preset(preset).small
    run = edgegym.train(config | {"validation": VALIDATION}, tmp_path, **settings)
    by_hand = edgegym.policy_solver(run, lambda one: gym.make(env_id, instance=one, **view))
    instance = small(preset)
    assert edgegym.solve(instance, run).objective == edgegym.solve(instance, by_hand).objective


@pytest.mark.parametrize("preset", PRESETS)
def test_scores_are_the_same_from_the_graph_and_the_features_with_any_padding(preset):
    agent = random_agent(preset, View(action="scores"))
    instance = small(preset)
    views = [{}, {"observation": "graph"}, {"observation": "graph", "headroom": 2}]
    envs = [gym.make(agent.env_id, instance=instance, action="scores", **view) for view in views]
    seen = [env.reset()[0] for env in envs]
    rows, files = envs[0].action_space.shape
    for _ in range(4):
        scores = [agent.predict(one)[0] for one in seen]
        assert scores[0].any()
        for other in scores[1:]:
            np.testing.assert_allclose(other[:rows, :files], scores[0], atol=1e-6)
        seen = [env.step(own)[0] for env, own in zip(envs, scores, strict=True)]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_sweeps_logits_do_not_depend_on_the_rest_of_the_batch(preset):
    agent = random_agent(preset, View(observation="graph"))
    settings = entry_of_preset(preset).small
    envs = gym.make_vec(agent.env_id, 3, preset=preset, observation="graph", **settings)
    seen = envs.step(agent.predict(envs.reset(seed=0)[0], deterministic=False)[0])[0]
    batch = {key: torch.from_numpy(values) for key, values in seen.items()}
    alone = [agent.network.logits({k: v[[i]] for k, v in batch.items()}) for i in range(3)]
    torch.testing.assert_close(torch.cat(alone), agent.network.logits(batch), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("view", [View(action="scores"), View(observation="graph")])
def test_the_unit_of_money_changes_nothing(view):
    instance = small("leasing-mixed")
    dearer = replace(instance, price=1024 * instance.price, hit_value=1024 * instance.hit_value)
    agent = random_agent("leasing", view)
    placements = [edgegym.solve(one, agent).solution.placement for one in (instance, dearer)]
    assert (placements[0] == placements[1]).all()


def test_scores_are_by_default_learned_from_the_gains_first():
    plan = plan_training("device", settings={"action": "scores"})
    assert (plan.warm_start, plan.algorithm) == (["marginal-gains"], "pgpe")


def test_an_episode_ends_on_its_best_round():
    agent = random_agent("device", View(action="scores"))
    env = gym.make(DEVICE, action="scores", rounds=12)
    seen, _ = env.reset(seed=0)
    rewards = []
    for _ in range(12):
        seen, reward, *_ = env.step(agent.predict(seen)[0])
        rewards.append(reward)
    values = np.cumsum(rewards)
    assert values[-2] < values[-1] == pytest.approx(values[:-1].max())
