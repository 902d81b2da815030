"""PPO with action masks: of the set policy on the default view, else of a flat network."""

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from edgegym.agents.learners.base import Task
from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import OnPolicyLearner
from edgegym.agents.policies.deep_sets import SetAgent
from edgegym.agents.policies.trained import TrainedAgent


class MaskablePPOLearner(OnPolicyLearner):
    needs = "one player with discrete actions and action_masks()"

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.has_masks

    def _build(self, env: VecEnv) -> TrainedAgent:
        envs = self.task.envs
        if not envs.shows_candidates:
            return self._flat_agent(MaskablePPO, env)
        policy = self._new_model(MaskablePPO, _SetPolicy, env, task=self.task).policy
        assert isinstance(policy, _SetPolicy)
        return policy.agent


class _SetPolicy(MaskableMultiInputActorCriticPolicy):
    """It takes the mask from the observation, so `action_masks` arguments add nothing."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        task: Task,
    ) -> None:
        self._task = task
        super().__init__(observation_space, action_space, lr_schedule)

    def _build(self, lr_schedule: Schedule) -> None:
        self.agent = SetAgent.blank(self._task.envs.env_id, self._task.policy.width)
        self.network = self.agent.network
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)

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
        # The context's `return_ahead` says nothing of a wrapper's reward, not even its sign.
        if self._task.envs.has_default_reward:
            return self.network.values(obs)
        return self.network.free_values(obs)
