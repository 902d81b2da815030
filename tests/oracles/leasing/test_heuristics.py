import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize

import edgegym
from edgegym.oracles.leasing.baselines import geographic_probabilities
from edgegym.problems.leasing.coverage import as_coverage
from tests.helpers import brute_force, leasing, slow_profit, small_instances


@given(small_instances())
def test_heuristics_are_feasible_and_claim_nothing(data):
    optimum = brute_force(data)
    for solver in ("greedy", "geo", "mpc", "random", "pretrained"):
        result = edgegym.solve(data, solver)
        assert result.objective == pytest.approx(slow_profit(data, result.solution.placement))
        assert result.objective <= optimum + 1e-9, solver
        assert (result.bound, result.optimal) == (None, False), solver


@pytest.mark.parametrize("max_units", [2, 6])
@pytest.mark.parametrize("seed", range(3))
def test_greedy_matches_a_naive_greedy(seed, max_units):
    settings = {"stations": 5, "window_m": 2000, "files": 6, "price": 3, "weight_spread": 0.5}
    instance = edgegym.generate("leasing", seed, max_units=max_units, **settings)
    data, placement = instance.to_dict(), np.zeros((5, 6), dtype=int)
    while True:
        options = [placement | extra.reshape(5, 6) for extra in np.eye(30, dtype=int)]
        best = max([placement, *options], key=lambda option: slow_profit(data, option) or 0)
        if best is placement:
            break
        placement = best
    assert placement.any()
    assert np.array_equal(edgegym.solve(instance, "greedy").solution.placement, placement)


def one_station(demand, **changes):
    regions = [{"stations": [0], "weights": [1]}]
    return leasing(regions=regions, demand=[demand], max_units=[1], **changes)


def test_greedy_leases_a_unit_that_pays_only_when_full():
    data = one_station([2, 2, 2], file_size=[1, 1, 1], unit_size=3, price=[5])
    assert edgegym.solve(data, "greedy").objective == 1


@pytest.mark.parametrize(("demand", "best"), [([5, 3, 3], 6), ([9, 5, 1], 9)])
def test_greedy_takes_the_better_of_profit_and_profit_per_size(demand, best):
    data = one_station(demand, file_size=[2, 1, 1], unit_size=2, price=[0])
    assert edgegym.solve(data, "greedy").objective == best


def test_mpc_stores_each_top_file_that_pays_its_rent_at_all_stations():
    instance = edgegym.generate("leasing", 2)
    paying = instance.demand.sum(axis=0) > instance.price.sum()
    assert 0 < paying.sum() < instance.files
    assert (edgegym.solve(instance, "mpc").solution.placement == paying).all()


@pytest.mark.parametrize("solver", ["geo", "mpc", "random"])
def test_baselines_fill_free_caches(solver):
    instance = edgegym.generate("leasing-swapped")
    assert set(edgegym.solve(instance, solver).metrics["units"]) == {5}


def test_geo_chances_match_a_general_optimiser():
    instance = edgegym.generate("leasing-fixed-cache", files=12)
    covering = np.diff(instance.regions.start)[:, None]

    def hits(chances):
        return (instance.demand * (1 - (1 - chances) ** covering)).sum()

    best = minimize(
        lambda chances: -hits(chances) / 100,
        np.full(12, 0.25),
        bounds=[(0, 1)] * 12,
        constraints={"type": "eq", "fun": lambda chances: chances.sum() - 3},
        tol=1e-12,
    )
    assert geographic_probabilities(instance, as_coverage(instance))(3) == pytest.approx(
        best.x, abs=1e-3
    )


@pytest.mark.parametrize("solver", ["geo", "random"])
def test_files_are_drawn_with_their_chances(solver):
    instance = edgegym.generate("leasing-fixed-cache", files=12, max_units=3)
    drawn = [edgegym.solve(instance, solver, seed=seed).solution.placement for seed in range(200)]
    chances = (
        geographic_probabilities(instance, as_coverage(instance))(3) if solver == "geo" else 0.25
    )
    assert np.mean(drawn, axis=(0, 1)) == pytest.approx(chances, abs=0.03)


def test_geo_is_mpc_where_nothing_overlaps():
    instance = edgegym.generate("leasing-closest")
    geo, mpc = (edgegym.solve(instance, name).solution.placement for name in ("geo", "mpc"))
    assert np.array_equal(geo, mpc)
