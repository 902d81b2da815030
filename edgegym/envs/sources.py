"""Users' own instances, as a list or from a generator, for training and for benchmarks."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from typing import TypeAlias

import numpy as np

from edgegym.common.errors import InputError, reading, shown, takes_one_argument
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator, notes_of
from edgegym.problems.files import InstanceSource, load_instance
from edgegym.problems.records import Record
from edgegym.problems.seeds import MAX_INSTANCES
from edgegym.registry import get_entry, has_gymnasium_env
from edgegym.registry.kinds import Entry, Problem

GeneratorLike: TypeAlias = Generator | Callable[[np.random.Generator], InstanceSource]

_SAMPLES = 100  # that size the spaces for a function, which has no `max_candidates`


class GivenInstances:
    """The generator that draws among a user's instances, with equal probabilities."""

    def __init__(self, entry: Entry, sources: Iterable[InstanceSource]) -> None:
        if isinstance(sources, str | os.PathLike | Mapping) or not isinstance(sources, Iterable):
            raise InputError(f"instances is {shown(sources)}, but must be a list of instances.")
        self.instances: list[Record] = []
        self.names: list[str] = []
        for number, source in enumerate(sources):
            if number == MAX_INSTANCES:
                raise InputError(f"instances must have at most {MAX_INSTANCES:,} entries.")
            is_file = isinstance(source, str | os.PathLike)
            self.names.append(str(source) if is_file else f"instances[{number}]")
            with nullcontext() if is_file else reading(self.names[-1]):
                instance = load_instance(source)
            with reading(self.names[-1]):
                self.instances.append(_of_entry(entry, instance))
        if not self.instances:
            raise InputError("instances is empty, but must have at least one.")
        self.max_candidates = _most_candidates(self.instances)

    def draw(self, rng: np.random.Generator) -> Record:
        return self.instances[int(rng.integers(len(self.instances)))]


class GivenGenerator:
    """A user's generator, or function of a random generator, whose instances are checked."""

    def __init__(self, entry: Entry, source: GeneratorLike) -> None:
        draw = getattr(source, "draw", source)
        if isinstance(source, type) or not (callable(draw) and takes_one_argument(draw)):
            raise InputError(
                f"generator is {shown(source)}, but must be a function from a NumPy random "
                "generator to an instance, or an object with such a method draw."
            )
        self._entry_name = entry.name
        self._draw = draw
        self.notes = notes_of(source)
        stated = getattr(source, "max_candidates", None)
        samples = (self.draw(seeded(seed)) for seed in range(_SAMPLES))
        self.max_candidates: int = stated or _most_candidates(samples)

    def draw(self, rng: np.random.Generator) -> Record:
        drawn = self._draw(rng)
        with reading("what the generator drew"):
            return _of_entry(get_entry(self._entry_name), load_instance(drawn))


def given_source(
    entry: Entry,
    generator: GeneratorLike | None,
    instances: Sequence[InstanceSource] | None,
    settings: Mapping[str, object],
) -> GivenInstances | GivenGenerator | None:
    """Return the source that `generator=` or `instances=` makes, or None if neither is given."""
    if generator is None and instances is None:
        return None
    if generator is not None and instances is not None:
        raise InputError("generator has no effect beside a list of instances: give one of them.")
    if settings:
        own = "instances" if generator is None else "generator"
        raise InputError(
            f"the setting {next(iter(settings))!r} has no effect on your own {own}: it changes "
            "edgegym's generator."
        )
    if generator is not None:
        return GivenGenerator(entry, generator)
    return GivenInstances(entry, instances or ())


def _of_entry(entry: Entry, instance: Record) -> Record:
    """A game plays the instances of another entry, and online forms share their type."""
    is_other_problem = isinstance(entry, Problem) and instance.problem != entry.name
    if is_other_problem or not isinstance(instance, entry.instance_type):
        raise InputError(f"this is an instance of {instance.problem}, not of {entry.name}.")
    return instance


def _most_candidates(instances: Iterable[Record]) -> int:
    most = 1
    for instance in instances:
        entry = get_entry(instance.problem)
        if has_gymnasium_env(entry):
            most = max(most, dynamics_of(entry).generator_for(instance, {}).max_candidates)
    return most
