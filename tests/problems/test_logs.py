"""What generators make of users' logs: those without users, small ones and sparse ones."""

import collections
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgegym
from edgegym import InputError
from edgegym.problems.online.periods import choose_period
from edgegym.problems.station.generator import StationGenerator
from edgegym.problems.station.parameters import StationParameters

DAY_S = 86_400
DURATION_S = 29 * DAY_S  # over which the device generator spreads a log's requests
ITEMS = "abacabdabcaeabfacabdabcaeabfga"
USERS = {
    "none": None,
    "one for all": ["proxy"] * 30,
    "on some rows": ["ann", "-", "bob", "-", "-"] * 6,
    "on most rows": ["ann", "bob", "eve", "ann", "bob", "eve", "ann", "bob", "eve", "-"] * 3,
    "fewer than devices": ["ann", "bob", "eve"] * 10,
    "new on every row": range(30),
}
FILES_OF = {
    "leasing": lambda found: found.files,
    "association": lambda found: found.leasing.files,
    "market": lambda found: found.providers[0].files,
    "pricing": lambda found: found.providers[0].files,
    "multicast-tight": lambda found: found.tasks,
    "mec": lambda found: found.tasks,
    "cluster": lambda found: found.files,
    "device": lambda found: found.files,
    "d2d": lambda found: found.files,
    "station": lambda found: found.files,
    "routing": lambda found: found.network.files,
    "caching": lambda found: len(set(found.requests)),
    **{
        f"online-{name}": lambda found: len(found.item_file)
        for name in ("leasing", "multicast", "cluster", "device", "station")
    },
}


@pytest.fixture
def log_of(write):
    def written(**columns):
        columns = {name: values for name, values in columns.items() if values is not None}
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return write("log.csv", "\n".join([",".join(columns), *rows]))

    return written


def _counts(instance):
    return np.rint(instance.rate.toarray() * DURATION_S)


@pytest.mark.parametrize("users", USERS)
def test_every_problem_keeps_the_items_whatever_the_users(log_of, users):
    log = log_of(item=ITEMS, user=USERS[users])
    for preset, files_of in FILES_OF.items():
        assert files_of(edgegym.generate(preset, requests=log)) == 7, preset


@pytest.mark.parametrize("people", [None, 4, 40])
@pytest.mark.parametrize("users", ["none", "one for all", "on some rows", "fewer than devices"])
def test_devices_get_every_request_of_a_log_that_tells_few_users_apart(
    log_of, write, users, people
):
    met = "".join(f"{20 * n} p{n} p{n + 1}\n" for n in range((people or 1) - 1))
    files = {"contacts": write("met.dat", met)} if people else {}
    files["requests"] = log_of(item=ITEMS, user=USERS[users])
    counts = _counts(edgegym.generate("device", **files))
    assert counts.sum(axis=0).tolist() == sorted(collections.Counter(ITEMS).values(), reverse=True)
    assert np.count_nonzero(counts.sum(axis=1)) >= 4
    assert edgegym.run_hierarchy("station", stream=100, **files).device_instance.files == 7


def test_users_that_share_the_devices_out_keep_their_own_preferences(log_of):
    log = log_of(item="a" * 200 + "b" * 100, user=["ann"] * 200 + ["bob"] * 100)
    counts = _counts(edgegym.generate("device", requests=log, devices=5))
    assert sorted(map(tuple, counts > 0)) == [(False, True)] * 2 + [(True, False)] * 3


def test_a_user_keeps_its_device_beside_requests_that_have_none(log_of):
    log = log_of(item="a" * 50 + "b" * 40, user=["ann"] * 50 + ["-"] * 40)
    counts = _counts(edgegym.generate("device", requests=log, devices=3))
    assert sorted(counts[:, 0]) == [0, 0, 50]
    assert counts[:, 1].all()


def test_one_user_for_all_is_spread_over_regions_and_groups(log_of):
    log = log_of(item=ITEMS, user=USERS["one for all"])
    assert np.count_nonzero(edgegym.generate("leasing", requests=log).demand.sum(axis=1)) > 5
    assert len(set(edgegym.generate("online-station", requests=log).requests[:, 1])) == 4


def test_the_files_chosen_for_many_stations_are_within_the_limit(log_of):
    log = log_of(item=range(1000))
    parameters = StationParameters.checked({"requests": log, "stations": 300})
    assert StationGenerator(parameters).draw(np.random.default_rng(0)).files == 50_000_000 // 300**2


