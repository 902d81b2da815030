import math

import pytest

import edgegym
from edgegym.oracles.base import Answer, Solver, run_solver
from edgegym.oracles.gaps import relative_gaps
from edgegym.problems.leasing import Solution
from tests.helpers import leasing


def answering(placement, bound=None, **changes):
    solver = Solver("", lambda instance, context: Answer(Solution(placement), bound))
    return run_solver(solver, edgegym.load_instance(leasing(**changes)))


def test_optimal_needs_a_bound_that_meets_the_objective():
    assert answering([[1, 0], [0, 0]], bound=8).optimal
    assert not answering([[1, 0], [0, 0]], bound=8.0001).optimal


def test_a_wrong_answer_never_becomes_a_result():
    with pytest.raises(RuntimeError, match="beaten"):
        answering([[1, 0], [0, 0]], bound=7)
    with pytest.raises(RuntimeError, match="infeasible"):
        answering([[1, 1], [0, 0]], max_units=[1, 1])
    with pytest.raises(RuntimeError, match="beat"):
        relative_gaps("leasing", [10.1], [10])


def test_gaps_by_hand():
    assert relative_gaps("leasing", [8, -5, 0, -1], [10, 10, 0, 0]).tolist() == [0.2, 1.5, 0, 1]


@pytest.mark.parametrize("time_limit_s", [0, -1, math.nan])
def test_a_bad_time_limit_is_refused(time_limit_s):
    with pytest.raises(edgegym.InputError, match="time limit"):
        edgegym.solve(leasing(), time_limit_s=time_limit_s)
