"""Timing a learner, and the yardstick for the set policy's PPO."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import NamedTuple, ParamSpec, TypeVar
from unittest.mock import patch

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from edgegym.agents.learners.base import Learner
from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import OnPolicyLearner
from edgegym.agents.policies.deep_sets import DeepSets, SetAgent
from edgegym.agents.policies.trained import one_thread

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Timing(NamedTuple):
    seconds: float
    steps: float
    inside_s: float  # the part of the seconds that was spent in the watched methods


def time_learner(
    learner: Learner,
    is_enough: Callable[[Timing], bool],
    watched: Iterable[tuple[type, str]] = (),
) -> Timing:
    """Let a started learner learn on one thread. The first rollout is left out, as it compiles."""
    stopwatch = _Stopwatch()
    marks: list[Timing] = []

    def so_far() -> Timing:
        return Timing(*np.subtract(marks[-1], marks[1]).tolist())

    def before_rollout() -> None:
        marks.append(Timing(time.perf_counter(), learner.steps, stopwatch.seconds))
        if len(marks) > 2 and is_enough(so_far()):
            raise StopIteration

    with ExitStack() as stack, one_thread(), suppress(StopIteration):
        for owner, method in watched:
            timed = stopwatch.timing(getattr(owner, method))
            stack.enter_context(patch.object(owner, method, timed))
        learner.learn(Logger(None, []), before_rollout)
    return so_far()


class _Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def timing(self, function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        def timed(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            before_s = self.seconds  # so that a timed call inside this one counts only once
            started = time.perf_counter()
            result = function(*arguments, **keywords)
            self.seconds = before_s + time.perf_counter() - started
            return result

        return timed


class StockMaskablePPO(OnPolicyLearner):
    """Stable-Baselines3's own MaskablePPO on the set policy, as release 0.1.0 trained it."""

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.shows_candidates

    def _build(self, env: VecEnv) -> SetAgent:
        torch.manual_seed(self.task.seed)
        agent = SetAgent.blank(self.task.envs.env_id, self.task.policy.width)
        self._new_model(MaskablePPO, _SetPolicy, env, network=agent.network)
        return agent


class _SetPolicy(MaskableMultiInputActorCriticPolicy):
    """It takes the mask from the observation, so `action_masks` arguments add nothing."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        network: DeepSets,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule)
        self.network = network
        self.optimizer = torch.optim.Adam(network.parameters(), lr_schedule(1), fused=True)

    def _build(self, lr_schedule: Schedule) -> None:
        """The network is given, so there are no layers to build."""

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(
        self, obs: PyTorchObs, action_masks: np.ndarray | None = None
    ) -> MaskableDistribution:
        assert isinstance(obs, dict)
        return self.action_dist.proba_distribution(self.network.logits(obs))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        assert isinstance(obs, dict)
        return self.network.values(obs)
