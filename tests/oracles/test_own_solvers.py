"""Wherever a call takes a solver, it takes a user's function, and checks what that returns."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import edgegym
from edgegym.registry import get_entry
from tests.cluster import cluster, least_delay, placements
from tests.cluster import delay as slow_delay

RULES = ["last-period", "moving-average", "fixed-in-hindsight", "clairvoyant"]


def online(static, **changes):
    name = f"online-{static}"
    return edgegym.generate(name, **{**get_entry(name).small, **changes})


def greedy(instance):
    return edgegym.solve(instance, "greedy")


def everything(instance):
    """It overfills every cache."""
    if instance.problem == "leasing":
        return np.ones((instance.stations, instance.files))
    if instance.problem == "multicast":
        return np.ones((instance.devices, instance.tasks), int)
    if instance.problem == "device":
        return np.ones((instance.devices, instance.files))
    if instance.problem == "cluster":
        return instance.segments
    cached = np.tile(instance.packets, (instance.stations, 1))
    return {"cached": cached, "fetched": np.zeros((instance.stations, *cached.shape), int)}


def computing_all(instance):
    """It takes too much energy, which a period's own score would forgive."""
    return np.where(instance.has_time_to_spare, 3, 4)


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(**globals()))


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_feeds_a_function_as_it_feeds_our_solvers(rule):
    instance = online("cluster")
    ours = edgegym.solve(instance, f"{rule}:greedy")
    assert edgegym.solve(instance, f"{rule}:mine:greedy").objective == ours.objective


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("static", ["leasing", "multicast", "cluster", "device", "station"])
def test_an_infeasible_solution_of_a_fed_function_gives_no_number(static, rule):
    instance = online(static, max_units=1) if static == "leasing" else online(static)
    with pytest.raises(edgegym.InputError, match="infeasible"):
        edgegym.solve(instance, f"{rule}:mine:everything")


@pytest.mark.parametrize("rule", RULES)
def test_nor_does_one_that_a_period_would_repair(rule):
    with pytest.raises(edgegym.InputError, match="infeasible"):
        edgegym.solve(online("multicast", energy_share=0.01), f"{rule}:mine:computing_all")


def test_a_function_is_given_one_cluster_size_at_a_time():
    data = cluster(popularity=[0.6, 0.4], segments=[4, 4], cache_segments=4, backhaul_delay_s=50)

    def brute_force(instance):
        size = instance.cluster_size
        return list(min(placements(data), key=lambda cached: slow_delay(data, cached, size)))

    delays = [least_delay(data, size) for size in (1, 2, 3)]
    result = edgegym.best_cluster_size(data, 3, brute_force)
    assert result.solution.cluster_size == 1 + np.argmin(delays) > 1
    assert result.objective == pytest.approx(min(delays))


def test_a_bound_for_some_cluster_sizes_proves_nothing():
    def proven_alone(instance):
        result = edgegym.solve(instance, "non-cooperative")
        return edgegym.Answer(
            result.solution, result.objective if instance.cluster_size == 1 else None
        )

    assert edgegym.best_cluster_size(cluster(), 2, proven_alone).bound is None


def test_the_hierarchy_takes_a_function_at_each_level():
    small = {"stream": 10, **get_entry("station").small}
    ours = edgegym.run_hierarchy(device_solver="greedy", **small)
    own = edgegym.run_hierarchy(device_solver=greedy, station_solver=greedy, **small)
    assert own.expected == ours.expected
    for level in ("device_solver", "station_solver"):
        with pytest.raises(edgegym.InputError, match="infeasible"):
            edgegym.run_hierarchy(**{level: everything}, **small)
