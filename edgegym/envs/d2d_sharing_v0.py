"""Devices fill their own caches, and share what they hold with those that they meet.

It runs on the dynamics of `edgegym/DeviceCaching-v0`, with one step for each file.

## Agents and actions

`device_0`, `device_1`, ... Each has `Discrete(2)`: 0 stores the current file, and 1 passes. Storing
is masked where the file does not fit, and then passes. No device sees another's choice, in either
form.

## Observations

A dict of `action_mask` and `observation`. That has columns 0 to 5 of the device's candidate in
`edgegym/DeviceCaching-v0`, then the share of its cache that is left, and the share of traffic in
later files. So a device knows what its neighbours ask for and how large their caches are, but not
what they hold or have room for.

`state()` has every device's observation, then every mask, then a guess at the return ahead.

## Rewards

With `reward="team"`, the default, every device gets the file's offloaded traffic over
`info["reward_scale"]`. With `reward="selfish"` each gets the part that is its own requests, whoever
serves them. Those add up to the team's reward.

## Start and end

Each `reset` draws an instance; `options={"instance": ...}` gives one. All are `terminated` after
the last file, and their `info` then has `objective`, `solution` and `metrics`. `edgegym.solve` on
`env.unwrapped.instance` gives the central optimum, and `env.state_view()` the solution so far.

## Arguments

`reward`, and those of `edgegym/DeviceCaching-v0`. The preset is `"d2d"` by default, or any of
device.
"""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils import OrderEnforcingWrapper

from edgegym.envs.d2d import SharingEnv

__all__ = ["env", "parallel_env", "raw_env"]

parallel_env = SharingEnv
raw_env = SharingEnv.in_turn


def env(preset: str | None = None, **arguments: Any) -> AECEnv:
    """Return the game with devices that move one after another, with the module's arguments."""
    return OrderEnforcingWrapper(raw_env(preset, **arguments))
