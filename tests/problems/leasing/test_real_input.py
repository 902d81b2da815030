import collections
import gzip
import logging

import pytest

import edgegym
from edgegym import InputError


@pytest.fixture
def files(write):
    rows = ["ann,b"] * 5 + ["bob,a"] * 3 + ["eve,c"]
    return {
        "sites": write("sites.csv", "x,y\n0,0\n300,0\n"),
        "users": write("users.csv", "x,y\n-50,0\n150,0\n350,0\n340,0\n900,0\n"),
        "requests": write("log.csv", "\n".join(["user,item", *rows])),
    }


def test_every_request_for_the_catalogue_lands_in_a_region(files):
    instance = edgegym.generate("leasing", **files, radius_m=200, files=2)
    assert instance.file_names == ("b", "a")
    assert instance.demand.sum(axis=0).tolist() == [5, 3]
    assert instance.demand.max(axis=0).tolist() == [5, 3]  # each user asks from one place


def test_pooled_requests_follow_the_covered_users(files):
    instance = edgegym.generate("leasing", **files, radius_m=200, pool_requests=True)
    regions = [tuple(region["stations"]) for region in instance.regions.to_list()]
    shares = dict(zip(regions, instance.demand[:, 0] / 5, strict=True))
    assert shares == {(0,): 0.25, (0, 1): 0.25, (1,): 0.5}


def test_choices_are_logged_only_where_they_were_made(files, caplog):
    caplog.set_level(logging.INFO)
    instance = edgegym.generate("leasing", **files)
    # Only 600 m covers 90% of five users. Then 9 of 10 links exist: 3 requests x 0.9 / 2.
    assert (instance.radius_m, instance.price[0]) == (600, 1.4)
    for choice in ("radius_m = 600, chosen", "files = 3, chosen", "price = 1.4, chosen"):
        assert choice in caplog.text
    caplog.clear()
    edgegym.generate("leasing", **files, radius_m=100, files=2, price=1)
    assert "chosen" not in caplog.text


def test_users_elsewhere_are_refused(files, write):
    far = write("far.csv", "x,y\n90000,0\n")
    with pytest.raises(InputError, match="same area"):
        edgegym.generate("leasing", sites=files["sites"], users=far)
    with pytest.raises(InputError, match="no user is within 10 m"):
        edgegym.generate("leasing", sites=files["sites"], users=far, radius_m=10)


def test_a_catalogue_larger_than_the_log_is_refused(files):
    with pytest.raises(InputError, match="has 3 items"):
        edgegym.generate("leasing", requests=files["requests"], files=4)


def test_melbourne_with_movietweetings(real_data):
    log = real_data / "movietweetings-100k.dat.gz"
    instance = edgegym.generate("leasing", sites=real_data / "melbourne-sites.csv", requests=log)
    with gzip.open(log, "rt") as lines:
        counts = collections.Counter(line.split("::")[1] for line in lines)
    assert instance.stations == 125
    assert instance.demand.sum(axis=0).tolist() == [counts[name] for name in instance.file_names]
    exact, agent, greedy = (edgegym.solve(instance, s) for s in ("exact", "pretrained", "greedy"))
    assert exact.optimal
    assert exact.objective > agent.objective > greedy.objective > 0
