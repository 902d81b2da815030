"""What the sequential dynamics of a problem tell its other views."""

from abc import abstractmethod
from typing import Any, ClassVar

from edgegym.common.arrays import IntArray
from edgegym.envs.compiled import CompiledDynamics, StateT
from edgegym.envs.dynamics import InstanceT
from edgegym.envs.solving import SolutionT
from edgegym.envs.views.canvas import Scene
from edgegym.envs.views.columns import Columns
from edgegym.envs.views.table import AnyTable


class TabularDynamics(CompiledDynamics[InstanceT, SolutionT, StateT]):
    """By default, candidate i of the sweep is row i of the table."""

    table_type: ClassVar[type[AnyTable]]
    has_views = True
    has_choice_nodes: ClassVar[bool] = False

    @classmethod
    def rows_within(cls, slots: int) -> int:
        """Return the most rows of an instance that fits so many slots."""
        return slots

    @classmethod
    def choice_rows(cls, instance: InstanceT, slots: int) -> IntArray | None:
        """Return the row that each candidate concerns, if the candidates are not the rows."""
        return None

    @classmethod
    def files_are_independent(cls, instance: InstanceT) -> bool:
        """Return whether nothing that is done with one file bears on another.

        Candidate i must then store all of the file in row i, and `show_step` is not called.
        """
        return False

    @abstractmethod
    def held(self, index: int) -> IntArray:
        """Return the pieces that an episode has stored so far, as (rows, files)."""

    def show_step(self, index: int, table: Any, candidates: Columns, scene: Scene) -> None:
        """Add to the scene what else the next reward depends on."""
