import math

import pytest

import edgegym
from edgegym.oracles.base import Answer, Solver, run_solver
from edgegym.oracles.judging import relative_gap
from edgegym.problems.leasing.instance import LeasingSolution as Solution
from edgegym.problems.multicast.instance import MulticastSolution as Routes
from edgegym.registry import get_entry
from tests.helpers import leasing
from tests.multicast import multicast


def answering(placement, bound=None, ceiling=None, **changes):
    answer = Answer(Solution(placement), bound, ceiling=ceiling)
    solver = Solver("", lambda instance, context: answer)
    return run_solver(solver, edgegym.load_instance(leasing(**changes)))


def test_optimal_needs_a_bound_that_meets_the_objective():
    assert answering([[1, 0], [0, 0]], bound=8).optimal
    assert not answering([[1, 0], [0, 0]], bound=8.0001).optimal


@pytest.mark.parametrize("bound", [7, math.nan, math.inf, -math.inf])
def test_a_bound_that_fails_gives_way_to_the_ceiling_or_to_no_claim(bound):
    bare = answering([[1, 0], [0, 0]], bound)
    assert (bare.objective, bare.bound, bare.optimal) == (8, None, False)
    capped = answering([[1, 0], [0, 0]], bound, ceiling=17)
    assert (capped.bound, capped.optimal) == (17, False)


def test_a_beaten_bound_on_a_cost_gives_way_to_zero():
    answer = Answer(Routes([[4, 4], [4, 4]]), 1e9)
    solver = Solver("", lambda instance, context: answer, warm_up=False)
    result = run_solver(solver, edgegym.load_instance(multicast()))
    assert (result.bound, result.optimal) == (0, False)


def test_a_wrong_answer_never_becomes_a_result():
    with pytest.raises(edgegym.InputError, match="infeasible"):
        answering([[1, 1], [0, 0]], max_units=[1, 1])
    with pytest.raises(RuntimeError, match="beat"):
        relative_gap(get_entry("leasing"), 10.1, 10)


def test_gaps_by_hand():
    pairs = [(8, 10), (-5, 10), (0, 0), (-1, 0)]
    assert [relative_gap(get_entry("leasing"), *pair) for pair in pairs] == [0.2, 1.5, 0, 1]
    assert relative_gap(get_entry("station"), 12, 10) == 0.2


@pytest.mark.parametrize("time_limit_s", [0, -1, math.nan])
def test_a_bad_time_limit_is_refused(time_limit_s):
    with pytest.raises(edgegym.InputError, match="time limit"):
        edgegym.solve(leasing(), time_limit_s=time_limit_s)
