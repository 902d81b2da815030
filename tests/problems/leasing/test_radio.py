import numpy as np
import pytest

import edgegym
from edgegym.problems.leasing.closest import with_closest
from tests.helpers import leasing


def sampled_users(instance, count=200_000):
    """Distances from uniform users in the window to each station, and the users that each is."""
    points = np.random.default_rng(0).uniform(0, 5000, (count, 1, 2))
    return np.linalg.norm(points - instance.station_positions_m, axis=2), 750 / count


def everywhere(instance):
    placement = np.ones((instance.stations, instance.files))
    return edgegym.evaluate(instance, {"placement": placement}).metrics


@pytest.mark.parametrize("association", ["opt", "closest"])
def test_throughput_agrees_with_a_simulation(association):
    instance = edgegym.generate("leasing-throughput", 1, association=association)
    distance, users = sampled_users(instance)
    power = np.where(distance <= 500, 500.0**-4, np.where(distance <= 1000, 1000.0**-4, 0))
    rate = np.log2(1 + power / (power.sum(axis=1, keepdims=True) - power + 1e-12))
    served = rate[np.arange(len(rate)), distance.argmin(axis=1)]
    assert everywhere(instance)["savings"] == pytest.approx(users * served.sum(), rel=0.01)


@pytest.mark.parametrize("frequencies", [1, 2, 3])
def test_two_stations_interfere_only_on_one_frequency(frequencies):
    alone = {np.log2(17), 1}
    together = {np.log2(1 + a / (1 + b)) for a in (16, 1) for b in (16, 1)}
    shared_band = []
    for seed in range(150):
        settings = {"stations": 2, "window_m": 700, "files": 1, "frequencies": frequencies}
        regions = edgegym.generate("leasing-throughput", seed, **settings).regions
        rates = set((frequencies * regions.weights).round(9))
        assert rates <= set(np.round([*alone, *together], 9))
        shared_band.append(not rates <= set(np.round(list(alone), 9)))
    assert np.mean(shared_band) == pytest.approx(1 / frequencies, abs=0.1)


def test_marking_the_closest_station_changes_no_profit_and_gives_closest_association():
    plain, marked = (edgegym.generate("leasing", 2, mark_closest=mark) for mark in (False, True))
    assert edgegym.solve(marked).objective == pytest.approx(edgegym.solve(plain).objective)
    tied = edgegym.generate("leasing-closest", 2)
    users = np.bincount(marked.closest, marked.demand.sum(axis=1), marked.stations)
    assert users == pytest.approx(everywhere(tied)["station_loads"])


def test_without_the_field_equal_links_are_each_closest_to_an_equal_share():
    instance = with_closest(edgegym.load_instance(leasing()))
    assert instance.closest.tolist() == [0, 0, 1, 1]
    assert instance.demand.tolist() == [[4, 1], [3, 1], [3, 1], [1, 3]]


def test_bad_radio_settings_are_explained():
    with pytest.raises(edgegym.InputError, match=r"closest\[0\] is 1, but must be a station of"):
        edgegym.load_instance(leasing(closest=[1, 0, 1]))
    with pytest.raises(edgegym.InputError, match="frequencies has no effect"):
        edgegym.generate("leasing", frequencies=2)
