"""A trained policy for each role of a game."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from edgegym.agents.agent import one_thread
from edgegym.agents.config import PolicySettings
from edgegym.common.errors import InputError
from edgegym.common.settings import Settings, Whole

Size = Annotated[Whole, Field(ge=1, le=1_000_000)]


class RoleShape(Settings):
    """Observations are vectors. An action is one of `actions`, or that many numbers in [-1, 1]."""

    observations: Size
    actions: Size
    discrete: bool

    @classmethod
    def of(cls, observations: Any, actions: Any) -> "RoleShape":
        discrete = isinstance(actions, spaces.Discrete)
        size = actions.n if discrete else actions.shape[0]
        return cls(observations=observations.shape[0], actions=int(size), discrete=discrete)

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


def policy_settings(policy: PolicySettings) -> dict[str, Any]:
    return {
        "features_extractor_class": Standardiser,
        "net_arch": [policy.width] * 2,
        "activation_fn": nn.ReLU,
        "log_std_init": math.log(policy.noise),
    }


def blank_policy(shape: RoleShape, policy: PolicySettings) -> ActorCriticPolicy:
    return ActorCriticPolicy(
        *shape.spaces(), lambda _: 0.0, ortho_init=False, **policy_settings(policy)
    )


class RolePolicy:
    def __init__(self, role: str, policy: ActorCriticPolicy) -> None:
        self._role, self._policy = role, policy

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3, for one observation or a batch."""
        policy, inputs = self._policy, torch.as_tensor(observation, dtype=torch.float32)
        if inputs.shape[-1:] != policy.observation_space.shape:
            raise InputError(
                f"the policy of {self._role!r} takes observations of shape "
                f"{policy.observation_space.shape}, not {tuple(inputs.shape)}. Was it trained on a "
                "game of another size?"
            )
        discrete = isinstance(policy.action_space, spaces.Discrete)
        if not deterministic:
            return policy.predict(observation, deterministic=False)[0], state
        # The mode alone, several times faster than through a distribution.
        with torch.inference_mode(), one_thread():
            hidden = policy.mlp_extractor.forward_actor(policy.features_extractor(inputs))
            outputs = policy.action_net(hidden)
        return (outputs.argmax(dim=-1) if discrete else outputs.clamp(-1, 1)).numpy(), state


class GameAgent(Mapping[str, RolePolicy]):
    """A joint policy, by role. With only one role, it has that role's `predict` itself."""

    def __init__(self, policies: Mapping[str, ActorCriticPolicy], env_id: str) -> None:
        self.network = nn.ModuleDict(policies)
        self.env_id = env_id
        self.shapes = {
            role: RoleShape.of(p.observation_space, p.action_space) for role, p in policies.items()
        }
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
