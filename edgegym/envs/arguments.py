"""The arguments that single and batched environments have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, shown, unknown
from edgegym.envs.sweep import Sweep
from edgegym.problems.api import log_notes, make_generator
from edgegym.problems.base import Generator, problem_of_preset
from edgegym.problems.files import load_instance


class OneInstance:
    """The generator that always draws the same instance."""

    def __init__(self, instance: Any, max_candidates: int) -> None:
        self._instance = instance
        self.max_candidates = max_candidates
        self.notes: list[str] = []

    def draw(self, rng: np.random.Generator) -> Any:
        return self._instance


def choose_generator(
    sweep: type[Sweep],
    preset: str | None,
    instance: Any,
    generator: Generator | None,
    settings: Mapping[str, Any],
) -> Generator:
    """Where an environment's instances come from, given its arguments."""
    if instance is None and generator is None:
        preset = sweep.problem if preset is None else preset
        if problem_of_preset(preset).name != sweep.problem:
            raise InputError(f"{preset!r} is not a preset of {sweep.problem}.")
        generator = make_generator(preset, settings)
        log_notes(generator)
        return generator
    sources = {"instance": instance, "generator": generator, "preset": preset}
    given = [*(name for name, value in sources.items() if value is not None), *settings]
    if len(given) > 1:
        raise InputError(f"{given[1]}= has no effect beside {given[0]}=: give one of them.")
    if generator is not None:
        return generator
    instance = instance_for(sweep, instance)
    return OneInstance(instance, sweep.candidates_in(instance))


def instance_for(sweep: type[Sweep], source: Any) -> Any:
    instance = load_instance(source)
    if instance.problem != sweep.problem:
        raise InputError(f"this is an instance of {instance.problem}, not of {sweep.problem}.")
    return instance


def check_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    for key in options or {}:
        if key not in known:
            raise unknown("option of reset", key, known)
    return options or {}


def check_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"render_mode is {shown(render_mode)}, but must be 'rgb_array' or None.")
    return render_mode
