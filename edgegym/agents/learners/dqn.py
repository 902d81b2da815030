"""DQN with Stable-Baselines3's flat network, which sees a mask but is not bound by it."""

from stable_baselines3 import DQN

from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import OffPolicyLearner


class DQNLearner(OffPolicyLearner):
    model_type = DQN
    needs = "one player with discrete actions"

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.actions == "discrete"
