"""A static problem's episode, run again in each period on a forecast."""

from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.envs.dynamics import WAIT, Image, Step
from edgegym.envs.online.kernel import ItemSigns, OnlineFeatures, add_features
from edgegym.envs.online.periods import Periods
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.solving import StateView
from edgegym.envs.tables import clear, grown
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.problems.base import Evaluation, Generator
from edgegym.problems.online.instance import OnlineInstance, OnlineSolution
from edgegym.problems.online.objective import summed_up

ADDED_FEATURES = OnlineFeatures.names
NO_CACHE = -1


class OnlineDynamics(SequentialDynamics[OnlineInstance, OnlineSolution]):
    has_views = True
    static_type: ClassVar[type[TabularDynamics[Any, Any, Any]]]
    # The static features that rise with a candidate's gain, and roughly how steeply.
    gain_slopes: ClassVar[tuple[tuple[str, float], ...]]
    # The one that holds the share of the file that a candidate stores, if that is not all of it.
    share_feature: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        cls.candidate_features = cls.static_type.candidate_features + ADDED_FEATURES
        cls.context_features = cls.static_type.context_features

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self.static = self.static_type(num_envs, generator)
        self._rng = np.random.default_rng(0)  # the static dynamics ask for one, but never draw
        self.periods: dict[int, Periods] = {}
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
        self.periods[index] = Periods(instance)
        self.reward_scale[index] = self.periods[index].reward_scale
        self._open_period(index, instance)

    def _open_period(self, index: int, instance: OnlineInstance) -> None:
        episode = self.periods[index]
        self.static.start(index, episode.planned, self._rng)
        order = self.static.orders[index]
        items = episode.items[order]
        expected = episode.expected[order]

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
        static = self.static.step(actions)
        step.finished[:] = static.finished
        closing = np.flatnonzero(static.finished & (actions != WAIT)).tolist()
        for index in closing:
            periods = self.periods[index]
            step.reward[index] = periods.close(self.static.solution(index))
            step.finished[index] = periods.is_over
            step.boundary[index] = periods.at_boundary
            if not periods.is_over:
                self._open_period(index, periods.instance)
        self._extend(self.static.observe() if closing else static.observation, step.observation)

    def _extend(self, static: Observation, own: Observation) -> None:
        """Fill in `own` with the static observation and the added features."""
        own["context"][:] = static["context"]
        own["action_mask"][:] = static["action_mask"]
        own["candidates"][..., : -len(ADDED_FEATURES)] = static["candidates"]
        shares = self._stores * static["action_mask"][:, :-1]
        if self.share_feature is not None:
            shares *= static["candidates"][..., self.candidate_features.index(self.share_feature)]
        added = own["candidates"][..., -len(ADDED_FEATURES) :].view(OnlineFeatures.dtype)
        cursors = self.static.cursors.copy()  # or batches of one and of many would compile apart
        add_features(added.squeeze(-1), shares, cursors, self._signs, self._held)

    def solution(self, index: int) -> OnlineSolution:
        return self.periods[index].solution()

    def current(self, index: int) -> int | None:
        file = self.static.current(index)
        return None if file is None else int(self.periods[index].items[file])

    def _room_left(self, index: int) -> FloatArray:
        return self.static.state_view(index).room_left

    def state_view(self, index: int) -> StateView[OnlineSolution]:
        view = self.static.state_view(index)
        solution = self.periods[index].solution(view.solution)
        return StateView(solution, self.current(index), view.room_left, view.energy_left_j)

    def _evaluate(self, index: int, solution: OnlineSolution) -> Evaluation:
        return summed_up(self.periods[index].outcomes)

    def action_towards(self, index: int, solution: OnlineSolution) -> int:
        periods = self.periods[index]
        if periods.is_over:
            return self.slots
        return self.static.action_towards(index, periods.aim(solution))

    def draw(self, index: int) -> Image:
        return self.periods[index].draw(self.static.draw(index))
