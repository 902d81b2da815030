import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils import env_checker
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test

import edgegym
from edgegym import InputError
from edgegym.envs import leasing_game_v0 as game
from tests.helpers import leasing, run_episode, slow_profit, tiny_market

VARIANTS = [
    {},
    {"rounds": 3, "own_placement": True},
    {"mnos": 1, "filled": {"cp_0": "oracle"}},
    {"filled": {"mno": "random"}},
    {"filled": {"cp": "random"}},
]


@pytest.mark.parametrize("arguments", VARIANTS, ids=str)
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
def test_pettingzoos_tests_pass_in_both_forms(arguments):
    api_test(game.env(**arguments), num_cycles=30)
    seed_test(lambda: game.env(**arguments), num_cycles=30)
    parallel_api_test(game.parallel_env(**arguments), num_cycles=30)
    parallel_seed_test(lambda: game.parallel_env(**arguments), num_cycles=30)


def test_a_round_traced_by_hand():
    env = game.env(instance=[leasing(), leasing()], mnos=2, memory_cost=0.5, memory_levels=[1, 2])
    env.reset()
    actions = [
        {"memory": 2, "price": 3},
        {"memory": 1, "price": 1},
        {"units": [2, 1]},
        {"units": [2, 0]},
    ]
    for seat, action in zip(["mno_0", "mno_1", "cp_0", "cp_1"], actions, strict=True):
        assert env.agent_selection == seat
        env.step(action)
    profits = {"mno_0": 6 - 1, "mno_1": 1 - 0.5, "cp_0": 10 + 5 - 4, "cp_1": 10 - 3}
    assert {seat: info["profit"] for seat, info in env.infos.items()} == profits
    scale = env.infos["cp_0"]["reward_scale"]
    assert {seat: reward * scale for seat, reward in env.rewards.items()} == pytest.approx(profits)
    assert all(env.terminations.values())


@pytest.mark.parametrize("arguments", [{}, {"providers": 3, "mnos": 3, "own_placement": True}])
def test_rent_paid_equals_rent_received(arguments):
    env = game.parallel_env(**arguments)
    env.reset(seed=0)
    rents, rng = [], np.random.default_rng(0)
    while env.agents:
        actions = {seat: rng.uniform(-1, 1, env.action_space(seat).shape) for seat in env.agents}
        observations, _, _, _, infos = env.step(actions)
        assert all(seen in env.observation_space(seat) for seat, seen in observations.items())
        rents.append(
            [sum(i.get("rent", 0) for s, i in infos.items() if role in s) for role in ("mno", "cp")]
        )
    received, paid = np.transpose(rents)
    assert (len(paid), paid[0]) == (11, 0)
    assert paid.sum() > 0
    assert received == pytest.approx(paid)


def test_a_provider_that_places_for_itself_saves_what_it_placed():
    env = game.seat_env(
        "cp_0", instance=leasing(), own_placement=True, filled={"mno": game.Offer(2, 2)}
    )
    env.reset()
    info = env.step({"units": [1, 2], "priorities": [[0, 1], [1, 0]]})[4]
    assert info["profit"] == slow_profit(leasing(), [[0, 1], [1, 1]])


def test_nobody_sees_a_move_of_their_own_role():
    seen = []
    for entry in (-0.5, 0.5):
        env = game.env()
        env.reset(seed=0)
        env.step(np.full(3, entry))
        seen.append([env.observe("mno_1"), env.observe("cp_0")])
        env.reset(seed=0)
        for action in (np.zeros(3), np.zeros(3), np.full(4, entry)):
            env.step(action)
        seen[-1].append(env.observe("cp_1"))
    assert data_equivalence(*seen, exact=True)


