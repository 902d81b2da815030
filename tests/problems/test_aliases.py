"""A parameter has the field's name and its released one, and both mean the same."""

from dataclasses import replace

import gymnasium as gym
import pytest

import edgegym
from edgegym import InputError
from edgegym.problems.families import TEST_SPAN, Family

ALIASES = pytest.mark.parametrize(
    ("preset", "name", "alias"),
    [
        ("device", "preference", "taste"),
        ("station", "preference_weight", "taste_weight"),
        ("multicast-tight", "preference_spread", "taste_spread"),  # which the preset sets too
        ("online-multicast", "preference_spread", "taste_spread"),
        ("online-cluster", "switching_cost", "refill_requests"),
    ],
)


@ALIASES
def test_both_names_give_one_instance(preset, name, alias):
    new, old, default = (
        edgegym.generate(preset, **settings).to_dict()
        for settings in ({name: 0.125}, {alias: 0.125}, {})
    )
    assert new == old != default


@ALIASES
def test_an_error_has_the_name_that_was_given(preset, name, alias):
    for key in (name, alias):
        with pytest.raises(InputError, match=f"^{key} is -1"):
            edgegym.generate(preset, **{key: -1})
    with pytest.raises(InputError, match=f"{alias} is another name for {name}"):
        edgegym.generate(preset, **{name: 1, alias: 1})


@ALIASES
def test_a_change_under_either_name_wins_and_is_stored_as_released(preset, name, alias):
    for inherited, change in ((name, alias), (alias, name)):
        family = Family.checked({"preset": preset, inherited: 1})
        assert family.changed({change: 0.25}, TEST_SPAN).settings == {alias: 0.25}


@pytest.mark.parametrize("key", ["preference", "taste"])
def test_a_log_displaces_either_name(key):
    family = Family.checked({"preset": "device", key: 0.9})
    assert set(family.changed({"requests": "log.csv"}, TEST_SPAN).settings) == {"requests", "span"}
    with pytest.raises(InputError, match=f"^{key} has no effect beside requests"):
        edgegym.generate("device", requests="log.csv", **{key: 0.9})


def test_an_environment_takes_the_released_name():
    env = gym.make("edgegym/OnlineClusterPlacement-v0", refill_requests=3, files=5, periods=2)
    env.reset(seed=0)
    assert env.unwrapped.instance.switching_cost == 3


def test_an_instance_has_both_names_and_is_stored_with_the_released_one():
    instance = edgegym.generate("online-cluster", switching_cost=2, files=5, periods=2)
    assert instance.refill_requests == 2
    assert replace(instance, refill_requests=3).switching_cost == 3
    assert replace(instance, switching_cost=4).refill_requests == 4
    stored = {"format": 1, "problem": "online-cluster", **instance.to_dict()}
    assert "switching_cost" not in stored
    with pytest.raises(InputError, match="Give one of them"):
        edgegym.load_instance(stored | {"switching_cost": 5})
    with pytest.raises(InputError, match=r"^refill_requests is -1"):
        edgegym.load_instance(stored | {"refill_requests": -1})
    del stored["refill_requests"]
    assert edgegym.load_instance(stored | {"switching_cost": 5}).refill_requests == 5
