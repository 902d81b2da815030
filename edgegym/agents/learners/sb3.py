"""What the learners share that are one Stable-Baselines3 model on a batch of environments."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, model_validator
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from edgegym.agents.learners.base import Count, Learner, MemoryNeed, NumEnvs, Positive, Share
from edgegym.agents.learners.environments import Environments
from edgegym.agents.policies.flat import FlatAgent, flat_policy_name
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.common.settings import Real, Settings, Whole
from edgegym.envs.pool import MAX_POOL

Model = TypeVar("Model", bound=BaseAlgorithm)

log = logging.getLogger("edgegym")


class ClippedSettings(Settings):
    """Of every form of PPO. All but `num_envs` are named as in Stable-Baselines3."""

    num_envs: NumEnvs = 64
    batch_size: Annotated[Whole, Field(ge=2)] = 512
    n_epochs: Count = 3
    learning_rate: Positive = 3e-3
    clip_range: Positive = 0.2
    ent_coef: Annotated[Real, Field(ge=0)] = 0.005

    def schedule(self) -> LinearSchedule:
        """Return the learning rate by the share of training left. It falls to a twentieth."""
        return LinearSchedule(self.learning_rate, self.learning_rate / 20, end_fraction=1.0)


class ActorCriticSettings(ClippedSettings):
    """Of PPO with a critic."""

    n_steps: Annotated[Whole, Field(ge=2, le=65_536)] = 64
    gamma: Share = 1.0
    gae_lambda: Share = 0.9
    target_kl: Positive = 0.05

    @model_validator(mode="after")
    def _batches_are_whole(self) -> Self:
        rollout = self.num_envs * self.n_steps
        if rollout % self.batch_size:
            raise ValueError(
                f"batch_size must divide ppo.num_envs x ppo.n_steps, {rollout}, "
                f"but is {self.batch_size}"
            )
        return self

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of the Stable-Baselines3 model."""
        keys = ActorCriticSettings.model_fields.keys() - {"num_envs"}
        return self.model_dump(include=keys) | {"learning_rate": self.schedule()}

    def rollout_keys(self) -> str:
        return f"ppo.num_envs x ppo.n_steps = {self.num_envs:,} x {self.n_steps:,}"


class PPOSettings(ActorCriticSettings):
    cut_returns: bool = True
    reuse: Annotated[Whole, Field(ge=1, le=MAX_POOL)] = 4  # episodes on each drawn instance


class OffPolicySettings(Settings):
    """All but the first two are named as in Stable-Baselines3."""

    num_envs: NumEnvs = 8
    cut_returns: bool = True
    learning_rate: Positive = 1e-3
    buffer_size: Annotated[Whole, Field(ge=1, le=10_000_000)] = 50_000
    learning_starts: Annotated[Whole, Field(ge=0)] = 1000
    batch_size: Annotated[Whole, Field(ge=1)] = 128
    gamma: Share = 1.0
    train_freq: Count = 1
    gradient_steps: Count = 1

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of the Stable-Baselines3 model."""
        return self.model_dump(exclude={"num_envs", "cut_returns"})


class SB3Learner(Learner):
    settings: PPOSettings | OffPolicySettings
    uses_device = True
    _model: BaseAlgorithm

    @classmethod
    def defaults(cls, envs: Environments) -> dict[str, object]:
        return {} if envs.boundaries_hold else {"cut_returns": False}

    def start(self) -> TrainedAgent:
        env = self._vec_env()
        agent = self._build(env)
        env.seed(self.task.first_env_seed)
        return agent

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        self._model.set_logger(logger)
        self._model.num_timesteps = self.steps
        steps_left = max(self.task.steps - self.steps, 0)
        self._model.learn(steps_left, _Progress(self, before_rollout), reset_num_timesteps=False)

    def _vec_env(self) -> VecEnv:
        return self.task.envs.vec_env(self.settings.num_envs, self.settings.cut_returns)

    @abstractmethod
    def _build(self, env: VecEnv) -> TrainedAgent:
        """Make the model by `_new_model`, and return its policy as an agent."""

    def _new_model(
        self, model_type: type[Model], policy: str | type[BasePolicy], env: VecEnv, **layers: object
    ) -> Model:
        arguments = self.settings.arguments()
        arguments["device"] = self.task.device
        self._model = model = model_type(
            policy, env, policy_kwargs=layers, seed=self.task.seed, **arguments
        )
        return model

    def _flat_agent(
        self, model_type: type[BaseAlgorithm], env: VecEnv, **layers: object
    ) -> FlatAgent:
        policy = flat_policy_name(env.observation_space)
        width = self.task.policy.width
        model = self._new_model(model_type, policy, env, net_arch=[width, width], **layers)
        return FlatAgent(model.policy, self.task.envs.env_id, self.task.envs.slots)


class OnPolicyLearner(SB3Learner):
    table = "ppo"
    settings_type = PPOSettings
    settings: PPOSettings

    def memory_needs(self) -> Iterator[MemoryNeed]:
        ppo = self.settings
        yield MemoryNeed(self.task.stored_bytes(ppo.num_envs * ppo.n_steps), ppo.rollout_keys())
        size = ppo.batch_size
        yield MemoryNeed(self.task.batch_bytes(size), f"ppo.batch_size = {size:,}")

    def _vec_env(self) -> VecEnv:
        ppo = self.settings
        env = self.task.envs.vec_env(ppo.num_envs, ppo.cut_returns, ppo.reuse)
        if self.task.envs.has_default_reward:
            return env
        # The critic's loss would drown the actor's if a user's returns were far above 1.
        return VecNormalize(env, norm_obs=False, clip_reward=math.inf, gamma=ppo.gamma)


class OffPolicyLearner(SB3Learner):
    table = "off_policy"
    settings_type = OffPolicySettings
    settings: OffPolicySettings
    model_type: ClassVar[type[BaseAlgorithm]]

    def memory_needs(self) -> Iterator[MemoryNeed]:
        size = self.settings.buffer_size
        yield MemoryNeed(self.task.stored_bytes(size), f"off_policy.buffer_size = {size:,}")
        size = self.settings.batch_size
        yield MemoryNeed(self.task.batch_bytes(size), f"off_policy.batch_size = {size:,}")

    def _build(self, env: VecEnv) -> FlatAgent:
        if self.task.steps <= self.settings.learning_starts:
            log.warning(
                "warning: the agent learns nothing, as its %d steps end within "
                "off_policy.learning_starts, which is %d.",
                self.task.steps,
                self.settings.learning_starts,
            )
        return self._flat_agent(self.model_type, env)


class _Progress(BaseCallback):
    def __init__(self, learner: Learner, before_rollout: Callable[[], None]) -> None:
        super().__init__()
        self._learner = learner
        self._before_rollout = before_rollout

    def _on_rollout_start(self) -> None:
        self._before_rollout()

    def _on_step(self) -> bool:
        self._learner.steps = self.num_timesteps
        return True
