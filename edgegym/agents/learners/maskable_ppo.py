"""PPO with action masks: of the set or graph policy on edgegym's spaces, else of a flat network."""

import time
from collections.abc import Callable

from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from edgegym.agents.learners.actor_critic import ActorCritic, MaskablePPOSettings
from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import OnPolicyLearner
from edgegym.agents.policies.candidates import CandidateAgent
from edgegym.agents.policies.trained import TrainedAgent


class MaskablePPOLearner(OnPolicyLearner):
    """A flat network is Stable-Baselines3's, and so is its training."""

    needs = "one player with discrete actions and action_masks()"
    settings_type = MaskablePPOSettings
    settings: MaskablePPOSettings

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.has_masks

    def _build(self, env: VecEnv) -> TrainedAgent:
        task = self.task
        if not task.envs.shows_candidates:
            return self._flat_agent(MaskablePPO, env)
        agent = task.blank_agent()
        assert isinstance(agent, CandidateAgent)
        self._env = env
        self._agent = agent
        return agent

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        if not self.task.envs.shows_candidates:
            super().learn(logger, before_rollout)
            return
        ppo = self.settings
        network = self._agent.network
        # The context's `return_ahead` says nothing of a wrapper's reward, not even its sign.
        values = network.values if self.task.envs.has_default_reward else network.free_values
        algorithm = ActorCritic(network, network.logits, values, self._env, ppo)
        while self.steps < self.task.steps:
            before_rollout()
            started = time.perf_counter()
            rollout = algorithm.play()
            self.steps += len(rollout.actions)
            algorithm.improve(rollout, max(1 - self.steps / self.task.steps, 0.0), logger)
            logger.record("time/fps", int(len(rollout.actions) / (time.perf_counter() - started)))
            logger.dump(self.steps)
