"""The graph network for a sweep, and the factor graph that it reads."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import edgegym
from edgegym.agents.policies.graph.factors import factor_graph
from edgegym.agents.policies.graph.sweeping import SweepNetwork
from edgegym.entries.folders import PRETRAINED
from edgegym.envs.views.columns import Node
from tests.helpers import LEASING, SMALL, leasing


def observed(instance, *actions, **options):
    env = gym.make(LEASING, instance=instance, observation="graph", **options)
    observation, _ = env.reset(seed=0)
    for action in actions:
        observation = env.step(action)[0]
    return {key: torch.from_numpy(array[None]) for key, array in observation.items()}


@pytest.fixture(scope="module")
def network():
    """Every weight is drawn, as many start at 0."""
    network = SweepNetwork(8)
    generator = torch.Generator().manual_seed(0)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.3, generator=generator)
    return network


def test_messages_and_their_gradients_follow_the_regions_and_their_demand():
    graph = factor_graph(observed(leasing(), 0))
    covers = torch.tensor([[1.0, 0], [1, 1], [0, 1]])
    demand_over_price = torch.tensor([4, 6, 1]) / 2
    assert graph.factors[:, 0].tolist() == [1, 1, 0]  # served by station 0
    assert graph.members[:, Node.names.index("price")].tolist() == pytest.approx([1, 1])
    generator = torch.Generator().manual_seed(0)
    for direction, matrix in (
        (graph.to_factors, covers),
        (graph.to_members, covers.T * demand_over_price),
    ):
        messages = torch.randn(matrix.shape[1], 8, generator=generator).requires_grad_()
        upstream = torch.randn(len(matrix), 8, generator=generator)
        sums = direction.sums(messages)
        torch.testing.assert_close(sums, matrix @ messages)
        (gradient,) = torch.autograd.grad(sums, messages, upstream)
        torch.testing.assert_close(gradient, matrix.T @ upstream)


@pytest.mark.parametrize("caps", [{}, {"max_units": [1, 1]}])
def test_the_network_ignores_order_and_padding(network, caps):
    data = leasing(price=[2, 3], **caps)
    swapped = data | {"price": [3, 2], "demand": data["demand"][::-1]}
    logits, values = network.logits_and_values(observed(data))
    other_logits, other_values = network.logits_and_values(observed(swapped, headroom=3))
    assert logits[0, 0] != logits[0, 1]
    torch.testing.assert_close(other_logits[:, [1, 0, 2]], logits)
    torch.testing.assert_close(other_values, values)


def test_a_graph_without_edges_has_logits_and_gradients(network):
    data = leasing(regions=[{"stations": [], "weights": []}], demand=[[1, 1]])
    logits = network.logits(observed(data))
    assert logits.isfinite().all()
    assert torch.autograd.grad(logits.sum(), network.embed.bias)[0].isfinite().all()


@pytest.mark.parametrize(("side", "node"), [(1, 99), (0, -1), (0, 4)])
def test_an_edge_that_fits_no_node_is_refused(side, node):
    observation = observed(leasing())
    observation["edge_index"][0, side] = node
    with pytest.raises(ValueError, match="edge"):
        factor_graph(observation)


def test_the_shipped_agent_builds_in_parts_what_it_builds_step_by_step():
    run = PRETRAINED / "leasing-graph"
    whole = edgegym.policy_solver(run, lambda i: gym.make(LEASING, instance=i, observation="graph"))
    for seed in range(3):
        instance = edgegym.generate("leasing", seed, **SMALL)
        first, second = (edgegym.solve(instance, one).solution.placement for one in (run, whole))
        assert first.any()
        assert np.array_equal(first, second)
