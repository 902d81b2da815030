"""Every feature, mask and view of the state, against the plain episodes, along random play."""

import re
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import edgegym
from edgegym.envs.episodes import EpisodeDynamics
from edgegym.envs.online.memory import Memory
from edgegym.registry import entry_of_preset
from tests.envs import plain_episodes
from tests.helpers import ENV_IDS, leasing

NETWORK = {"stations": 4, "window_m": 2000, "files": 8}
PERIODS = {"periods": 3, "history": 3, "shortlist": 6}
CASES = [
    ("leasing", NETWORK),
    ("leasing-weighted", NETWORK | {"max_units": 3}),
    ("leasing-mixed", NETWORK | {"files": 12, "max_units": 2}),
    ("leasing-log", NETWORK | {"price": 0.05}),
    ("leasing-weighted", NETWORK | {"savings": "log", "price": 0.05, "max_units": 3}),
    ("association", NETWORK | {"max_units": 4}),
    ("association-weighted", NETWORK | {"max_units": 4}),
    ("association-weighted", NETWORK | {"max_units": 4, "savings": "linear"}),
    ("multicast", {"devices": 2, "tasks": 6}),
    ("multicast-tight", {"devices": 3, "tasks": 8, "cache_share": 0.4}),
    ("multicast-crowded", {"devices": 3, "tasks": 6, "cache_share": 0.4}),
    ("cluster", {"files": 12, "cache_share": 0.3}),
    ("cluster-mixed", {"files": 12, "cache_share": 0.7}),
    ("cluster-sizing", {"files": 10, "cache_share": 0.2}),
    ("device", {"devices": 4, "files": 8, "cache_mb": 30}),
    ("device-social", {"devices": 5, "files": 8, "cache_share": 0.4}),
    ("station", {"stations": 3, "files": 8}),
    ("station-limited", {"stations": 3, "files": 24, "station_cache_share": 0.3}),
    ("station", {"stations": 2, "files": 4, "station_cache_share": 1.0}),
    ("routing", {"stations": 3, "window_requests": 30}),
    ("routing", {"stations": 5, "window_requests": 40}),
    ("caching", {"length": 700, "capacity": 30, "candidates": 8}),
    ("caching-bytes", {"length": 200, "capacity_bytes": 100_000}),
    ("online-leasing", PERIODS | NETWORK),
    ("online-multicast", PERIODS | {"devices": 2}),
    ("online-cluster", PERIODS),
    ("online-device", PERIODS | {"devices": 4}),
    ("online-station", PERIODS | {"stations": 3}),
]
SEEDS = range(2)


def forecasts(instance):
    memory = Memory(instance)
    while True:
        yield memory.forecast()
        memory.advance()


def plain_episode(instance, slots):
    if instance.problem in plain_episodes.STATIC:
        return plain_episodes.STATIC[instance.problem](instance, slots)
    return plain_episodes.online(instance, slots, forecasts(instance))


def check_observation(dynamics, observation, shown):
    assert np.flatnonzero(observation["action_mask"][:-1]).tolist() == sorted(shown.rows)
    for action, row in enumerate(observation["candidates"]):
        check_features(dynamics.candidate_features, row, shown.rows.get(action, {}))
    check_features(dynamics.context_features, observation["context"], shown.context)


def check_features(names, found, expected):
    assert set(expected) <= set(names)
    for name, value in zip(names, found, strict=True):
        assert abs(value - float(expected.get(name, 0))) < 1e-4, name


def check_view(view, shown):
    assert view.current == shown.current
    assert view.room_left == pytest.approx(np.array(shown.room_left, float))
    assert view.energy_left_j == pytest.approx(shown.energy_left_j)
    solution = view.solution
    if hasattr(solution, "placements"):
        solution = solution.placements[-1].solution
    for name, expected in shown.solution.items():
        assert np.array_equal(solution.to_dict()[name], expected)


def random_action(mask, rng):
    """Mostly an open one, and now and then any."""
    return rng.choice(np.flatnonzero(mask)) if rng.random() < 0.9 else rng.integers(len(mask))


@pytest.mark.parametrize(("preset", "settings"), CASES, ids=[preset for preset, _ in CASES])
def test_features_and_views_follow_their_plain_definitions(preset, settings):
    env = gym.make(entry_of_preset(preset).env_id, preset=preset, **settings).unwrapped
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        observation, _ = env.reset(seed=seed)
        plain = plain_episode(env.instance, env.dynamics.slots)
        shown, finished = next(plain), False
        while not finished:
            check_observation(env.dynamics, observation, shown)
            check_view(env.dynamics.state_view(0), shown)
            action = random_action(observation["action_mask"], rng)
            observation, _, finished, _, _ = env.step(action)
            shown = plain.send(action)
        check_view(env.dynamics.state_view(0), shown)
        assert shown.current is None


