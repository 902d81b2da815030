import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import edgegym
from edgegym.oracles.leasing.buckets import fill_buckets
from tests.helpers import leasing, slow_profit, small_instances


@pytest.mark.parametrize("is_log", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_bucket_filling_solves_equation_14(seed, is_log):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    appeal, weight = rng.normal(0, 0.5, count), rng.choice([0, 0.3, 1, 1, 4], count)
    requests, penalty = rng.uniform(0.1, 5, count), rng.uniform(0.05, 1, count)

    def loss(y):
        load = weight @ y
        utility, slope = (np.log1p(load), 1 / (1 + load)) if is_log else (load, 1)
        return penalty @ y**2 / 2 - appeal @ y - utility, penalty * y - appeal - slope * weight

    bounds, options = optimize.Bounds(0, requests), {"ftol": 0, "gtol": 1e-12}
    expected = optimize.minimize(loss, requests / 2, jac=True, bounds=bounds, options=options).x
    assert fill_buckets(appeal, weight, requests, penalty, is_log) == pytest.approx(
        expected, abs=1e-6
    )


@given(st.one_of(small_instances("log"), small_instances()), st.integers(0, 99))
def test_the_association_matches_a_convex_solver(data, seed):
    stations = len(data["price"])
    data |= {"price": [0] * stations, "max_units": [99] * stations}
    placement = np.random.default_rng(seed).random((stations, len(data["file_size"]))) < 0.7
    found, expected = (
        edgegym.associate(data, {"placement": placement}),
        slow_profit(data, placement),
    )
    assert found.optimal
    assert found.savings == pytest.approx(expected, abs=1e-7)
    assert edgegym.evaluate(data, {"placement": placement}).objective == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("weight_spread", [0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_association_meets_the_optimality_conditions(seed, weight_spread):
    instance = edgegym.generate("leasing-log", seed, weight_spread=weight_spread, stations=6)
    placement = np.random.default_rng(seed).random((6, 100)) < 0.4
    found = edgegym.associate(instance, {"placement": placement})
    regions, loads = instance.to_dict()["regions"], np.zeros(6)
    for region, traffic in zip(regions, found.traffic, strict=True):
        loads[region["stations"]] += region["weights"] * traffic.sum(axis=1)
    assert loads == pytest.approx(found.weighted_loads)
    for region, traffic, demand in zip(regions, found.traffic, instance.demand, strict=True):
        held = placement[region["stations"]]
        offers = held * (region["weights"] / (1 + loads[region["stations"]]))[:, None]
        assert (traffic >= 0).all()
        assert not traffic[~held].any()
        assert traffic.sum(axis=0) == pytest.approx(demand * held.any(axis=0))
        assert (traffic * (offers.max(axis=0) - offers)).sum() < 1e-7


def test_two_stations_level_their_loads():
    """Of the 6 shared requests, 1.5 and 4.5 bring the loads 4 and 1 to 5.5 each."""
    data, solution = leasing(savings="log"), {"placement": [[1, 0], [1, 0]]}
    assert edgegym.associate(data, solution).traffic[1][:, 0] == pytest.approx([1.5, 4.5])
    scored = edgegym.evaluate(data, solution)
    assert scored.objective == pytest.approx(2 * np.log(6.5) - 4, rel=1e-13)
    assert scored.metrics["station_loads"] == pytest.approx([5.5, 5.5])


@pytest.mark.parametrize("scale", [1e-12, 1e15])
def test_log_savings_hold_at_any_scale_of_demand(scale):
    data = leasing(savings="log", price=[0, 0], demand=scale * np.array(leasing()["demand"]))
    scored = edgegym.evaluate(data, {"placement": [[1, 0], [1, 0]]})
    assert scored.objective == pytest.approx(2 * np.log1p(5.5 * scale), rel=1e-11, abs=0)
