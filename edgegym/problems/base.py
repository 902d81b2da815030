"""What every problem and game provides, so that the layers above can serve any."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from importlib import import_module
from typing import Any, ClassVar, Protocol

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.common.settings import Settings
from edgegym.registry import ENV_IDS, part_of


class Stored(Protocol):
    """An instance or a solution."""

    problem: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """Its fields as JSON values."""


class Generator(Protocol):
    """A distribution of instances."""

    @property
    def max_candidates(self) -> int:
        """The most choices that any instance offers at a step; it sizes an environment's spaces."""

    @property
    def notes(self) -> list[str]:
        """What was read from users' files, and what was chosen for them."""

    def draw(self, rng: np.random.Generator) -> Any: ...


@dataclass(frozen=True)
class Evaluation:
    objective: float
    violations: list[str]
    metrics: dict[str, Any]

    @property
    def feasible(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        return {
            "objective": self.objective,
            "feasible": self.feasible,
            "violations": self.violations,
            "metrics": self.metrics,
        }


@dataclass(frozen=True)
class Preset:
    description: str
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenario:
    """What problems and games have in common: instances, and a generator of them."""

    name: str
    description: str
    objective_name: str
    maximise: bool
    instance_type: Any  # a `Stored` class with `from_dict`
    parameters: type[Settings]
    generator: Callable[[Any], Generator]  # from checked parameters
    presets: Mapping[str, Preset]
    # Settings such as a user's file, each with the settings of a suite or config that it outdates.
    displaces: Mapping[str, tuple[str, ...]]
    # Given the settings of a training run or a benchmark, defaults that only these have.
    family_defaults: Callable[[Mapping[str, Any]], dict[str, Any]] = lambda settings: {}


@dataclass(frozen=True, kw_only=True)
class Problem(Scenario):
    """A scenario in which one party chooses a solution."""

    parse_solution: Callable[[Mapping[str, Any]], Any]
    evaluate: Callable[[Any, Any], Evaluation]
    # Tiny instances; solving them compiles a solver before it is timed.
    examples: Sequence[Any]
    # Only the examples of an instance's own variant are solved, as the others run other code.
    variant: Callable[[Any], Hashable] = lambda instance: None
    unfolds: bool = False  # whether a policy learns of the instance only as the episode goes on

    def check_best_of(self) -> None:
        if self.unfolds:
            raise InputError(
                f"best_of does not apply to {self.name}: picking the best episode would take "
                "knowledge of the requests to come."
            )


def as_game(problem: Problem, name: str, description: str, preset: str) -> Scenario:
    """The same instances, for players who each decide a part of the solution."""
    kept = {part.name: getattr(problem, part.name) for part in fields(Scenario)}
    presets = {name: Preset(f"The devices of {preset}", problem.presets[preset].settings)}
    return replace(Scenario(**kept), name=name, description=description, presets=presets)


def lazily(module: str, name: str) -> Callable[..., Any]:
    """A function of a module that is imported at the first call, as numba is slow to import."""
    return lambda *arguments: getattr(import_module(module), name)(*arguments)


def get_scenario(name: object) -> Scenario:
    if not isinstance(name, str) or name not in ENV_IDS:
        raise unknown("problem", name, ENV_IDS)
    return part_of(name, "problems", "SCENARIO")


def get_problem(name: object) -> Problem:
    problem = get_scenario(name)
    if not isinstance(problem, Problem):
        raise InputError(
            f"a {name} is a game, so it has no one solution. Its oracles are in "
            f"edgegym.envs.{ENV_IDS[problem.name]}."
        )
    return problem


def scenario_of_preset(preset: str) -> Scenario:
    """A preset's name is its scenario's, alone or with a suffix."""
    for name in ENV_IDS:
        if str(preset).startswith(name) and preset in get_scenario(name).presets:
            return get_scenario(name)
    raise unknown("preset", preset, [p for name in ENV_IDS for p in get_scenario(name).presets])