@pytest.mark.parametrize("name", plain_episodes.STATIC)
def test_the_docstring_names_each_feature_in_its_place(name):
    env = gym.make(ENV_IDS[name]).unwrapped
    rows = re.findall(r"^ *\| (\d+)(?:(?:, | to )(\d+))? \| `(\w+)`", type(env).__doc__, re.M)
    features = env.dynamics.candidate_features, env.dynamics.context_features
    split = [first for first, _, _ in rows].index("0", 1)
    for names, table in zip(features, (rows[:split], rows[split:]), strict=True):
        assert [names[int(first)] for first, _, _ in table] == [name for _, _, name in table]
        assert int(table[-1][1] or table[-1][0]) == len(names) - 1


def as_data(view):
    return [view.solution.to_dict(), view.current, view.room_left.copy(), str(view.energy_left_j)]


@pytest.mark.parametrize("preset", [*plain_episodes.STATIC, "bandwidth", "online-multicast"])
def test_a_view_is_of_its_own_episode_and_outlasts_later_steps(preset):
    entry = entry_of_preset(preset)
    batch = gym.make_vec(entry.env_id, 2, **entry.small).unwrapped
    single = gym.make(entry.env_id, **entry.small).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        batch.dynamics.state_view(1)
    batch.reset(seed=4)
    single.reset(seed=5)
    batch.action_space.seed(0)
    views, expected, finished = [], [], False
    while not finished:
        actions = batch.action_space.sample()
        batch.step(actions)
        finished = single.step(actions[1])[2]
        views.append(batch.dynamics.state_view(1))
        expected.append(as_data(single.dynamics.state_view(0)))
    batch.reset(seed=6)
    assert data_equivalence([as_data(view) for view in views], expected, exact=True)


def test_the_view_of_bandwidth_has_the_periods_so_far():
    env = gym.make(ENV_IDS["bandwidth"], files=10, periods=2).unwrapped
    env.reset(seed=0)
    views = [env.dynamics.state_view(0)]
    for _ in range(2):
        env.step(np.zeros(9))
        views.append(env.dynamics.state_view(0))
    band_hz = env.instance.bandwidth_hz
    assert [view.current for view in views] == [0, 1, None]
    assert [view.room_left.tolist() for view in views] == [[band_hz], [band_hz], [0]]
    for period, view in enumerate(views):
        assert view.solution.split == pytest.approx(env.instance.equal_split[:period])


def test_later_requests_change_no_view_of_an_online_form():
    data = edgegym.generate("online-device", **PERIODS).to_dict()
    data |= {"format": 1, "problem": "online-device"}
    views = []
    for kept_periods in (6, 4):
        requests = [row for row in data["requests"] if row[0] < kept_periods]
        env = gym.make(ENV_IDS["online-device"], instance=data | {"requests": requests}).unwrapped
        observation, _ = env.reset()
        views.append([])
        while len((view := env.dynamics.state_view(0)).solution.placements) <= 2:
            views[-1].append(as_data(view))
            observation = env.step(observation["action_mask"].argmax())[0]
    assert len(views[0]) > 10
    assert data_equivalence(*views, exact=True)


def test_the_view_of_an_episode_in_numpy_outlasts_its_arrays():
    class Filling(edgegym.Episode):
        candidate_features = ("one",)
        current = 0

        def __init__(self, instance):
            self.held = np.zeros((instance.stations, instance.files), bool)
            self.room = np.array([2.0])

        def candidates(self):
            return [[1]]

        def allowed(self):
            return [True]

        def pick(self, candidate):
            self.held[0, self.current] = True
            self.room -= 1
            self.move_on()

        def move_on(self):
            self.current += 1

        def room_left(self):
            return self.room

        def solution(self):
            return SimpleNamespace(placement=self.held)

    class FillingDynamics(EpisodeDynamics):
        problem, episode_type = "leasing", Filling
        candidate_features, context_features = ("one",), ("return_ahead",)

    dynamics = FillingDynamics(1, SimpleNamespace(max_candidates=1))
    dynamics.start(0, edgegym.load_instance(leasing()), None)
    dynamics.observe()
    before = dynamics.state_view(0)
    dynamics.step(np.array([0]))
    views = before, dynamics.state_view(0)
    found = [(view.solution.placement.sum(), view.current, *view.room_left) for view in views]
    assert found == [(0, 0, 2), (1, 1, 1)]
