"""What the layers above need of any problem's solutions, generator and evaluator."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np


class Stored(Protocol):
    """An instance or a solution."""

    @property
    def problem(self) -> str:
        """The name of its problem."""

    def to_dict(self) -> dict[str, Any]:
        """Return its fields as JSON values."""


class Generator(Protocol):
    """A distribution of instances. It may also have `notes`, on what it read and chose."""

    @property
    def max_candidates(self) -> int:
        """The most choices that any instance offers at a step; it sizes an environment's spaces."""

    def draw(self, rng: np.random.Generator) -> Any:
        """Return an instance that depends on `rng` alone."""


def notes_of(generator: object) -> list[str]:
    return list(getattr(generator, "notes", ()))


@dataclass(frozen=True)
class Evaluation:
    """The score of a solution.

    Args:
        objective: Its value, also where it is infeasible.
        violations: A sentence for each constraint that it breaks.
        metrics: Further figures, as JSON values.
    """

    objective: float
    violations: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)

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
