"""MEC routing as a team game, in which each device routes its own tasks."""

from edgegym.problems import multicast
from edgegym.problems.base import as_game

SCENARIO = as_game(
    multicast.SCENARIO,
    "mec",
    "A game in which devices route their own tasks and share the bandwidth",
    preset="multicast-crowded",
)
