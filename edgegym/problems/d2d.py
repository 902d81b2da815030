"""Device caching as a game, in which each device fills its own cache."""

from edgegym.problems import device
from edgegym.problems.base import as_game

SCENARIO = as_game(
    device.SCENARIO,
    "d2d",
    "A game in which devices fill their own caches, as a team or each for itself",
    preset="device-social",
)
