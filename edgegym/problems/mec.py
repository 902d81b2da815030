"""MEC routing as a team game, in which each device routes its own tasks."""

from dataclasses import fields

from edgegym.problems import multicast
from edgegym.problems.base import Preset, Scenario

SCENARIO = Scenario(
    **{
        **{field.name: getattr(multicast.SCENARIO, field.name) for field in fields(Scenario)},
        "name": "mec",
        "description": "A game in which devices route their own tasks and share the bandwidth",
        "presets": {
            "mec": Preset(
                "The devices of multicast-crowded, whose similar tastes reward agreement",
                multicast.SCENARIO.presets["multicast-crowded"].settings,
            )
        },
    }
)
