"""What all forms of environment share: the sources of instances, and the view of the state."""

import gymnasium as gym
import numpy as np
import pytest

import edgegym
from edgegym import InputError
from edgegym.envs import d2d_sharing_v0, leasing_game_v0, mec_devices_v0
from edgegym.problems.files import digest_of
from tests.helpers import LEASING, PRICING, leasing

FORMS = {
    "single": (lambda **given: gym.make(LEASING, **given), "leasing"),
    "batched": (lambda **given: gym.make_vec(LEASING, 1, **given), "leasing"),
    "devices": (d2d_sharing_v0.parallel_env, "d2d-large"),
    "market": (leasing_game_v0.env, "market-shifted"),
}
SUITES = {  # as their files state them
    "leasing": {"preset": "leasing", "price": (0.2, 0.8)},
    "d2d-large": {"preset": "d2d", "devices": 40, "files": 60, "communities": 8},
    "market-shifted": {"preset": "market", "zipf": (1.2, 1.6)},
}
every_form = pytest.mark.parametrize(("make", "suite"), FORMS.values(), ids=FORMS)


def drawn(env, seed):
    env.reset(seed=seed)
    return digest_of(env.instances[0] if hasattr(env, "instances") else env.instance)


@every_form
def test_a_suite_gives_its_distribution_but_no_held_out_instance(make, suite):
    env = make(suite=suite, files=7)
    settings = {**SUITES[suite], "files": 7}
    for seed in (0, 999_999, 1_000_000, 1_999_999, 2_000_000, 2_999_999, 3_000_000):
        is_same = drawn(env, seed) == digest_of(edgegym.generate(seed=seed, **settings))
        assert is_same == (seed in (0, 999_999, 3_000_000))
    assert drawn(env, 1_000_000) == drawn(env, 1_000_000) != drawn(env, 1_000_001)
    assert drawn(make(**settings), 10**6) == digest_of(edgegym.generate(seed=10**6, **settings))


def test_a_batch_does_not_count_up_into_the_benchmarks_seeds():
    envs = gym.make_vec(LEASING, 2, suite="leasing")
    envs.reset(seed=999_999)
    first, second = (edgegym.generate(seed=n, **SUITES["leasing"]) for n in (999_999, 1_000_000))
    assert digest_of(envs.instances[0]) == digest_of(first)
    assert digest_of(envs.instances[1]) != digest_of(second)


def test_none_beside_a_suite_lifts_its_presets_setting():
    env = gym.make(LEASING, suite="leasing-swapped", max_units=None)
    assert drawn(env, 0) == digest_of(edgegym.generate("leasing-swapped", max_units=None))


def test_a_suite_on_a_request_log_draws_from_its_first_half(write):
    rows = [f"{time},{time % 5},{time % 3 if time < 60 else 3 + time % 7}" for time in range(120)]
    log = write("log.csv", "\n".join(["time,user,item", *rows]))
    env = gym.make(LEASING, suite="leasing", requests=log, price=1)
    halves = [
        digest_of(edgegym.generate("leasing", requests=log, span=span, price=1))
        for span in ((0, 0.5), (0.5, 1))
    ]
    assert drawn(env, 0) == halves[0] != halves[1]


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (LEASING, {"suite": "leasing", "preset": "leasing"}, "preset= has no effect beside suite="),
        (LEASING, {"suite": "leasing", "instance": {}}, "suite= has no effect beside instance="),
        (LEASING, {"suite": "leasing", "generator": len}, "suite= has no effect beside generator="),
        (LEASING, {"suite": "leasing", "colour": 1}, "unknown setting 'colour'"),
        (LEASING, {"suite": "leasing-dens"}, "Did you mean 'leasing-dense'"),
        (LEASING, {"suite": "market"}, "a suite of market, not of leasing, which has leasing,"),
        ("edgegym/OnlineLeasing-v0", {"suite": "online-device"}, "a suite of online-device"),
        (LEASING, {"generator": 3}, "must be a function"),
        (LEASING, {"generator": lambda rng: edgegym.generate("device")}, "instance of device"),
    ],
)
def test_a_wrong_source_is_explained(env_id, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **arguments)


@every_form
def test_a_function_of_the_random_generator_draws_the_instances(make, suite):
    choices = [edgegym.generate(seed=seed, **{**SUITES[suite], "files": 3}) for seed in range(3)]
    env = make(generator=lambda rng: choices[rng.integers(3)])
    for seed in range(4):
        assert drawn(env, seed) == digest_of(choices[np.random.default_rng(seed).integers(3)])


@pytest.mark.usefixtures("video")
def test_an_outside_problem_has_its_presets_as_suites():
    env = gym.make("example/VideoCaching-v0", suite="video-large")
    assert drawn(env, 2) == digest_of(edgegym.generate("video", 2, videos=200))


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_the_view_of_the_state_needs_an_episode_that_builds_a_solution(make):
    with pytest.raises(gym.error.ResetNeeded):
        make(LEASING).state_view()
    env = make(PRICING)
    env.reset()
    with pytest.raises(InputError, match="builds no solution"):
        env.state_view()


def test_each_environment_of_a_batch_has_its_own_view():
    envs = gym.make_vec(LEASING, 2, instance=leasing())
    envs.reset()
    envs.step(np.array([0, 1]))
    assert [view.solution.placement.sum(axis=1).tolist() for view in envs.state_view()] == [
        [1, 0],
        [0, 1],
    ]


@pytest.mark.parametrize("game", [d2d_sharing_v0, mec_devices_v0])
def test_a_device_games_view_ends_as_the_solution_that_is_scored(game):
    env = game.env(devices=3)
    with pytest.raises(gym.error.ResetNeeded):
        env.state_view()
    env.reset(seed=0)
    first = env.state_view()
    while not env.terminations["device_0"]:
        env.step(0)
    last, info = env.state_view(), env.infos["device_0"]
    assert last.solution.to_dict() == info["solution"] != first.solution.to_dict()
    assert edgegym.evaluate(env.instance, info["solution"]).objective == info["objective"]
    assert (last.room_left <= first.room_left).all()
    assert last.room_left.sum() < first.room_left.sum()
