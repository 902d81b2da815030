import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

import edgegym
from edgegym.oracles.multicast import admm, cccp
from edgegym.oracles.multicast.best import BestRouting
from edgegym.oracles.multicast.exact import search_routes
from edgegym.oracles.multicast.shares import bound_by_shares
from edgegym.problems.multicast.objective import draw_requests
from tests.helpers import REFERENCE
from tests.multicast import (
    OPTIMA,
    brute_force,
    multicast,
    random_multicast,
    slow_bandwidth,
    slow_fits,
    small_multicasts,
)

SOLVERS = [s["name"] for s in edgegym.contents()["solvers"] if s["problem"] == "multicast"]


@pytest.mark.parametrize("name", OPTIMA)
def test_exact_matches_the_reference(name):
    result = edgegym.solve(REFERENCE / f"{name}.json")
    assert result.optimal
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-5)


@given(small_multicasts())
@settings(max_examples=200)
def test_exact_matches_brute_force(data):
    result = edgegym.solve(data)
    assert result.optimal
    assert result.objective == pytest.approx(brute_force(data))


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.parametrize("time_limit_s", [1e-6, 0.05, 0.3])
def test_any_time_limit_leaves_a_valid_bound(name, time_limit_s):
    result = edgegym.solve(REFERENCE / f"{name}.json", time_limit_s=time_limit_s)
    assert 0 <= result.bound <= OPTIMA[name] * (1 + 1e-9)
    assert result.objective >= OPTIMA[name] * (1 - 1e-5)


@given(small_multicasts())
@settings(max_examples=60)
def test_the_bound_for_many_devices_is_valid(data):
    assert (
        bound_by_shares(BestRouting(edgegym.load_instance(data)), math.inf)
        <= brute_force(data) + 1e-12
    )


@pytest.mark.parametrize("name", ["multicast-paper", "multicast-tight"])
def test_the_bound_for_many_devices_is_close(name):
    best = BestRouting(edgegym.load_instance(REFERENCE / f"{name}.json"))
    assert 0.85 < bound_by_shares(best, math.inf) / OPTIMA[name] <= 1


@given(small_multicasts())
@settings(max_examples=40)
def test_output_caching_is_optimal_just_where_no_output_is_larger(data):
    result = edgegym.solve(data, "output-caching")
    assert result.objective == pytest.approx(brute_force(data, (1, 4)))
    assert result.optimal == np.all(np.array(data["output_bits"]) <= data["input_bits"])
    data["output_bits"] = np.minimum(data["output_bits"], data["input_bits"]).tolist()
    assert edgegym.solve(data, "output-caching").objective == pytest.approx(brute_force(data))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "changes",
    [{}, {"cache_bits": [0] * 3}, {"energy_j": [0] * 3}, {"cache_bits": [99] * 3}],
    ids=str,
)
def test_every_solver_keeps_the_budgets_also_empty_or_endless_ones(solver, changes):
    data = random_multicast(1, 3, 3) | changes
    result = edgegym.solve(data, solver)
    assert all(slow_fits(data, k, row) for k, row in enumerate(result.solution.route))
    assert result.objective == pytest.approx(slow_bandwidth(data, result.solution.route))


@given(small_multicasts(8))
def test_no_single_change_improves_on_greedy(data):
    result = edgegym.solve(data, "greedy")
    for (k, f), old in np.ndenumerate(result.solution.route):
        for new in {1, 2, 3, 4} - {old}:
            route = result.solution.route.copy()
            route[k, f] = new
            if slow_fits(data, k, route[k]):
                assert slow_bandwidth(data, route) >= result.objective * (1 - 1e-8)


@pytest.mark.parametrize(
    ("solver", "route"),
    [
        ("mec", [4, 4, 4, 4]),
        ("greedy-caching", [1, 4, 4, 4]),  # stops before the second, though the third would fit
        ("greedy-computing", [2, 2, 2, 4]),
        ("inputs-first", [2, 2, 2, 3]),
    ],
)
def test_the_baselines_by_hand(solver, route):
    one = {"cache_bits": [7.5], "energy_j": [9], "cpu_hz": [100], "spectral_efficiency": [1]}
    sizes = {"input_bits": [2, 2, 2, 2], "output_bits": [4, 4, 3, 4], "cycles_per_bit": [1] * 4}
    data = multicast(**one, **sizes, popularity=[[0.4, 0.3, 0.2, 0.1]], energy_coefficient=1e-9)
    assert edgegym.solve(data, solver).solution.route.tolist() == [route]


