import math

import numpy as np
import pytest

import edgegym
from edgegym import InputError
from edgegym.problems.api import make_generator
from edgegym.problems.leasing.geometry import partition


def station_sets(instance):
    return [tuple(region["stations"]) for region in instance.regions.to_list()]


def test_the_number_of_stations_is_poisson_with_mean_20():
    generator, rng = make_generator("leasing", {"files": 1}), np.random.default_rng(0)
    counts = [generator.draw(rng).stations for _ in range(2000)]
    assert np.mean(counts) == pytest.approx(20, abs=0.3)
    assert np.var(counts) == pytest.approx(20, abs=2)


@pytest.mark.parametrize("closest", [False, True])
def test_each_point_lies_in_the_region_of_its_stations(closest):
    rng = np.random.default_rng(1)
    points, stations = rng.uniform(0, 10, (800, 2)), rng.uniform(0, 10, (70, 2))
    points = points[points[:, 0].argsort()]
    region, start, members = partition(points, stations, 1.2, closest)
    sets = [tuple(own) for own in np.split(members, start[1:-1])]
    assert len(set(sets)) == len(sets)
    for point, label in zip(points, region, strict=True):
        distances = np.linalg.norm(stations - point, axis=1)
        expected = tuple(np.flatnonzero(distances <= 1.2))
        if closest and expected:
            expected = (distances.argmin(),)
        assert (sets[label] if label >= 0 else ()) == expected


def test_regions_have_the_areas_of_two_overlapping_discs(write):
    sites = write("sites.csv", "x,y\n0,0\n1000,0\n")
    instance = edgegym.generate("leasing", sites=sites, radius_m=1000)
    users = dict(zip(station_sets(instance), instance.demand.sum(axis=1), strict=True))
    lens_km2 = 2 * math.pi / 3 - math.sqrt(3) / 2
    crescent = 30 * (math.pi - lens_km2)
    assert users == pytest.approx(
        {(0, 1): 30 * lens_km2, (0,): crescent, (1,): crescent}, rel=0.015
    )


def test_a_station_that_covers_the_window_sees_every_user_and_zipf_demand():
    (demand,) = edgegym.generate("leasing", stations=1, radius_m=8000).demand
    assert demand.sum() == pytest.approx(30 * 25)
    assert demand / demand[0] == pytest.approx(np.arange(1, 101) ** -0.6)


def test_closest_shares_out_the_users_of_the_same_network():
    opt, closest = (
        edgegym.generate(preset, 3, price=(0.2, 0.8)) for preset in ("leasing", "leasing-closest")
    )
    assert {len(stations) for stations in station_sets(closest)} == {1}
    assert np.array_equal(opt.station_positions_m, closest.station_positions_m)
    assert np.array_equal(opt.price, closest.price)
    assert closest.demand.sum(axis=0) == pytest.approx(opt.demand.sum(axis=0))


def test_the_east_swaps_the_top_two_deciles(write):
    sites = write("sites.csv", "x,y\n0,0\n5000,0\n")
    west, east = edgegym.generate("leasing-swapped", sites=sites, radius_m=1000).demand
    assert np.all(np.diff(west) < 0)
    assert east == pytest.approx([*west[10:20], *west[:10], *west[20:]])


def test_fixed_caches_are_free_and_capped():
    instance = edgegym.generate("leasing-fixed-cache", max_units=7)
    assert (set(instance.price), set(instance.max_units)) == ({0}, {7})


def test_the_seed_fixes_the_instance_and_a_range_is_drawn_from():
    first, again, other = (edgegym.generate("leasing", s, price=(0.2, 0.8)) for s in (5, 5, 6))
    assert first.to_dict() == again.to_dict()
    assert first.price[0] != other.price[0]
    assert 0.2 <= first.price.min() == first.price.max() <= 0.8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prize": 1}, "unknown setting 'prize'. Did you mean 'price'"),
        ({"price": -1}, "price is -1: it must be finite and not negative"),
        ({"price": math.nan}, "price is nan"),
        ({"price": [0.8, 0.2]}, "lower end"),
        ({"price": [1, 2, 3]}, r"a number, or \[low, high\]"),
        ({"stations": 0}, "stations is 0"),
        ({"stations": True}, "stations is True"),
        ({"radius_m": 0}, "above 0"),
        ({"radius_m": 1}, "too small"),
        ({"radius_m": 1e-200}, "above 0"),
        ({"station_density_km2": 1e6}, "stations on average"),
        ({"stations": 3, "station_density_km2": 1}, "no effect beside stations"),
        ({"users": "users.csv"}, "users has no effect without sites"),
        ({"requests": "log.csv", "zipf": 1}, "zipf, .* has no effect beside requests"),
        ({"stations": 100, "files": 100_000}, "exceed the limit"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        edgegym.generate("leasing", **settings)
