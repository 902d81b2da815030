import itertools
import json
import pickle
from collections import OrderedDict

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

import edgegym
from edgegym import InputError
from edgegym.cli import run
from edgegym.data.requests import Trace
from edgegym.oracles.caching import POLICIES
from tests.helpers import run_episode

CACHING = "edgegym/OnlineCaching-v0"


def caching(requests, capacity, size=None):
    return {
        "format": 1,
        "problem": "caching",
        "requests": requests,
        "capacity": capacity,
        "size": size,
    }


@st.composite
def traces(draw, longest=40):
    size = draw(st.none() | st.lists(st.integers(1, 5), min_size=6, max_size=6))
    requests = draw(st.lists(st.integers(0, 5), min_size=1, max_size=longest))
    return caching(requests, draw(st.integers(0, 8 if size else 4)), size)


def simulated(data, policy):
    """The cache as a dict from its items to their hits, oldest first."""
    cache, hits, requests = OrderedDict(), [], data["requests"]
    size = data["size"] or [1] * 6
    for now, item in enumerate(requests):
        hits.append(item in cache)
        if item in cache:
            cache[item] += 1
            if policy != "fifo":
                cache.move_to_end(item)
        elif size[item] <= data["capacity"]:
            while sum(size[held] for held in cache) + size[item] > data["capacity"]:
                later = [*requests[now:], *cache]
                worth = {"lfu": cache.get, "belady": lambda held, later=later: -later.index(held)}
                del cache[min(cache, key=worth.get(policy, lambda _: 0))]
            cache[item] = 0
    return hits


@given(traces(), st.sampled_from(["lru", "fifo", "lfu", "belady"]))
def test_compiled_policies_match_a_plain_simulation(data, policy):
    assert edgegym.solve(data, policy).solution.hit.tolist() == simulated(data, policy)


@given(traces(longest=9))
def test_only_equal_sizes_are_called_optimal_unless_the_bound_proves_it(data):
    count = len(data["requests"])
    scored = (edgegym.evaluate(data, {"hit": x}) for x in itertools.product((0, 1), repeat=count))
    best, exact = max(one.objective for one in scored if one.feasible), edgegym.solve(data)
    assert exact.objective <= best <= exact.bound
    assert exact.optimal or data["size"]
    assert all(edgegym.solve(data, name).bound is None for name in POLICIES)


def test_belady_is_no_optimum_with_unequal_sizes():
    data = caching([0, 1, 2, 0, 1, 2], 2, [2, 1, 1])
    assert edgegym.solve(data, "belady-bypass").metrics["hits"] == 1
    assert edgegym.evaluate(data, {"hit": [0, 0, 0, 0, 1, 1]}).feasible


@pytest.mark.parametrize(
    ("name", "capacity", "hits"),
    [
        ("web07.txt.gz", 100, (25_427, 23_719, 36_972, 37_008)),
        ("web07.txt.gz", 1000, (38_368, 36_300, 48_398, 48_402)),
        ("movietweetings-100k.dat.gz", 100, (31_161, 27_546, 52_559, 52_657)),
        ("movietweetings-100k.dat.gz", 1000, (63_765, 59_091, 79_385, 79_393)),
        ("nasa-19950801.tsv.gz", 100, (20_067, 18_235, 24_448, 24_471)),
        ("nasa-19950801.tsv.gz", 1000, (28_196, 27_473, 28_881, 28_881)),
    ],
)
def test_public_traces_give_the_counts_of_other_simulators(real_data, name, capacity, hits):
    policies = ("lru", "fifo", "belady", "belady-bypass")
    assert tuple(edgegym.replay(real_data / name, p, capacity)["hits"] for p in policies) == hits


def test_replay_by_bytes_takes_each_items_largest_size(write, capsys):
    log = write("log.csv", "url,bytes\na,6\nb,-\na,0\nb,5\na,2\nc,99\na,6\n")
    assert run(["replay", str(log), "--capacity-bytes", "11", "--json"]) == 0
    counts = json.loads(capsys.readouterr().out)
    assert (counts["requests"], counts["hits"], counts["byte_hit_ratio"]) == (7, 4, 13 / 118)
    assert edgegym.replay(log, capacity_bytes=10)["hits"] == 1
    with pytest.raises(InputError, match="needs a column of sizes"):
        edgegym.replay(write("bare.txt", "a\nb\n"), capacity_bytes=10)


def test_a_replay_has_attributes_and_is_the_released_dict(write):
    log = write("log.csv", "url,bytes\na,1\nb,3\na,1\n")
    counts = edgegym.replay(log, capacity=2)
    assert (counts.requests, counts.hits, counts.hit_ratio) == (3, 1, 1 / 3)
    assert counts.byte_hit_ratio is None
    released = {"requests": 3, "hits": 1, "hit_ratio": 1 / 3, "seconds": counts.seconds}
    assert (
        counts == json.loads(json.dumps(counts)) == pickle.loads(pickle.dumps(counts)) == released
    )
    assert edgegym.replay(log, capacity_bytes=4).byte_hit_ratio == 1 / 5


