"""Batched play gives what one Gymnasium episode after another gives."""

from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings

import edgegym
from edgegym.agents.learners.rollouts import start_groups
from edgegym.agents.learners.soap import Soap
from edgegym.agents.policies import lockstep
from edgegym.agents.policies.deep_sets import SetAgent
from edgegym.agents.policies.lockstep import batches_of, play_batch, play_instances
from edgegym.problems.api import make_generator, seeded
from edgegym.registry import get_entry
from tests.helpers import ENV_IDS, LEASING, ROOT, SMALL, leasing, small_instances

RELEASED = ROOT / "tests" / "release" / "677a98c" / "runs"


def batches(**changes):
    return batches_of(get_entry("leasing"), make_generator("leasing", SMALL | changes))


def step_by_step(agent, instance, **arguments):
    env = gym.make(ENV_IDS[instance.problem], **(arguments or {"instance": instance}))
    return edgegym.solve(instance, edgegym.policy_solver(agent, lambda _: env)).solution.to_dict()


@pytest.fixture
def batch_sizes(monkeypatch):
    """The number of observations in each call of a set policy."""
    sizes = []
    predict = SetAgent.predict

    def counting(self, observation, *arguments):
        assert (observation["action_mask"].sum(axis=1) > 1).all()
        sizes.append(len(observation["context"]))
        return predict(self, observation, *arguments)

    monkeypatch.setattr(SetAgent, "predict", counting)
    return sizes


@settings(max_examples=60)
@given(small_instances(copies=20))
def test_a_part_shows_and_pays_what_the_whole_episode_does(data):
    instance = edgegym.load_instance(data)

    def played(count):
        dynamics = batches()(count)
        dynamics.start_parts(0, instance, np.arange(count), count, seeded(0))
        seen = {}

        def choose(observation, running):
            for row, index in enumerate(running):
                rows = [values[row].ravel() for values in observation.values()]
                seen.setdefault(dynamics.current(index), []).append(np.hstack(rows))
            return [dynamics.masks[i, 1:].argmax() + 1 for i in running]

        total = play_batch(dynamics, choose).sum()
        return seen, total, dynamics.joined(0, count).placement

    whole, whole_return, placement = played(1)
    most = batches()(1).most_parts(instance)
    for count in {min(2, most), most}:
        seen, total, joined = played(count)
        assert seen.keys() == whole.keys()
        for file, observations in whole.items():
            np.testing.assert_allclose(seen[file], observations, atol=1e-7)
        assert total == pytest.approx(whole_return)
        assert np.array_equal(joined, placement)


@pytest.mark.parametrize(
    ("changes", "parts"),
    [
        ({}, 2),
        ({"file_size": [2, 1], "max_units": [3, 3]}, 2),
        ({"max_units": [2, 1]}, 1),
        ({"savings": "log"}, 1),
        ({"file_size": [0.5, 1]}, 1),
        ({"file_size": [0.5, 1], "price": [0, 0]}, 1),
    ],
)
def test_only_files_that_share_nothing_are_parts(changes, parts):
    assert batches()(1).most_parts(edgegym.load_instance(leasing(**changes))) == parts


@pytest.mark.parametrize(
    "preset",
    ["leasing", "leasing-weighted", "leasing-mixed", "leasing-log", "online-leasing"],
)
def test_the_solver_builds_what_the_agent_builds_step_by_step(preset):
    small = SMALL | {"periods": 3} if preset.startswith("online") else SMALL
    for seed in range(2):
        instance = edgegym.generate(preset, seed, **small)
        solution = edgegym.solve(
            instance, edgegym.load_agent(ENV_IDS[instance.problem])
        ).solution.to_dict()
        assert solution == step_by_step(ENV_IDS[instance.problem], instance)