def test_players_do_not_see_another_providers_demand():
    market = edgegym.generate("market")
    first, second = market.providers
    richer = dataclasses.replace(second, hit_value=2 * second.hit_value)
    twin = dataclasses.replace(
        market, providers=(first, richer), forecast_error=market.forecast_error / [1, 2]
    )
    seen = []
    for each in (market, twin):
        env = game.parallel_env(instance=each)
        env.reset()
        seen.append(env.step({s: np.zeros(env.action_space(s).shape) for s in env.agents})[0])
    assert [np.array_equal(seen[0][s], seen[1][s]) for s in market.seats] == [
        True,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("own_placement", [False, True])
@pytest.mark.parametrize("seat", ["mno_1", "cp_0"])
def test_a_seat_beside_oracles_is_a_gymnasium_environment_with_an_oracle(seat, own_placement):
    markets = (tiny_market(seed, own_placement=own_placement) for seed in range(50))
    data = next(market for market in markets if game.iterated_best_response(market).total == 0)
    env = game.seat_env(seat, instance=data)
    env_checker.check_env(env, skip_render_check=True)
    policy = edgegym.OraclePolicy(env)
    info = run_episode(env, lambda observation: policy.predict(observation)[0])[2]
    expected = game.iterated_best_response(data)
    assert info["objective"] == pytest.approx(expected.profits[seat])
    assert info["objective"] > 0


@pytest.mark.parametrize("make", [game.env, game.parallel_env])
def test_a_pickled_game_carries_on_and_its_picture_follows_the_state(make):
    env = make(rounds=2, render_mode="rgb_array", filled={"cp": "oracle", "mno_1": "random"})
    env.reset(seed=0)
    before, twin = env.render(), pickle.loads(pickle.dumps(env))
    for each in (env, twin):
        each.step(np.zeros(3) if make is game.env else {"mno_0": np.zeros(3)})
    assert np.array_equal(env.observe("mno_0"), twin.observe("mno_0"))
    assert (before != env.render()).any()


def test_misuse_is_explained():
    market = edgegym.generate("market")
    env = game.env()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(3))
    env.reset()
    for call, message in [
        (lambda: game.seat_env("cp_2"), "unknown seat 'cp_2'"),
        (lambda: game.env(filled={"mmo": "oracle"}), "Did you mean 'mno'"),
        (lambda: game.env(filled={"mno": "orakle"}), "Did you mean 'oracle'"),
        (lambda: game.env(filled="oracle"), "every seat is filled"),
        (lambda: game.env(instance=market, rounds=2), "has no effect beside instance="),
        (lambda: game.env(colour=1), "unknown setting"),
        (lambda: game.exploitability(market, {"mno": "random"}), "no policy is given for cp_0"),
        (lambda: game.best_response(market, "cp_0"), "needs the action of mno_0"),
        (lambda: game.best_response(market, "mno_0", [game.Offer(1, 1)]), "a dict by seat"),
        (lambda: game.env(max_price=1e9), "too far apart"),
        (lambda: env.step([8, 4.0, 1]), "as a dict"),
        (lambda: env.observe("cp_7"), "unknown seat"),
        (lambda: env.step({"memory": 1, "price": -1}), "the price is -1"),
        (lambda: env.step({"memory": 99, "price": 1}), "one of the memory_levels"),
        (lambda: env.step([0, np.nan, 0]), "3 finite numbers"),
        (
            lambda: env.reset(options={"instance": tiny_market(0)}),
            "does not fit the spaces of cp_0",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_exploitability_can_take_the_timing_of_the_parallel_form():
    market = edgegym.generate("market", 1, rounds=3, memory_levels=[4])
    policies = {"mno": lambda seen: [0, -0.5 if seen[0] > 0.8 else 0.9, 1], "cp": lambda _: [0] * 4}
    env = game.parallel_env(instance=market)
    observations, infos = env.reset()
    while env.agents:
        actions = {seat: policies[seat[:-2]](seen) for seat, seen in observations.items()}
        observations, *_, infos = env.step(actions)
    played = {seat: info["objective"] for seat, info in infos.items()}
    assert game.exploitability(market, policies, parallel=True).profits == pytest.approx(played)
    assert game.exploitability(market, policies).profits != pytest.approx(played)


def test_a_random_operator_draws_anew_for_each_of_ten_rounds():
    env, prices = game.parallel_env(instance=leasing(), filled={"mno": "random"}), set()
    env.reset(seed=0)
    while env.agents:
        prices.add(env.step({"cp_0": [1, 1]})[4]["cp_0"].get("rent"))
    assert len(prices - {None}) == 10


def test_a_huge_cap_leaves_small_leases_playable():
    data = leasing(max_units=[10**9] * 2)
    env = game.seat_env("cp_0", instance=data, filled={"mno": game.Offer(10**9, 2)})
    policy = edgegym.OraclePolicy(env)
    assert run_episode(env, lambda seen: policy.predict(seen)[0])[2]["objective"] == 10 + 5 - 4