@pytest.mark.parametrize("span", [0.5, (0, 2), (0.5,), ("a", 1), (0, float("nan")), (False, True)])
def test_a_bad_span_is_refused_before_the_log_is_read(span):
    with pytest.raises(InputError, match="span"):
        edgegym.replay("no-such-log.csv", capacity=2, span=span)


def test_the_byte_hit_ratio_counts_the_bytes_that_each_row_logs(write):
    log = write("log.csv", "time,item,size\n5,a,10\n1,a,1000\n2,a,10\n3,a,10\n4,b,1000\n")
    assert edgegym.replay(log, capacity_bytes=1000)["byte_hit_ratio"] == 20 / 2030
    assert edgegym.replay(log, capacity_bytes=1000, span=(0.2, 1))["byte_hit_ratio"] == 10 / 1030
    instance = edgegym.generate("caching", requests=log, capacity_bytes=1000, span=(0.2, 1))
    assert edgegym.solve(instance, "lru").metrics["byte_hit_ratio"] == 10 / 1030


def test_a_stored_instance_keeps_the_bytes_of_its_requests(tmp_path):
    data = caching([0, 0, 0, 1, 0], 1000, [1000, 1000]) | {"request_size": [1000, 10, 10, 1000, 10]}
    edgegym.save(edgegym.load_instance(data), tmp_path / "one.npz")
    assert edgegym.solve(tmp_path / "one.npz", "lru").metrics["byte_hit_ratio"] == 20 / 2030


def test_replay_starts_a_span_with_an_empty_cache(write, capsys):
    log = write("log.txt", "a\nb\na\nb\na\nb\na\nc\n")
    assert run(["replay", str(log), "--capacity", "2", "--set", "span=[0.5,1]", "--json"]) == 0
    counts = json.loads(capsys.readouterr().out)
    assert (counts["requests"], counts["hits"]) == (4, 1)
    with pytest.raises(InputError, match=r"span is \[0.6, 0.5\]"):
        edgegym.replay(log, capacity=2, span=(0.6, 0.5))


@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.integers(0, 9), st.integers(1, 30))
def test_a_short_span_says_by_how_much_and_names_one_that_would_do(times, tenth, least):
    times = np.sort(times).astype(float)
    trace = Trace(np.zeros(len(times), np.int64), None, times, None, None, [])
    span = (tenth / 10, (tenth + 1) / 10)
    held = len(times[slice(*trace.cuts(span))])
    assume(held < least <= len(times))
    with pytest.raises(InputError, match=f"too short by {least - held} request") as caught:
        trace.part(span, least)
    wider = json.loads(str(caught.value).split("span=")[1].strip("'"))
    assert len(times[slice(*trace.cuts(wider))]) >= least


@given(traces(), st.sampled_from(["exact", "lru", "lfu", "fifo", "greedy"]))
def test_with_equal_sizes_a_solver_plays_to_its_own_hits(data, solver):
    env = gym.make(CACHING, instance=data | {"size": None})
    policy = edgegym.OraclePolicy(env, solver)
    _, rewards, info = run_episode(env, lambda seen: policy.predict(seen)[0])
    assert sum(rewards) == edgegym.solve(env.instance, solver).metrics["hits"]
    assert sum(rewards) * info["reward_scale"] == pytest.approx(info["objective"])


@given(traces(), st.randoms())
def test_any_play_is_feasible(data, random):
    env = gym.make(CACHING, instance=data, candidates=2)
    observations, _, info = run_episode(env, lambda _: random.randrange(4))
    assert edgegym.evaluate(data, info["solution"]).feasible
    assert all(observation in env.observation_space for observation in observations)


def test_the_agent_beats_lru_and_lfu_on_unseen_traces():
    scores = edgegym.run_benchmark("caching", instances=4).scores
    assert scores["pretrained"].gap < min(scores["lru"].gap, scores["lfu"].gap)


def test_later_requests_change_no_earlier_observation():
    requests = np.random.default_rng(0).zipf(1.3, 400) % 50
    views = []
    for tail in (requests[300:], np.arange(50, 250)):
        env = gym.make(CACHING, instance=caching(np.append(requests[:300], tail), 8))
        views.append([env.reset()[0]])
        while (seen := env.step(1)[0]) and env.dynamics.cursors[0] < 300:
            views[-1].append(seen)
    assert len(views[0]) > 50
    assert data_equivalence(*views, exact=True)
