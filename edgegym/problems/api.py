"""Generating and evaluating, for whichever problem a preset or an instance belongs to."""

import logging
import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, reading, shown
from edgegym.common.settings import Settings
from edgegym.problems.base import Evaluation, Generator, notes_of
from edgegym.problems.files import load_instance, load_solution
from edgegym.registry import entry_of_preset, get_problem

log = logging.getLogger("edgegym")


def generate(preset: str, seed: int = 0, **settings: Any) -> Any:
    """Draw an instance of a preset, with any of its generator's parameters changed.

    It is the instance that the environment with the same settings draws at `reset(seed=seed)`.
    """
    rng = seeded(seed)
    generator = make_generator(preset, settings)
    log_notes(generator)
    return generator.draw(rng)


def evaluate(instance: Any, solution: Any) -> Evaluation:
    """Score a solution. Each argument is an object, a dict or a path.

    A solution that breaks a constraint is a result; one of the wrong shape is an error.
    """
    instance = load_instance(instance)
    problem = get_problem(instance.problem)
    loaded = load_solution(solution, problem)
    with reading(solution) if isinstance(solution, str | os.PathLike) else nullcontext():
        return problem.evaluate(instance, loaded)


def seeded(seed: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {shown(seed)}, but must be a whole number, at least 0.")
    return np.random.default_rng(seed)


def make_generator(preset: str, settings: Mapping[str, Any]) -> Generator:
    return entry_of_preset(preset).generator(checked_parameters(preset, settings))


def checked_parameters(preset: str, settings: Mapping[str, Any]) -> Settings:
    entry = entry_of_preset(preset)
    outdated = {key for given in settings for key in entry.outdated_by(given)}
    # A preset's amounts give way to the user's. Its flags and zeros are what it is for.
    kept = {
        key: value
        for key, value in entry.presets[preset].settings.items()
        if key not in outdated or value is True or not value
    }
    return entry.parameters.checked({**kept, **settings})


def log_notes(*generators: Generator) -> None:
    for note in dict.fromkeys(note for generator in generators for note in notes_of(generator)):
        log.info("%s", note)
