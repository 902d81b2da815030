"""Checks of the arguments that all environments have in common."""

from collections.abc import Mapping
from typing import Generic, TypeVar

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.envs.dynamics import Dynamics
from edgegym.envs.sources import GeneratorLike, GivenGenerator
from edgegym.problems.api import log_notes, make_generator
from edgegym.problems.base import Generator
from edgegym.problems.families import TRAINING_SPAN, Family
from edgegym.problems.seeds import MAX_INSTANCES, benchmark_seeds, validation_seeds
from edgegym.problems.suites import all_suites, suites_of
from edgegym.registry import entry_of_preset, get_entry
from edgegym.registry.kinds import Entry, Problem

Instance = TypeVar("Instance")
_HELD_OUT_SHIFT = 2**64  # beyond the seeds that libraries draw


class OneInstance(Generic[Instance]):
    """The generator that always draws the same instance."""

    def __init__(
        self, instance: Instance, max_candidates: int, settings: Mapping[str, object]
    ) -> None:
        refuse_together(instance=instance, **settings)
        self._instance = instance
        self.max_candidates = max_candidates

    def draw(self, rng: np.random.Generator) -> Instance:
        return self._instance


class FrameskipError(InputError, TypeError):
    """TorchRL offers every environment `frameskip`, and repeats actions itself on this error."""


def choose_generator(
    dynamics: type[Dynamics],
    default_preset: str,
    preset: str | None,
    suite: str | None,
    instance: object,
    generator: GeneratorLike | None,
    settings: Mapping[str, object],
) -> Generator:
    """Return where an environment's instances come from, given its arguments."""
    if "frameskip" in settings:
        raise FrameskipError("unexpected keyword argument 'frameskip': each action is one step.")
    refuse_together(instance=instance, generator=generator, suite=suite, preset=preset)
    entry = get_entry(dynamics.problem)
    if instance is not None:
        return dynamics.generator_for(instance, settings)
    if generator is not None:
        refuse_together(generator=generator, **settings)
        if hasattr(generator, "draw") and hasattr(generator, "max_candidates"):
            return generator
        return GivenGenerator(entry, generator)
    if suite is not None:
        family = _family_of(suite, entry, entry_of_preset(default_preset))
        chosen = family.changed(settings, TRAINING_SPAN).generator()
    else:
        preset = default_preset if preset is None else preset
        if entry_of_preset(preset).instance_type is not entry.instance_type:
            raise InputError(f"{preset!r} is not a preset of {entry.name}.")
        chosen = make_generator(preset, settings)
    log_notes(chosen)
    return chosen


def _family_of(suite: str, played: Entry, own: Entry) -> Family:
    """Return the instances of a suite, which must be such as this environment plays."""
    suites = all_suites()
    if not isinstance(suite, str) or suite not in suites:
        raise unknown("suite", suite, suites_of(own))
    owner = suites[suite].instances.entry
    # A game shares the instances of another entry. Online problems share only their type.
    is_other_problem = isinstance(owner, Problem) and owner is not played
    if is_other_problem or owner.instance_type is not played.instance_type:
        raise InputError(
            f"{suite!r} is a suite of {owner.name}, not of {own.name}, which has "
            f"{', '.join(suites_of(own))}."
        )
    return suites[suite].instances


def training_seed(seed: int) -> int:
    """Return the seed, or another in its place if benchmarks or validation draw from it."""
    is_held_out = isinstance(seed, int) and (
        seed in benchmark_seeds(MAX_INSTANCES) or seed in validation_seeds(MAX_INSTANCES)
    )
    return seed + _HELD_OUT_SHIFT if is_held_out else seed


def refuse_together(**arguments: object) -> None:
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}= has no effect beside {given[0]}=: give one of them.")


def check_options(options: Mapping[str, object] | None, *known: str) -> Mapping[str, object]:
    for key in options or {}:
        if key not in known:
            raise unknown("option of reset", key, known)
    return options or {}
