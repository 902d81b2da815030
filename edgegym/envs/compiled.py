"""Sequential episodes whose step is one call of a compiled kernel."""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import InstanceT, Step
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.solving import SolutionT
from edgegym.envs.tables import Features, Grid, Struct, Vector, grown, layouts_of
from edgegym.problems.base import Generator

CandidateT = TypeVar("CandidateT", bound=Features)
ContextT = TypeVar("ContextT", bound=Features)
Mask = NDArray[np.int8]
# What a kernel fills in: the candidates, context, mask, reward, finished and boundary of the batch.
Outputs = tuple[Grid[CandidateT], Vector[ContextT], Mask, FloatArray, BoolArray, BoolArray]
# The candidates, context and mask of one episode.
Seen = tuple[Vector[CandidateT], ContextT, Mask]


class Progress(Struct):
    """Where an episode stands. Each kernel adds its own figures."""

    cursor: int = 0  # the position of the current file, task or request


class KernelState(Protocol):
    """A named tuple of arrays, padded to the largest instance so far. See `layouts_of`."""

    @property
    def episodes(self) -> Vector[Progress]: ...
    def __iter__(self) -> Iterator[object]: ...


StateT = TypeVar("StateT", bound=KernelState)


class CompiledDynamics(
    SequentialDynamics[InstanceT, SolutionT], Generic[InstanceT, SolutionT, StateT]
):
    """A subclass lays instances out in its kernel's state, and reads solutions from it.

    `kernel_step(arrays, actions, outputs)` acts in each episode and fills in the zeroed `Outputs`.
    It gets the state as a plain tuple, which numba takes faster than a named one.

    A class sets `copies_starts` if `copy_starts` copies all that its `start` sets, and that draws
    nothing. A pool then lays each instance out only once. Subclasses do not inherit this promise.
    """

    state_type: type[StateT]
    candidate_type: ClassVar[type[Features]]
    context_type: ClassVar[type[Features]]
    kernel_step: ClassVar[Callable[..., None]]
    copies_starts = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "candidate_type"):
            cls.candidate_features = cls.candidate_type.names
            cls.context_features = cls.context_type.names
        cls.copies_starts = vars(cls).get("copies_starts", False)

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        # The file, task or request at each position of an episode.
        self.orders = [np.zeros(0, dtype=np.int64)] * num_envs
        layouts = layouts_of(self.state_type)
        self._arrays = tuple(np.zeros((num_envs, *[1] * len(axes)), t) for t, axes in layouts)
        self._state = self.state_type(*self._arrays)
        self._lengths: dict[str, int] = {}

    def _make_room(self, **lengths: int) -> StateT:
        """Return the state, after padding the axes of these names to at least these lengths."""
        longer = {axis: n for axis, n in lengths.items() if n > self._lengths.get(axis, 1)}
        if longer:
            self._arrays = tuple(
                grown(array, *(longer.get(axis, 1) for axis in layout.axes))
                for array, layout in zip(self._arrays, layouts_of(self.state_type), strict=True)
            )
            self._state = self.state_type(*self._arrays)
            self._lengths |= longer
        return self._state

    def copy_starts(self, indices: Sequence[int], source: Self, rows: Sequence[int]) -> None:
        """Start these episodes as copies of those `rows` of `source`, which have taken no step."""
        if self._lengths != source._lengths:
            self._make_room(**source._lengths)
            source._make_room(**self._lengths)
        to_rows = np.array(indices)
        from_rows = np.array(rows)
        for own, other in zip(self._arrays, source._arrays, strict=True):
            _copy_rows(_as_bytes(own), to_rows, _as_bytes(other), from_rows)
        for index, row in zip(indices, rows, strict=True):
            self.instances[index] = source.instances[row]
            self.orders[index] = source.orders[row]
            self.reward_scale[index] = source.reward_scale[row]

    @property
    def cursors(self) -> IntArray:
        return self._state.episodes["cursor"]

    def current(self, index: int) -> int | None:
        cursor = self.cursors[index]
        order = self.orders[index]
        return int(order[cursor]) if cursor < len(order) else None

    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        seen, reward, finished, boundary = step
        # These views give the columns their names. The constructor is faster than `view`.
        num_envs = len(reward)
        candidates = np.ndarray(
            (num_envs, self.slots), self.candidate_type.dtype, seen["candidates"]
        )
        context = np.ndarray(num_envs, self.context_type.dtype, seen["context"])
        outputs = (candidates, context, seen["action_mask"], reward, finished, boundary)
        type(self).kernel_step(self._arrays, actions, outputs)


def _as_bytes(array: NDArray[np.generic]) -> NDArray[np.uint8]:
    """Return a view with a row for each episode. NumPy would copy records field by field."""
    return np.ndarray((len(array), array.nbytes // len(array)), np.uint8, array)


@lean
def _copy_rows(
    target: NDArray[np.uint8], to_rows: IntArray, source: NDArray[np.uint8], from_rows: IntArray
) -> None:
    """Indexing by arrays would copy each row twice."""
    for i in range(len(to_rows)):
        written = target[to_rows[i]]
        read = source[from_rows[i]]
        for byte in range(len(read)):
            written[byte] = read[byte]
