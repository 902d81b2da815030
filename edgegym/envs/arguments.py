"""The arguments that all environments have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, shown, unknown
from edgegym.envs.dynamics import Dynamics
from edgegym.problems.api import log_notes, make_generator
from edgegym.problems.base import Generator
from edgegym.registry import entry_of_preset, get_entry


class OneInstance:
    """The generator that always draws the same instance."""

    def __init__(self, instance: Any, max_candidates: int, settings: Mapping[str, Any]) -> None:
        refuse_together(instance=instance, **settings)
        self._instance = instance
        self.max_candidates = max_candidates
        self.notes: list[str] = []

    def draw(self, rng: np.random.Generator) -> Any:
        return self._instance


def choose_generator(
    dynamics: type[Dynamics],
    preset: str | None,
    instance: Any,
    generator: Generator | None,
    settings: Mapping[str, Any],
) -> Generator:
    """Where an environment's instances come from, given its arguments."""
    refuse_together(instance=instance, generator=generator, preset=preset)
    if instance is not None:
        return dynamics.generator_for(instance, settings)
    if generator is not None:
        refuse_together(generator=generator, **settings)
        return generator
    preset = dynamics.problem if preset is None else preset
    if entry_of_preset(preset).instance_type is not get_entry(dynamics.problem).instance_type:
        raise InputError(f"{preset!r} is not a preset of {dynamics.problem}.")
    generator = make_generator(preset, settings)
    log_notes(generator)
    return generator


def refuse_together(**arguments: Any) -> None:
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}= has no effect beside {given[0]}=: give one of them.")


def check_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise unknown("option of reset", key, known)
    return options or {}


def check_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"render_mode is {shown(render_mode)}, but must be 'rgb_array' or None.")
    return render_mode
