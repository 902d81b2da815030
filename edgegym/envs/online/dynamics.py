"""A static problem's episode, run again in each period on a forecast."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.dynamics import WAIT, Image, Step, picture
from edgegym.envs.online.kernel import ItemSigns, OnlineFeatures, add_features
from edgegym.envs.online.memory import Memory
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.solving import StateView
from edgegym.envs.tables import clear, grown
from edgegym.problems.base import Evaluation, Generator
from edgegym.problems.online.instance import OnlineInstance, OnlineSolution, Placement
from edgegym.problems.online.objective import PeriodOutcome, outcome_of, summed_up
from edgegym.problems.records import Record
from edgegym.registry import get_problem

ADDED_FEATURES = OnlineFeatures.names
NO_CACHE = -1


@dataclass
class _Periods:
    """One episode so far."""

    memory: Memory
    items: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))  # the shortlist
    placements: list[Placement] = field(default_factory=list)
    outcomes: list[PeriodOutcome] = field(default_factory=list)
    aim: tuple[Placement, Record] | None = None  # a solver's placement, and that on the shortlist


class OnlineDynamics(SequentialDynamics[OnlineInstance, OnlineSolution]):
    static_type: ClassVar[type[CompiledDynamics[Any, Any, Any]]]
    # The static features that rise with a candidate's gain, and roughly how steeply.
    gain_slopes: ClassVar[tuple[tuple[str, float], ...]]
    # The one that holds the share of the file that a candidate stores, if that is not all of it.
    share_feature: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        cls.candidate_features = cls.static_type.candidate_features + ADDED_FEATURES
        cls.context_features = cls.static_type.context_features

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._static = self.static_type(num_envs, generator)
        self._rng = np.random.default_rng(0)  # the static dynamics ask for one, but never draw
        self._episodes: dict[int, _Periods] = {}
        self._stores = np.zeros((num_envs, self.slots))  # 1 for a slot that stores in a cache
        # These are by position in the static episode, with one more for its end.
        self._signs = np.zeros((num_envs, 1), ItemSigns.dtype)
        self._held = np.zeros((num_envs, 1, self.slots))  # in the last period, by the slot's cache

    @classmethod
    def candidates_in(cls, instance: OnlineInstance) -> int:
        if instance.problem != cls.problem:
            raise InputError(f"this is an instance of {instance.problem}, not of {cls.problem}.")
        return cls.static_type.candidates_in(instance.network)

    def _caches(self, candidates: int) -> IntArray:
        """Return the cache that each of so many candidates stores in, or `NO_CACHE`."""
        return np.arange(candidates)

    def _start(self, index: int, instance: OnlineInstance) -> None:
        self._episodes[index] = _Periods(Memory(instance))
        self.reward_scale[index] = instance.scale or 1.0
        self._open_period(index, instance)

    def _open_period(self, index: int, instance: OnlineInstance) -> None:
        episode = self._episodes[index]
        episode.items, requests = episode.memory.forecast()
        episode.items.flags.writeable = False  # views of the state share it
        episode.aim = None
        planned = instance.static(episode.items, requests)
        self._static.start(index, planned, self._rng)
        order = self._static.orders[index]
        items = episode.items[order]
        expected = requests.sum(axis=0)[order]

        caches = self._caches(self.candidates_in(instance))
        self._held = grown(self._held, len(items) + 1, self.slots)
        self._held[index] = self._stores[index] = 0.0
        self._stores[index, : len(caches)] = caches != NO_CACHE
        if episode.outcomes:
            held = episode.outcomes[-1].held_of(items)
            self._held[index, : len(items), : len(caches)] = held[caches].T

        self._signs = grown(self._signs, len(items) + 1)
        clear(self._signs[index])
        signs = self._signs[index, : len(items)]
        holders = int(caches.max()) + 1
        signs["price"] = instance.switching_cost * holders / np.maximum(expected, 1e-9)
        for name, column in episode.memory.signs(items, expected).items():
            signs[name] = column

    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        static = self._static.step(actions)
        step.finished[:] = static.finished
        closing = np.flatnonzero(static.finished & (actions != WAIT)).tolist()
        for index in closing:
            instance = self.instance(index)
            step.reward[index] = self._close_period(index, instance)
            step.finished[index] = self._is_over(index)
            step.boundary[index] = step.finished[index] or not instance.switching_cost
            if not step.finished[index]:
                self._open_period(index, instance)
        self._extend(self._static.observe() if closing else static.observation, step.observation)

    def _extend(self, static: Observation, own: Observation) -> None:
        """Fill in `own` with the static observation and the added features."""
        own["context"][:] = static["context"]
        own["action_mask"][:] = static["action_mask"]
        own["candidates"][..., : -len(ADDED_FEATURES)] = static["candidates"]
        shares = self._stores * static["action_mask"][:, :-1]
        if self.share_feature is not None:
            shares *= static["candidates"][..., self.candidate_features.index(self.share_feature)]
        added = own["candidates"][..., -len(ADDED_FEATURES) :].view(OnlineFeatures.dtype)
        cursors = self._static.cursors.copy()  # or batches of one and of many would compile apart
        add_features(added.squeeze(-1), shares, cursors, self._signs, self._held)

    def _close_period(self, index: int, instance: OnlineInstance) -> float:
        episode = self._episodes[index]
        placement = Placement(episode.items, self._static.solution(index))
        before = episode.outcomes[-1] if episode.outcomes else None
        outcome = outcome_of(instance, episode.memory.period, placement, before)
        episode.outcomes.append(outcome)
        episode.placements.append(placement)
        episode.memory.advance()
        gain = outcome.objective if get_problem(self.problem).maximise else -outcome.objective
        return gain / self.reward_scale[index]

    def _is_over(self, index: int) -> bool:
        return len(self._episodes[index].outcomes) == self.instance(index).periods

    def solution(self, index: int) -> OnlineSolution:
        return OnlineSolution(tuple(self._episodes[index].placements))

    def current(self, index: int) -> int | None:
        file = self._static.current(index)
        return None if file is None else int(self._episodes[index].items[file])

    def _room_left(self, index: int) -> FloatArray:
        return self._static.state_view(index).room_left

    def state_view(self, index: int) -> StateView[OnlineSolution]:
        view = self._static.state_view(index)
        episode = self._episodes[index]
        unfinished = () if self._is_over(index) else (Placement(episode.items, view.solution),)
        solution = OnlineSolution((*episode.placements, *unfinished))
        return StateView(solution, self.current(index), view.room_left, view.energy_left_j)

    def _evaluate(self, index: int, solution: OnlineSolution) -> Evaluation:
        return summed_up(self._episodes[index].outcomes)

    def action_towards(self, index: int, solution: OnlineSolution) -> int:
        if self._is_over(index):
            return self.slots
        episode = self._episodes[index]
        wanted = solution.placements[len(episode.outcomes)]
        known, aim = episode.aim or (None, None)
        if aim is None or known is not wanted:
            nothing = self.instance(index).form.nothing(self._static.instance(index))
            aim = _on_items(wanted, episode.items, nothing)
            episode.aim = (wanted, aim)
        return self._static.action_towards(index, aim)

    def draw(self, index: int) -> Image:
        above = self._static.draw(index)
        outcomes = self._episodes[index].outcomes
        below = picture(self.problem, self.instance(index), outcomes, above.shape[1])
        return np.vstack([above, below])


def _on_items(placement: Placement, items: IntArray, nothing: Record) -> Record:
    """Return the same static solution on another list of items, less those that are not on it."""
    _, source, target = np.intersect1d(placement.items, items, return_indices=True)
    data = placement.solution.to_dict()
    for name, empty in nothing.to_dict().items():
        moved = np.array(empty)
        moved[..., target] = np.array(data[name])[..., source]
        data[name] = moved
    return nothing.from_dict(data)