@pytest.mark.parametrize("seed", range(1, 4))
def test_admm_solves_the_convex_subproblem(seed):
    instance = edgegym.generate(
        "multicast-crowded", seed, devices=2, tasks=3, cache_share=0.4, cycles_per_bit=5
    )
    rng, shape = np.random.default_rng(seed), (2, 3, 4)
    groups = cccp.sample_groups(instance, draw_requests(instance, 200, rng))
    x, needs = (
        rng.dirichlet(np.ones(4), shape[:2]),
        instance.needs / instance.budgets[:, None, None],
    )
    tangent, pull, count = cccp.tangent_at(groups, x), 0.02 * (2 * x - 1), len(groups.task)
    group = np.repeat(np.arange(count), np.diff(groups.start))

    def demands(routes):
        return groups.factors * routes[groups.device, groups.task[group]].T[[2, 2, 3]]

    def cost(routes, a, b, out):
        return groups.weight @ ((a + b) ** 2 / 4 - tangent * (a - b) + out) - (pull * routes).sum()

    def unpacked(values):
        return values[:24].reshape(shape), values[24:].reshape(3, count)

    def slack(values):
        routes, maxima = unpacked(values)
        return np.append(
            maxima[:, group] - demands(routes), 1 - np.einsum("kfj,kfjr->kr", routes, needs)
        )

    expected = optimize.minimize(
        lambda values: cost(unpacked(values)[0], *unpacked(values)[1]),
        np.ones(24 + 3 * count) / 4,
        method="SLSQP",
        bounds=optimize.Bounds(0, np.inf),
        constraints=[
            {"type": "ineq", "fun": slack},
            {"type": "eq", "fun": lambda v: unpacked(v)[0].sum(axis=2).ravel() - 1},
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    state = (np.zeros(groups.factors.shape), np.zeros((2, 2)))
    admm.iterate(
        x, *state, groups, tangent, pull, admm.BudgetShares(needs, np.ones(shape, bool)), 0.5, 3000
    )
    a, b, out = np.maximum.reduceat(demands(x), groups.start[:-1], axis=1)
    a, b = np.maximum(a, 2 * tangent - b), np.maximum(b, -2 * tangent - a)  # where slack is cheaper
    assert cost(x, a, b, out) == pytest.approx(expected.fun, abs=2e-4)
    assert np.einsum("kfj,kfjr->kr", x, needs).max() < 1.001


def test_cccp_admm_comes_close_on_the_papers_instance():
    result = edgegym.solve(REFERENCE / "multicast-paper.json", "cccp-admm")
    assert result.objective < 1.03 * OPTIMA["multicast-paper"]
    assert result.bound is None


@pytest.mark.parametrize("seed", range(30))
def test_the_closed_form_matches_the_search(seed):
    rng = np.random.default_rng(seed)
    drawn = {
        "output_ratio": rng.choice([0.6, 1, 1.5, 2, 2.7]),
        "cache_share": rng.choice([0, 0.2, 0.45, 0.8, 1.5]),
        "energy_share": rng.choice([0, 0.3, 0.7, 1]),
        "cpu_hz": rng.choice([7e9, 1e10, 2e10, 1e11]),
    }
    instance = edgegym.generate("multicast-symmetric", devices=3, tasks=7, **drawn)
    closed, searched = edgegym.symmetric_optimum(instance), search_routes(instance, math.inf)
    assert closed.bandwidth_hz == pytest.approx(
        edgegym.evaluate(instance, searched.solution).objective
    )
    assert closed.bandwidth_hz == pytest.approx(searched.bound, rel=1e-5)
    scored = edgegym.evaluate(instance, closed.solution)
    assert scored.feasible
    assert closed.over_unicast * scored.metrics["unicast_hz"] == pytest.approx(scored.objective)
    assert closed.over_mec * edgegym.solve(instance, "mec").objective == pytest.approx(
        scored.objective
    )


@pytest.mark.parametrize(
    ("alpha", "beta_c", "beta_e", "cpu_hz", "ratio"),
    [
        (0.5, 0.2, 0.5, 1e11, 1 - 0.2),
        (2, 0.3, 0.2, 1e11, 1 - 0.3 - 0.5 * 0.2),
        (2, 0.1, 0.6, 3e10, 1 - 0.2 - (1 - 1 / (2 * 0.75)) * 0.4),
        (2, 0.1, 0.6, 1e10, 1 - 0.2),
    ],
    ids=["43", "44", "45", "46"],
)
def test_with_whole_counts_the_closed_form_is_theorem_1(alpha, beta_c, beta_e, cpu_hz, ratio):
    given = {
        "output_ratio": alpha,
        "cache_share": alpha * beta_c,
        "energy_share": beta_e,
        "cpu_hz": cpu_hz,
    }
    closed = edgegym.symmetric_optimum(edgegym.generate("multicast-symmetric", **given))
    assert closed.over_mec == pytest.approx(ratio)
    assert closed.over_unicast == pytest.approx(50 * (1 - 0.98**10) / 10)


def test_the_closed_form_needs_symmetry():
    instance = dataclasses.replace(edgegym.generate("multicast-symmetric"), cpu_hz=np.arange(1, 11))
    with pytest.raises(edgegym.InputError, match="cpu_hz varies"):
        edgegym.symmetric_optimum(instance)


@pytest.mark.parametrize("ratio", [1, 2.5, math.pi])
def test_equal_tasks_that_miss_the_cache_by_a_hair_are_proven(ratio):
    hair, clear = (
        edgegym.generate(
            "multicast", devices=2, tasks=30, input_bits=15e6, cache_share=share, output_ratio=ratio
        )
        for share in (0.333333, 0.333)
    )
    result = edgegym.solve(hair, time_limit_s=60)
    assert result.optimal
    assert result.objective == pytest.approx(edgegym.solve(clear).objective)
