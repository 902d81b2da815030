"""edgegym/Bandwidth-v0."""

from typing import Any

import numpy as np
from gymnasium import spaces

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.batched import BatchedEnv
from edgegym.envs.dynamics import WAIT, Image, Step, picture
from edgegym.envs.sequential import grown
from edgegym.envs.single import SingleEnv
from edgegym.envs.solving import ProblemDynamics
from edgegym.problems.bandwidth.generator import MIN_GROUPS
from edgegym.problems.bandwidth.instance import BandwidthInstance, BandwidthSolution
from edgegym.problems.base import Generator
from edgegym.problems.cluster.objective import radio_delay_s

# An action of 1 is e to this power as a weight; a feature of 1 is as large.
_SPAN = 5.0


class BandwidthDynamics(ProblemDynamics):
    """Actions reach `step` as weights above 0, which leaves room for `WAIT`."""

    problem = "bandwidth"

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._copies = np.arange(num_envs)
        self._cursor, self._periods = np.zeros((2, num_envs), np.int64)
        self._efficiency = np.ones((num_envs, self.slots))
        # As (copies, periods + 1, slots). After the last period there is no load.
        self._load, self._split = np.zeros((2, num_envs, 2, self.slots))

    @staticmethod
    def candidates_in(instance: BandwidthInstance) -> int:
        return max(instance.groups, MIN_GROUPS)

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        return spaces.Box(-1, 1, (3 * self.slots,)), spaces.Box(-1, 1, (self.slots,))

    def _slots_of(self, instance: BandwidthInstance) -> list[int]:
        return [*range(instance.groups - 1), self.slots - 1]

    def _start(self, copy: int, instance: BandwidthInstance) -> None:
        periods, slots = instance.periods, self._slots_of(instance)
        self._load = grown(self._load, periods + 1, self.slots)
        self._split = grown(self._split, periods + 1, self.slots)
        self._cursor[copy], self._periods[copy] = 0, periods
        self._load[copy], self._efficiency[copy] = 0.0, 1.0
        self._load[copy][:periods, slots] = instance.load
        self._split[copy][:periods, slots] = instance.equal_split
        self._efficiency[copy, slots] = instance.efficiency

    def checked(self, actions: Any) -> FloatArray:
        try:
            array = np.asarray(actions, np.float64)
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != (len(self._copies), self.slots) or not (np.abs(array) <= 1 + 1e-6).all():
            raise InputError(
                f"the actions are {shown(actions)}, but each must be {self.slots} numbers from -1 "
                "to 1."
            )
        return np.exp(_SPAN * array)

    def step(self, actions: FloatArray) -> Step:
        acting, reward = np.flatnonzero(actions[:, 0] != WAIT), np.zeros(len(actions))
        now = (acting, self._cursor[acting])
        load, efficiency = self._load[now], self._efficiency[acting]
        weights = actions[acting] * (load > 0)
        split = weights / weights.sum(axis=1, keepdims=True)
        equal_s, own_s = (
            radio_delay_s(load, s, efficiency, 1.0) for s in (self._split[now], split)
        )
        reward[acting], self._split[now] = np.log(equal_s / own_s), split
        self._cursor[acting] += 1
        return Step(self.observe(), reward, self._cursor == self._periods, actions[:, 0] != WAIT)

    def observe(self) -> Any:
        load = self._load[self._copies, self._cursor]
        log_load = np.log(np.maximum(load, np.exp(-2 * _SPAN))) / _SPAN + 1
        features = (load, log_load, np.log(self._efficiency) / _SPAN)
        return np.hstack(features).clip(-1, 1).astype(np.float32)

    def solution(self, copy: int) -> BandwidthSolution:
        instance = self.instances[copy]
        return BandwidthSolution(self._split[copy][: instance.periods, self._slots_of(instance)])

    def action_towards(self, copy: int, solution: BandwidthSolution) -> FloatArray:
        instance, action = self.instances[copy], np.full(self.slots, -1.0)
        split = solution.split[min(self._cursor[copy], instance.periods - 1)]
        weights = np.maximum(split / split.max(), np.exp(-2 * _SPAN))
        action[self._slots_of(instance)] = np.log(weights) / _SPAN + 1
        return action.clip(-1, 1)

    def draw(self, copy: int) -> Image:
        decided = self.solution(copy).split[: self._cursor[copy]]
        return picture(self.problem, self.instances[copy], decided)


class BandwidthEnv(SingleEnv):
    """Split a cluster's band among its groups of users, period after period, for the least delay.

    A group is the users of the k-th nearest station, or those whose segments cross the backhaul.
    The placement is fixed, and the groups' loads change as popularity drifts. Equation 18 is the
    best split.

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
    | `instance`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = BandwidthDynamics


class BandwidthVectorEnv(BatchedEnv):
    """Copies of `BandwidthEnv` that step together. Also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = BandwidthDynamics