def _periods(log, **more):
    """Return the instances for training and for scoring, and the requests of each played period."""
    halves = [
        edgegym.generate("online-cluster", requests=log, span=span, **more)
        for span in ((0, 0.5), (0.5, 1))
    ]
    counts = [np.bincount(h.requests[:, 0], h.requests[:, 3], h.end)[h.history :] for h in halves]
    return halves, np.concatenate(counts)


def _times(kind):
    rng = np.random.default_rng(0)
    return {
        "sparse": rng.uniform(0, 4000 * DAY_S, 9000),
        "an afternoon": rng.uniform(0, 4 * 3600, 5000),
        "bursty": (rng.uniform(0, 900 * DAY_S, (12, 1)) + rng.uniform(0, 3600, (12, 400))).ravel(),
        "one row from 1970": np.append(0, 1.5e9 + rng.uniform(0, 60 * DAY_S, 5000)),
        "a slow start": 3000 * DAY_S * rng.random(9000) ** 0.1,
    }[kind].astype(int)


@pytest.mark.parametrize(
    "kind", ["sparse", "an afternoon", "bursty", "one row from 1970", "a slow start"]
)
def test_the_chosen_period_holds_enough_requests(log_of, caplog, kind):
    caplog.set_level(logging.INFO)
    times = _times(kind)
    (train, test), counts = _periods(log_of(item=np.arange(len(times)) % 50, time=times))
    assert train.end == test.history
    assert min(train.periods, test.periods) >= 4
    assert np.median(counts) >= 20
    assert np.mean(counts == 0) <= 0.1
    assert ", chosen: the log has" in caplog.text


def test_a_day_stays_where_it_holds_enough_and_a_given_period_wins(log_of):
    log = log_of(item=np.arange(2400) % 50, time=np.arange(2400) * DAY_S // 40)
    assert set(_periods(log)[1]) == {40}
    assert set(_periods(log, period_s=DAY_S / 20)[1]) == {2}
    assert set(_periods(log, period_requests=3)[1]) == {3}


def test_movietweetings_is_played_day_by_day(real_data):
    log = real_data / "movietweetings-100k.dat.gz"
    assert edgegym.generate("online-cluster", requests=log).end == 186


@settings(max_examples=60)
@given(st.integers(8, 20_000), st.floats(-3, 5), st.floats(0.2, 8), st.integers(50, 500))
def test_any_log_gets_periods_to_train_and_to_score_on(requests, log_gap_s, skew, most_items):
    rng = np.random.default_rng(requests)
    times_s = (10**log_gap_s * rng.exponential(size=requests) ** skew).cumsum()
    items = rng.integers(1000, size=requests)
    period = choose_period(times_s, items, most_items).numbers(times_s, requests).astype(int)
    assert 3 <= period[requests // 2] <= period[-1] - 3
    assert np.mean(np.bincount(period) == 0) <= 1 / 3
    assert (
        max(collections.Counter(p for p, _ in {*zip(period, items, strict=True)}).values())
        <= most_items
    )


@pytest.mark.parametrize(
    ("preset", "more", "words"),
    [
        ("caching", {"length": 25, "span": (0, 0.5)}, r"short by 10\b.* holds 15\b.* needs 25\b"),
        ("online-device", {"period_requests": 5}, r"short by 15\b.* holds 6 .* needs 21\b"),
        (
            "online-device",
            {"period_requests": 5, "periods": 5, "span": (0.5, 1)},
            r"short by 2\b.* holds 3 .* needs 5\b.*Lower period_requests or periods, or widen span",
        ),
    ],
)
def test_a_span_that_is_too_short_says_by_how_much(log_of, preset, more, words):
    with pytest.raises(InputError, match=words):
        edgegym.generate(preset, requests=log_of(item=ITEMS), **more)


def test_a_capacity_that_leaves_nothing_to_decide_is_noted(log_of, caplog):
    caplog.set_level(logging.INFO)
    log = log_of(item=ITEMS, size=[500] * 30)
    edgegym.generate("caching", requests=log, capacity=6)
    assert "capacity" not in caplog.text.replace(str(log), "")
    edgegym.generate("caching", requests=log)
    edgegym.generate("caching", requests=log, capacity_bytes=499)
    assert "100 holds all 7 items" in caplog.text
    assert "499 holds no item" in caplog.text
