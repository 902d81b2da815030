"""Route 2 may take exactly the deadline, route 3 needs less, and a budget may be filled."""

import itertools
from fractions import Fraction

import gymnasium as gym
import pytest

import edgegym
from edgegym.oracles.functions import oracles_of
from tests.helpers import ROOT
from tests.multicast import ROUTING, multicast

# Bits, cycles for a bit and Hz. In floats their time is above its decimal, below it, or on it.
TIES = [("3", "0.1", "1"), ("0.7", "0.1", "1"), ("1.1", "1.1", "0.1"), ("1e7", "10", "5e9")]


def alone(bits, cycles_per_bit, cpu_hz, tasks=1, late=1.0):
    """One device, whose cache, energy and deadline are just what the first task's route 2 takes."""
    bits, cycles_per_bit, cpu_hz = map(Fraction, (bits, cycles_per_bit, cpu_hz))
    return multicast(
        input_bits=[float(bits)] * tasks,
        output_bits=[float(bits * (3 + f)) for f in range(tasks)],
        cycles_per_bit=[float(cycles_per_bit)] * tasks,
        popularity=[[1] + [0] * (tasks - 1)],
        cache_bits=[float(bits)],
        energy_j=[float(cpu_hz**2 * bits * cycles_per_bit)],
        cpu_hz=[float(cpu_hz)],
        spectral_efficiency=[1],
        deadline_s=float(bits * cycles_per_bit / cpu_hz) / late,
    )


def feasible_routes(data):
    return [j for j in (1, 2, 3, 4) if edgegym.evaluate(data, {"route": [[j]]}).feasible]


def test_caching_the_input_at_exactly_the_deadline_needs_no_bandwidth():
    result = edgegym.solve(ROOT / "tests" / "oracles" / "faults" / "deadline-tie.json")
    assert (result.objective, result.optimal) == (0, True)


@pytest.mark.parametrize("tie", TIES)
def test_the_evaluator_and_the_mask_open_route_2_but_not_route_3(tie):
    assert feasible_routes(alone(*tie)) == [2, 4]
    assert feasible_routes(alone(*tie, late=1 + 1e-12)) == [4]
    assert feasible_routes(alone(*tie, late=1 - 1e-12)) == [2, 3, 4]
    env = gym.make(ROUTING, instance=alone(*tie))
    assert env.reset()[0]["action_mask"].tolist() == [0, 1, 0, 1]
    env.step(1)
    assert env.step(3)[4]["objective"] == 0


@pytest.mark.parametrize(("tie", "tasks"), list(itertools.product(TIES, (1, 2))))
def test_solvers_take_route_2_and_never_route_3(tie, tasks):
    data = alone(*tie, tasks)
    for solver in ("exact", "greedy", "cccp-admm", "greedy-computing"):
        assert edgegym.solve(data, solver).objective == 0
    for solver in oracles_of("multicast"):
        assert edgegym.solve(data | {"cache_bits": [0]}, solver).solution.route[0, 0] == 4
