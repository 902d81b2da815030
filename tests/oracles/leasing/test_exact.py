import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import edgegym
from edgegym.oracles.leasing.bounds import lagrangian_bound
from edgegym.oracles.leasing.programmes import OneFile
from edgegym.problems.leasing.coverage import as_coverage
from tests.helpers import OPTIMA, REFERENCE, brute_force, leasing, slow_profit, small_instances


@pytest.mark.parametrize("name", OPTIMA)
def test_exact_matches_the_reference(name):
    result = edgegym.solve(REFERENCE / f"{name}.json")
    assert result.optimal
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-5)


@given(small_instances())
@settings(max_examples=300)
def test_exact_matches_brute_force(data):
    result = edgegym.solve(data)
    assert result.optimal
    assert slow_profit(data, result.solution.placement) == pytest.approx(brute_force(data))


@given(small_instances("log", copies=6))
@settings(max_examples=60)
def test_exact_matches_brute_force_under_log_savings(data):
    result = edgegym.solve(data)
    assert result.optimal
    assert result.objective == pytest.approx(brute_force(data), abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_exact_matches_brute_force_where_relaxations_are_fractional(seed, monkeypatch):
    """A region for each pair of stations makes a vertex cover, whose LP takes halves."""
    rng = np.random.default_rng(seed)
    pairs = list(itertools.combinations(range(5), 2))
    data = leasing(
        regions=[{"stations": list(pair), "weights": [1, 1]} for pair in pairs],
        demand=rng.uniform(1, 2, (len(pairs), 2)).tolist(),
        price=rng.uniform(2, 3, 5).tolist(),
        max_units=[1 + seed % 2] * 5,
    )
    optimum = brute_force(data)
    for nodes in (1, 2, 100):
        monkeypatch.setattr("edgegym.oracles.leasing.linear._SEARCH_NODES", nodes)
        result = edgegym.solve(data)
        assert result.optimal, nodes
        assert result.objective == pytest.approx(optimum), nodes


@pytest.mark.parametrize("kind", ["bytes", "gigabytes", "just over"])
@pytest.mark.parametrize("seed", range(20))
def test_exact_matches_brute_force_with_sizes_in_bytes(kind, seed):
    rng = np.random.default_rng(seed)
    sizes, unit, caps = {
        "bytes": (rng.integers(1e8, 4e9, 5), 1, rng.integers(1e9, 6e9, 2)),
        "gigabytes": (np.round(10 ** rng.uniform(2, 9.5, 5)), 10**9, rng.integers(1, 4, 2)),
        "just over": (2**29 + rng.integers(-200, 200, 5), 2**30, rng.integers(1, 4, 2)),
    }[kind]
    data = leasing(
        demand=rng.integers(0, 9, (3, 5)).tolist(),
        file_size=sizes.tolist(),
        unit_size=unit,
        max_units=caps.tolist(),
        price=(rng.integers(1, 9, 2) * unit / 1e9).tolist(),
    )
    result = edgegym.solve(data)
    assert result.optimal
    assert result.objective == pytest.approx(brute_force(data))


def test_an_optimum_of_zero_survives_rounding():
    data = leasing(
        regions=[{"stations": [0], "weights": [1]}],
        demand=[[0.2, 0.2, 0.4, 0.2]],
        file_size=[0.5, 1, 0.5, 0.5],
        max_units=[9],
        price=[0.6],
    )
    result = edgegym.solve(data)
    assert (result.objective, result.bound, result.optimal) == (0, 0, True)


@pytest.mark.parametrize("name", ["leasing-paper-opt", "leasing-sizes-weights", "leasing-log"])
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(name, factor):
    instance = edgegym.load_instance(REFERENCE / f"{name}.json")
    result = edgegym.solve(
        dataclasses.replace(instance, price=instance.price * factor, hit_value=factor)
    )
    assert result.optimal
    assert result.objective / factor == pytest.approx(OPTIMA[name], rel=1e-5)


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("time_limit_s", [1e-6, 0.02, 0.1])
def test_any_time_limit_leaves_a_valid_bound(name, time_limit_s):
    result = edgegym.solve(REFERENCE / f"{name}.json", time_limit_s=time_limit_s)
    assert 0 < result.objective <= OPTIMA[name] * (1 + 1e-5)
    assert result.bound >= OPTIMA[name] * (1 - 1e-9)
    assert not result.optimal or result.objective == pytest.approx(OPTIMA[name], rel=1e-5)


@given(small_instances())
def test_the_lagrangian_bound_is_valid(data):
    assert bound_without_lp(edgegym.load_instance(data)) >= brute_force(data) - 1e-9


def test_the_lagrangian_bound_is_close():
    bound = bound_without_lp(edgegym.load_instance(REFERENCE / "leasing-fixed-cache.json"))
    assert 1 <= bound / OPTIMA["leasing-fixed-cache"] < 1.01


def bound_without_lp(instance):
    coverage, profit = as_coverage(instance), edgegym.solve(instance, "greedy").objective
    return lagrangian_bound(instance, coverage, OneFile(instance, coverage), profit, np.inf)


def test_without_time_nothing_is_called_optimal():
    assert not edgegym.solve(REFERENCE / "leasing-paper-opt.json", time_limit_s=1e-9).optimal


def test_free_memory_under_closest_holds_the_local_favourites():
    """The special case of the paper's section III-E."""
    instance = edgegym.generate("leasing-swapped", association="closest")
    expected = np.sort(instance.demand, axis=1)[:, -5:].sum()
    assert edgegym.solve(instance).objective == pytest.approx(expected)
