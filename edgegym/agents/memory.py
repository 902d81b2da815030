"""The memory that a config needs, so that one which cannot fit is refused before it starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from edgegym.agents.cloning import ROUNDS_KEPT, STEPS_KEPT
from edgegym.agents.config import TrainingConfig
from edgegym.common.errors import InputError
from edgegym.common.resources import usable_memory_bytes
from edgegym.problems.base import Generator
from edgegym.registry import entry_of_env, get_game
from edgegym.registry.kinds import Game

_FLOAT_BYTES = 4
# Beside its observation, a stored step has an action, a reward, a value, an advantage and more.
_STEP_BYTES = 6 * _FLOAT_BYTES
# In a game, each step is first kept as a tuple of Python objects.
_GAME_STEP_BYTES = 400
# A network keeps at least so many layers' outputs for the backward pass.
_KEPT_LAYERS = 4


class Need(NamedTuple):
    bytes: float  # of the stored steps alone, so that a config that fits is not refused
    keys: str  # the settings that it grows with, and their values


@contextmanager
def within_memory(config: TrainingConfig, generator: Generator) -> Iterator[None]:
    """Refuse a config that cannot fit, and explain an allocation that fails all the same."""
    need = max(_needs(config, generator))
    usable = usable_memory_bytes()
    if need.bytes > usable:
        raise InputError(
            f"{need.keys} needs about {_gigabytes(need.bytes)} of memory, but there are "
            f"{_gigabytes(usable)}. Lower it, or train on smaller instances."
        )
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "allocate" not in str(error):  # torch's wording
            raise
        raise InputError(
            f"training needs more memory than the {_gigabytes(usable)} that there are. Lower "
            f"{need.keys}, which takes about {_gigabytes(need.bytes)}, or policy.width = "
            f"{config.policy.width:,}, or train on smaller instances."
        ) from None


def _needs(config: TrainingConfig, generator: Generator) -> Iterator[Need]:
    is_game = isinstance(entry_of_env(config.env), Game) and not config.is_plain
    seen_bytes = _observation_bytes(config, generator, is_game)
    row_bytes = seen_bytes + _KEPT_LAYERS * config.policy.width * _FLOAT_BYTES
    # Stored steps are copied once, when they are joined or reordered.
    step_bytes = 2 * seen_bytes + (_GAME_STEP_BYTES if is_game else _STEP_BYTES)
    ppo = config.ppo
    if config.is_off_policy:
        size = config.off_policy.buffer_size
        yield Need(size * step_bytes, f"off_policy.buffer_size = {size:,}")
        size = config.off_policy.batch_size
        yield Need(size * row_bytes, f"off_policy.batch_size = {size:,}")
    elif ppo.group > 1:
        steps = ppo.copies * (_shortest_episode(config, generator) if config.steps else 1)
        yield Need(steps * step_bytes, f"ppo.copies = {ppo.copies:,}, each with a whole episode,")
    else:
        keys = f"ppo.copies x ppo.n_steps = {ppo.copies:,} x {ppo.n_steps:,}"
        yield Need(ppo.copies * ppo.n_steps * step_bytes, keys)
        yield Need(ppo.batch_size * row_bytes, f"ppo.batch_size = {ppo.batch_size:,}")
    if (clone := config.clone) is not None:
        kept = STEPS_KEPT * min(clone.rounds, ROUNDS_KEPT) if clone.rounds else 1
        steps = int(kept * clone.instances * _shortest_episode(config, generator))
        yield Need(steps * step_bytes, f"clone.instances = {clone.instances:,}")


def _observation_bytes(config: TrainingConfig, generator: Generator, is_game: bool) -> int:
    if not is_game:
        return _bytes_of(gym.make(config.env, generator=generator).observation_space)
    game = get_game(entry_of_env(config.env).name).turn_env(
        generator=generator, **config.environment_options
    )
    return min(_bytes_of(game.observation_space(seat)) for seat in game.possible_agents)


def _bytes_of(space: spaces.Space[object]) -> int:
    if isinstance(space, spaces.Dict):
        return sum(map(_bytes_of, space.values()))
    return spaces.flatdim(space) * np.dtype(space.dtype).itemsize


def _shortest_episode(config: TrainingConfig, generator: Generator) -> int:
    """Return the steps that one instance takes if the agent moves on wherever it may."""
    env = gym.make(config.env, generator=generator)
    observation, _ = env.reset(seed=0)
    steps = 0
    finished = False
    while not finished:
        observation, _, finished, _, _ = env.step(np.flatnonzero(observation["action_mask"])[-1])
        steps += 1
    return steps


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB"
