"""A sweep whose step is one call of a compiled kernel."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.dynamics import Image, Step
from edgegym.envs.sweep import Sweep
from edgegym.problems.base import Generator


class CompiledSweep(Sweep):
    """`edgegym.plots.SCENARIO.draw` takes the instance, the solution so far and `current`."""

    kernel_step: ClassVar[Callable[..., None]]
    _state: Any  # a named tuple of arrays, whose `episodes` have a `cursor`

    def __init__(self, copies: int, generator: Generator) -> None:
        super().__init__(copies, generator)
        # The file, task or request at each position of the sweep.
        self.orders = [np.zeros(0, dtype=np.int64)] * copies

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

    def draw(self, copy: int) -> Image:
        from edgegym.plots.figures import to_pixels  # matplotlib is slow to import

        draw = import_module(f"edgegym.plots.{self.scenario}").draw
        return to_pixels(draw(self.instances[copy], self.solution(copy), self.current(copy)))
