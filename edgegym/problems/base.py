"""What the layers above need of any problem's solutions, generator and evaluator."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

import numpy as np

from edgegym.common.errors import InputError, shown
from edgegym.problems.plain import as_json


class Generator(Protocol):
    """A distribution of instances. It may also have `notes`, on what it read and chose."""

    @property
    def max_candidates(self) -> int:
        """The most choices that any instance offers at a step; it sizes an environment's spaces."""

    def draw(self, rng: np.random.Generator) -> Any:
        """Return an instance of its problem's own type, which depends on `rng` alone."""


def notes_of(generator: object) -> list[str]:
    return list(getattr(generator, "notes", ()))


@dataclass(frozen=True)
class Evaluation:
    """The score of a solution.

    Args:
        objective: Its value, also where it is infeasible.
        violations: A sentence for each constraint that it breaks.
        metrics: Further figures by name. NumPy's numbers and arrays become Python's.
    """

    objective: float
    violations: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        objective = as_json(self.objective)
        if not isinstance(objective, Real):
            raise InputError(f"the objective is {shown(objective)}, but must be a number.")
        if not isinstance(self.violations, list | tuple):
            raise InputError(
                f"violations is {shown(self.violations)}, but must be a list of sentences."
            )
        object.__setattr__(self, "objective", float(objective))
        object.__setattr__(self, "metrics", as_json(self.metrics))

    @property
    def feasible(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, object]:
        return {
            "objective": self.objective,
            "feasible": self.feasible,
            "violations": self.violations,
            "metrics": self.metrics,
        }
