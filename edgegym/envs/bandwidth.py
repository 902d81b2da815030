"""edgegym/Bandwidth-v0."""

from dataclasses import replace

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.batched import BatchedEnv
from edgegym.envs.dynamics import WAIT, Image, Step, picture
from edgegym.envs.single import SingleEnv
from edgegym.envs.solving import ProblemDynamics, StateView
from edgegym.envs.tables import grown
from edgegym.problems.bandwidth.generator import MIN_GROUPS
from edgegym.problems.bandwidth.instance import BandwidthInstance, BandwidthSolution
from edgegym.problems.base import Generator
from edgegym.problems.cluster.objective import radio_delay_s

# An action of 1 is e to this power as a weight; a feature of 1 is as large.
_SPAN = 5.0


class BandwidthDynamics(
    ProblemDynamics[BandwidthInstance, BandwidthSolution, NDArray[np.float32], FloatArray]
):
    """Actions reach `step` as weights above 0, which leaves room for `WAIT`."""

    problem = "bandwidth"

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._indices = np.arange(num_envs)
        self._cursor = np.zeros(num_envs, np.int64)
        self._periods = np.zeros(num_envs, np.int64)
        self._efficiency = np.ones((num_envs, self.slots))
        # These are by episode, period and slot. After the last period there is one without load.
        self._load = np.zeros((num_envs, 2, self.slots))
        self._split = np.zeros((num_envs, 2, self.slots))

    @classmethod
    def candidates_in(cls, instance: BandwidthInstance) -> int:
        return max(instance.groups, MIN_GROUPS)

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        return spaces.Box(-1, 1, (3 * self.slots,)), spaces.Box(-1, 1, (self.slots,))

    def _slots_of(self, instance: BandwidthInstance) -> list[int]:
        return [*range(instance.groups - 1), self.slots - 1]

    def _start(self, index: int, instance: BandwidthInstance) -> None:
        periods = self._periods[index] = instance.periods
        slots = self._slots_of(instance)
        self._cursor[index] = 0
        self._load = grown(self._load, periods + 1, self.slots)
        self._load[index] = 0.0
        self._load[index][:periods, slots] = instance.load
        self._split = grown(self._split, periods + 1, self.slots)
        self._split[index][:periods, slots] = instance.equal_split
        self._efficiency[index] = 1.0
        self._efficiency[index, slots] = instance.efficiency

    def checked(self, actions: object) -> FloatArray:
        try:
            array = np.asarray(actions, np.float64)
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != self._efficiency.shape or not (np.abs(array) <= 1 + 1e-6).all():
            raise InputError(
                f"the actions are {shown(actions)}, but each must be {self.slots} numbers from -1 "
                "to 1."
            )
        return np.exp(_SPAN * array)

    def step(self, actions: FloatArray) -> Step[NDArray[np.float32]]:
        acts = actions[:, 0] != WAIT
        acting = np.flatnonzero(acts)
        now = (acting, self._cursor[acting])
        load = self._load[now]
        efficiency = self._efficiency[acting]
        weights = np.where(load > 0, actions[acting], 0.0)
        split = weights / weights.sum(axis=1, keepdims=True)
        equal_s = radio_delay_s(load, self._split[now], efficiency, 1.0)
        reward = np.zeros(len(actions))
        reward[acting] = np.log(equal_s / radio_delay_s(load, split, efficiency, 1.0))
        self._split[now] = split
        self._cursor[acting] += 1
        return Step(self.observe(), reward, self._cursor == self._periods, boundary=acts)

    def observe(self) -> NDArray[np.float32]:
        load = self._load[self._indices, self._cursor]
        log_load = np.log(np.maximum(load, np.exp(-2 * _SPAN))) / _SPAN + 1
        features = (load, log_load, np.log(self._efficiency) / _SPAN)
        return np.hstack(features).clip(-1, 1).astype(np.float32)

    def solution(self, index: int) -> BandwidthSolution:
        instance = self.instance(index)
        return BandwidthSolution(self._split[index][: instance.periods, self._slots_of(instance)])

    def current(self, index: int) -> int | None:
        period = int(self._cursor[index])
        return period if period < self._periods[index] else None

    def _room_left(self, index: int) -> list[float]:
        return [0.0 if self.current(index) is None else self.instance(index).bandwidth_hz]

    def state_view(self, index: int) -> StateView[BandwidthSolution]:
        view = super().state_view(index)
        # The equal splits of later periods would tell which groups have a load.
        return replace(view, solution=BandwidthSolution(view.solution.split[: view.current]))

    def action_towards(self, index: int, solution: BandwidthSolution) -> FloatArray:
        instance = self.instance(index)
        split = solution.split[min(self._cursor[index], instance.periods - 1)]
        weights = np.maximum(split / split.max(), np.exp(-2 * _SPAN))
        action = np.full(self.slots, -1.0)
        action[self._slots_of(instance)] = np.log(weights) / _SPAN + 1
        return action.clip(-1, 1)

    def draw(self, index: int) -> Image:
        return picture(self.problem, self.instance(index), self.state_view(index).solution.split)


class BandwidthEnv(SingleEnv):
    """Split a cluster's band among its groups of users, period after period, for the least delay.

    A group is the users of the k-th nearest station, or those whose segments cross the backhaul.
    The placement is fixed, and the groups' loads change as popularity drifts. Equation 18 is the
    best split.

    ## State

    The current period. In `state_view()`, `solution` has the splits of the earlier periods only,
    and `current` is the period. `room_left` has one entry: the band still to split, in Hz.

    ## Actions

    `Box(-1, 1, (slots,))`, with 9 slots, or K + 1 for a cluster size K above 8. Slot `k - 1` is
    rank k, and the last slot is the backhaul. Shares are in proportion to `exp(5 * action)`, so
    they can differ 22,000-fold. A slot without a load gets nothing, whatever its action.

    ## Observations

    `Box(-1, 1, (3 * slots,))`, of the period to decide, in three blocks by slot: the load,
    `1 + log(load) / 5`, and `log(spectral efficiency) / 5`.

    ## Rewards

    The log of an equal split's radio delay over this split's. The log keeps a starved group from
    swamping a learner, and has its peak at the same split. No action bears on a later period, so
    `info["boundary"]` is always true, and a discount of 0 learns fastest.

    ## Start

    Each `reset` draws a network, a placement and its loads, which `env.instance` then holds.

    ## End

    `terminated` after `periods` periods. The last `info` has `objective`, the mean delay in s, with
    `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"bandwidth"` by default; as in `drift=0.5` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = BandwidthDynamics


class BandwidthVectorEnv(BatchedEnv):
    """A batch of `BandwidthEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = BandwidthDynamics
