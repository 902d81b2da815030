import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgegym
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import LeasingSolution
from tests.helpers import OPTIMA, REFERENCE, all_placements, leasing, slow_profit, small_instances


def test_a_case_worked_by_hand():
    scored = edgegym.evaluate(leasing(price=[2, 0.5]), {"placement": [[1, 0], [1, 1]]})
    # File 0 is served everywhere (11), file 1 in the last two regions (5); the 6 are shared.
    assert scored.metrics == {
        "weighted_loads": [7, 9],
        "profit": 13,
        "savings": 16,
        "rent": 3,
        "hit_ratio": 16 / 17,
        "units": [1, 2],
        "station_loads": [4 + 3, 3 + 1 + 2 + 3],
    }


def test_requests_go_to_the_heavier_link():
    data = leasing(regions=[{"stations": [0, 1], "weights": [1, 3]}], demand=[[4, 1]])
    metrics = edgegym.evaluate(data, {"placement": [[1, 1], [1, 0]]}).metrics
    assert (metrics["savings"], metrics["station_loads"]) == (4 * 3 + 1, [1, 4])


@pytest.mark.parametrize(
    ("sizes", "unit", "units"),
    [
        ([0.1, 0.2], 0.3, 1),
        ([0.1, 0.200001], 0.3, 2),
        ([1e-20, 1e-20], 1, 1),
        ([1e12, 1], 1, 1e12 + 1),
    ],
)
def test_units_round_up_but_forgive_rounding_errors(sizes, unit, units):
    data = leasing(file_size=sizes, unit_size=unit)
    assert edgegym.evaluate(data, {"placement": [[1, 1], [0, 0]]}).metrics["units"] == [units, 0]


def test_a_broken_cap_is_reported():
    scored = edgegym.evaluate(leasing(max_units=[2, 1]), {"placement": [[1, 1], [1, 1]]})
    assert not scored.feasible
    assert scored.violations == ["station 1 needs 2 units, but max_units[1] is 1"]


@pytest.mark.parametrize("name", OPTIMA)
def test_reference_solutions_have_their_objectives(name):
    scored = edgegym.evaluate(REFERENCE / f"{name}.json", REFERENCE / f"{name}.solution.json")
    assert scored.feasible
    assert scored.objective == pytest.approx(OPTIMA[name], rel=1e-8)


@given(small_instances(), st.data())
def test_profit_matches_the_definition(data, choices):
    placement = choices.draw(st.sampled_from(list(all_placements(data))))
    scored, expected = (
        edgegym.evaluate(data, {"placement": placement}),
        slow_profit(data, placement),
    )
    assert scored.feasible == (expected is not None)
    if scored.feasible:
        assert scored.objective == pytest.approx(expected)


@given(small_instances(), st.data())
def test_prizes_add_up_to_the_savings(data, choices):
    placement = choices.draw(st.sampled_from(list(all_placements(data))))
    stations = len(placement)
    expected = slow_profit(
        {**data, "price": [0] * stations, "max_units": [99] * stations}, placement
    )
    coverage = as_coverage(edgegym.load_instance(data))
    assert coverage.savings_by_file(LeasingSolution(placement).placement).sum() == pytest.approx(
        expected
    )
