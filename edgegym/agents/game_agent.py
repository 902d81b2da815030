"""A trained policy for each role of a game."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from edgegym.agents.agent import one_thread
from edgegym.agents.config import PolicySettings
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.common.errors import InputError
from edgegym.common.settings import Settings, Whole

Size = Annotated[Whole, Field(ge=1, le=1_000_000)]


class RoleShape(Settings):
    """Observations are vectors. An action is one of `actions`, or that many numbers in [-1, 1].

    A `masked` role's vector comes in a dict, as `observation` beside `action_mask`.
    """

    observations: Size
    actions: Size
    discrete: bool
    masked: bool = False

    @classmethod
    def of(cls, observations: Any, actions: Any) -> "RoleShape":
        discrete = isinstance(actions, spaces.Discrete)
        size = actions.n if discrete else actions.shape[0]
        masked = isinstance(observations, spaces.Dict)
        length = (observations["observation"] if masked else observations).shape[0]
        return cls(observations=length, actions=int(size), discrete=discrete, masked=masked)

    def spaces(self) -> tuple[spaces.Box, spaces.Space[Any]]:
        actions = (
            spaces.Discrete(self.actions) if self.discrete else spaces.Box(-1, 1, (self.actions,))
        )
        return spaces.Box(-1, 1, (self.observations,)), actions


class Standardiser(BaseFeaturesExtractor):
    """Puts every feature on one scale. Some vary so little that they would take long to notice."""

    mean: Tensor
    spread: Tensor

    def __init__(self, observation_space: spaces.Box) -> None:
        super().__init__(observation_space, size := observation_space.shape[0])
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("spread", torch.ones(size))

    def fit(self, observations: np.ndarray) -> None:
        self.mean[:] = torch.as_tensor(observations.mean(axis=0))
        self.spread[:] = torch.as_tensor(observations.std(axis=0)).clamp(min=0.1)

    def forward(self, observations: Tensor) -> Tensor:
        return (observations - self.mean) / self.spread


def policy_settings(shape: RoleShape, settings: PolicySettings) -> dict[str, Any]:
    return {
        "features_extractor_class": Standardiser,
        "net_arch": [settings.width] * 2,
        "activation_fn": nn.ReLU,
        **({} if shape.discrete else {"log_std_init": math.log(settings.noise)}),
    }


def blank_policy(shape: RoleShape, settings: PolicySettings) -> Any:
    kind = MaskableActorCriticPolicy if shape.masked else ActorCriticPolicy
    return kind(*shape.spaces(), lambda _: 0.0, **policy_settings(shape, settings))


def split(observation: Any) -> tuple[np.ndarray, dict[str, Any]]:
    """The vector, and any mask as Stable-Baselines3's argument."""
    if isinstance(observation, Mapping):
        return observation["observation"], {"action_masks": observation["action_mask"]}
    return observation, {}


class RolePolicy:
    def __init__(self, role: str, policy: Any) -> None:
        self._role, self._policy = role, policy

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3, for one observation or a batch."""
        policy, (vector, masks) = self._policy, split(observation)
        inputs = torch.as_tensor(vector, dtype=torch.float32)
        if inputs.shape[-1:] != policy.observation_space.shape:
            raise InputError(
                f"the policy of {self._role!r} takes observations of shape "
                f"{policy.observation_space.shape}, not {tuple(inputs.shape)}. Was it trained on a "
                "game of another size?"
            )
        if not deterministic:
            return policy.predict(vector, deterministic=False, **masks)[0], state
        # The mode alone, several times faster than through a distribution.
        with torch.inference_mode(), one_thread():
            hidden = policy.mlp_extractor.forward_actor(policy.features_extractor(inputs))
            outputs = policy.action_net(hidden).numpy()
        if isinstance(policy.action_space, spaces.Discrete):
            return np.where(masks.get("action_masks", True), outputs, -np.inf).argmax(
                axis=-1
            ), state
        return outputs.clip(-1, 1), state


class GameAgent(TrainedAgent, Mapping[str, RolePolicy]):
    """A joint policy, by role. With only one role, it has that role's `predict` itself."""

    def __init__(
        self, policies: Mapping[str, Any], shapes: Mapping[str, RoleShape], env_id: str
    ) -> None:
        self.network = nn.ModuleDict(policies)
        self.shapes, self.env_id = shapes, env_id
        self._roles = {role: RolePolicy(role, policy) for role, policy in policies.items()}

    def __getitem__(self, role: str) -> RolePolicy:
        return self._roles[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._roles)

    def __len__(self) -> int:
        return len(self._roles)

    def predict(self, *arguments: Any, **options: Any) -> tuple[np.ndarray, Any]:
        if len(self) > 1:
            raise InputError(
                f"this agent has the roles {', '.join(self)}: use agent[role].predict."
            )
        return next(iter(self.values())).predict(*arguments, **options)
