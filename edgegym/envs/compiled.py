"""A sweep whose step is one call of a compiled kernel."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.dynamics import Step
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.base import Generator


class CompiledDynamics(SequentialDynamics):
    kernel_step: ClassVar[Callable[..., None]]
    _state: Any  # a named tuple of arrays, whose `episodes` have a `cursor`

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        # The file, task or request at each position of the sweep.
        self.orders = [np.zeros(0, dtype=np.int64)] * num_envs

    @property
    def cursors(self) -> IntArray:
        return self._state.episodes["cursor"]

    def current(self, copy: int) -> int | None:
        cursor, order = self.cursors[copy], self.orders[copy]
        return int(order[cursor]) if cursor < len(order) else None

    def _step(self, actions: IntArray, step: Step) -> None:
        # Numba takes plain tuples faster than named ones.
        outputs = tuple(step.observation.values())
        type(self).kernel_step(tuple(self._state), actions, outputs, *step[1:])
