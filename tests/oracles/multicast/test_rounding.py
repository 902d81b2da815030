import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgegym
from edgegym.oracles.multicast.rounding import round_routes
from edgegym.problems.multicast.bandwidth import link_of
from tests.multicast import multicast, slow_bandwidth, slow_fits, small_multicasts


def _rounded(data, x):
    instance = edgegym.load_instance(data)
    return round_routes(instance, link_of(instance), np.asarray(x, float)).tolist()


def _whole(route):
    return np.eye(4)[np.subtract(route, 1)]


def test_cccp_admm_sends_no_input_that_is_slower_than_its_output():
    instance = edgegym.generate("multicast", cpu_hz=8e9, cache_share=0.3, devices=3, tasks=12)
    result = edgegym.solve(instance, "cccp-admm")
    time_left_s = 0.02 - instance.input_bits * 10 / 8e9
    is_slow = instance.input_bits / time_left_s > instance.output_bits / 0.02
    assert is_slow.any()
    assert not (result.solution.route[:, is_slow] == 3).any()
    assert result.objective < 1.03 * edgegym.solve(instance).objective


def test_a_slow_input_stays_where_sharing_it_saves():
    """Both always ask. The input needs 4 and 2.5 bit/s, and the output 3."""
    data = multicast(input_bits=[2], output_bits=[3], cycles_per_bit=[1], popularity=[[1], [1]])
    data |= {"cache_bits": [0, 0], "energy_j": [99, 999], "spectral_efficiency": [1, 1]}
    assert slow_bandwidth(data, [[3], [3]]) < slow_bandwidth(data, [[4], [3]])
    assert _rounded(data, _whole([[3], [3]])) == [[3], [3]]
    assert _rounded(data, _whole([[3], [4]])) == [[4], [4]]


@given(small_multicasts(), st.integers(0, 99))
def test_rounding_fits_and_leaves_no_room_for_an_output_that_it_sends(data, seed):
    x = np.random.default_rng(seed).dirichlet(np.ones(4), np.shape(data["popularity"]))
    for k, row in enumerate(_rounded(data, x)):
        assert slow_fits(data, k, row)
        for f in np.flatnonzero(np.greater(row, 2)):
            assert not slow_fits(data, k, [*row[:f], 1, *row[f + 1 :]])


@pytest.mark.parametrize("cache_bits", [[0, 0], [2, 6]])
def test_rounding_whole_routes_keeps_the_caches_and_loses_nothing(cache_bits):
    data = multicast(cache_bits=cache_bits)
    rows = list(itertools.product((1, 2, 3, 4), repeat=2))
    fitting = [[row for row in rows if slow_fits(data, k, row)] for k in range(2)]
    for route in itertools.product(*fitting):
        found = _rounded(data, _whole(route))
        assert np.equal(found, route)[np.less(route, 3)].all()
        assert slow_bandwidth(data, found) <= slow_bandwidth(data, route) + 1e-12
