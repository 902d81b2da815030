import numpy as np
import pytest

from edgegym.benchmark import statistics
from edgegym.benchmark.statistics import estimate


def test_the_interval_agrees_with_normal_theory():
    sample = np.random.default_rng(0).normal(5, 2, (1, 400))
    half = 1.96 * sample.std() / 20
    expected = (sample.mean() - half, sample.mean() + half)
    assert estimate(statistics.mean, sample)[1] == pytest.approx(expected, abs=0.01)
    assert estimate(statistics.mean, sample[:, :1])[1] is None


def test_the_interval_takes_in_training_seeds():
    rng = np.random.default_rng(0)
    runs, instances = rng.normal(0, 1, (30, 1)), rng.normal(0, 2, 100)
    low, high = estimate(statistics.mean, runs + instances)[1]
    error = np.sqrt(runs.var() / 30 + instances.var() / 100)
    assert (high - low) / 2 == pytest.approx(1.96 * error, rel=0.05)


def test_statistics_in_a_case_worked_by_hand():
    gaps, greedy = np.array([[0.0, 1, 2, 90], [3, 4, 5, 6]]), np.array([[3.0, 3, 3, 3]])
    assert estimate(statistics.interquartile_mean, gaps)[0] == (2 + 3 + 4 + 5) / 4
    assert estimate(statistics.probability_of_winning, gaps, greedy)[0] == 3.5 / 8
    assert estimate(statistics.share_closed, gaps, greedy)[0] == 1 - 111 / 24
