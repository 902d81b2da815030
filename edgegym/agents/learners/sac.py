"""Soft actor-critic with Stable-Baselines3's flat network."""

from stable_baselines3 import SAC

from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import OffPolicyLearner


class SACLearner(OffPolicyLearner):
    model_type = SAC
    needs = "one player with continuous actions"

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.actions == "continuous"