@pytest.mark.parametrize("run", ["maskable-ppo", "flat-ppo", "dqn"])
def test_a_released_run_builds_what_it_builds_step_by_step(run):
    arguments = {"stations": 3, "window_m": 1800, "files": 10}
    for caps in ({}, {"max_units": 2}):
        instance = edgegym.generate("leasing", 1, **arguments, **caps)
        solution = edgegym.solve(instance, RELEASED / run).solution.to_dict()
        assert solution == step_by_step(RELEASED / run, instance, **arguments)


@pytest.mark.parametrize("most", [1, 2, 7, 256])
def test_instances_keep_their_own_solutions_in_batches_of_any_size(most, monkeypatch):
    monkeypatch.setattr(lockstep, "_MOST_EPISODES", most)
    agent = edgegym.load_agent(LEASING)
    presets = ["leasing", "leasing-swapped", "leasing-weighted"]
    instances = [edgegym.generate(preset, 3, **SMALL) for preset in presets]
    solutions = play_instances(agent, batches(), instances, [0, 0, 0])
    assert [one.to_dict() for one in solutions] == [step_by_step(agent, one) for one in instances]


def test_independent_files_share_calls_of_the_network(batch_sizes):
    instance = edgegym.generate("leasing", 0, **SMALL)
    edgegym.solve(instance, "pretrained")  # which also plays the examples
    batch_sizes.clear()
    copies = edgegym.solve(instance, "pretrained").solution.placement.sum(axis=0)
    # A file is asked about once for each copy, and once more unless every station has it.
    asked = np.minimum(copies + 1, SMALL["stations"])
    assert batch_sizes == [(asked > step).sum() for step in range(asked.max())]


def test_samples_share_calls_of_the_network_within_a_limit_on_memory(batch_sizes, monkeypatch):
    instance = edgegym.generate("leasing-swapped", 0, **SMALL)
    agent = edgegym.load_agent(ENV_IDS["leasing"])
    edgegym.solve(instance, agent, best_of=9)
    assert max(batch_sizes) == 8
    batch_sizes.clear()
    monkeypatch.setattr(lockstep, "_MOST_BYTES", instance.demand.nbytes)
    monkeypatch.setattr(lockstep, "_LAYERS_PER_OBSERVATION", 1)
    edgegym.solve(instance, agent, best_of=9)
    assert max(batch_sizes) == 1


def test_a_function_meets_every_step_in_order():
    seen = []

    def fill(observation):
        seen.append(observation["action_mask"].tolist())
        return observation["action_mask"].argmax()

    edgegym.run_benchmark("leasing", agents=fill, instances=[leasing()], workers=1)
    assert seen == 2 * [[1, 1, 1], [0, 1, 1], [0, 0, 1]]


def test_each_group_plays_one_file_of_its_own_or_one_whole_instance():
    for caps, is_split in (({}, True), ({"max_units": 2}, False)):
        dynamics = batches()(45)
        generator = make_generator("leasing", SMALL | caps)
        assert start_groups(dynamics, generator, 3, seeded(0)).tolist() == 15 * [is_split]
        plays = [(id(dynamics.instance(i)), *dynamics.orders[i]) for i in range(45)]
        assert plays[::3] == plays[1::3] == plays[2::3]
        assert set(Counter(plays).values()) == {3}
        assert {len(order) for order in dynamics.orders} == {1 if is_split else SMALL["files"]}


def test_soap_solves_least_squares_whose_inputs_are_too_alike_for_adam():
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(64, 1, generator=generator) + torch.randn(64, 8, generator=generator) / 30
    truth = torch.randn(3, 8, generator=generator)
    errors = []
    for optimiser_type in (Soap, torch.optim.Adam):
        weights = torch.zeros(3, 8, requires_grad=True)
        optimiser = optimiser_type([weights], lr=0.05)
        for _ in range(200):
            optimiser.zero_grad()
            (inputs @ (weights - truth).T).square().mean().backward()
            optimiser.step()
        errors.append((weights - truth).abs().max())
    assert errors[0] < 0.05 < errors[1]
