"""A network of two layers for each role of a game, or for the one player of continuous actions."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from edgegym.agents.policies.flat import TOO_LARGE
from edgegym.agents.policies.settings import PolicySettings
from edgegym.agents.policies.spaces import Size
from edgegym.agents.policies.trained import HiddenState, Observations, TrainedAgent, one_thread
from edgegym.common.errors import InputError
from edgegym.common.settings import Settings
from edgegym.common.storage import MAX_FILE_BYTES

RoleNetwork = ActorCriticPolicy | MaskableActorCriticPolicy


class RoleShape(Settings):
    """Observations are vectors. An action is one of `actions`, or that many numbers in [-1, 1].

    A `masked` role's vector comes in a dict, as `observation` beside `action_mask`.
    """

    observations: Size
    actions: Size
    discrete: bool
    masked: bool = False

    @classmethod
    def of(cls, observations: spaces.Space[object], actions: spaces.Space[object]) -> Self:
        is_dict = isinstance(observations, spaces.Dict)
        if isinstance(observations, spaces.Dict):
            observations = observations["observation"]
        return cls(
            observations=spaces.flatdim(observations),
            actions=spaces.flatdim(actions),
            discrete=isinstance(actions, spaces.Discrete),
            masked=is_dict,
        )

    def spaces(self) -> tuple[spaces.Box, spaces.Space[object]]:
        observations = spaces.Box(-1, 1, (self.observations,))
        if self.discrete:
            return observations, spaces.Discrete(self.actions)
        return observations, spaces.Box(-1, 1, (self.actions,))

    def policy_kwargs(self, settings: PolicySettings) -> dict[str, Any]:
        """Return the arguments that make this network of a Stable-Baselines3 policy."""
        arguments = {
            "features_extractor_class": Standardiser,
            "net_arch": [settings.width, settings.width],
            "activation_fn": nn.ReLU,
        }
        if self.discrete:
            return arguments
        return arguments | {"log_std_init": math.log(settings.noise)}


class _Roles(Settings):
    roles: dict[Annotated[str, Field(pattern="^[a-z]+$")], RoleShape] = Field(
        min_length=1, max_length=64
    )


class Standardiser(BaseFeaturesExtractor):
    """It puts all features on one scale. Some vary so little that they would long go unnoticed."""

    mean: Tensor
    spread: Tensor

    def __init__(self, observation_space: spaces.Box) -> None:
        size = observation_space.shape[0]
        super().__init__(observation_space, size)
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("spread", torch.ones(size))

    def forward(self, observations: Tensor) -> Tensor:
        return (observations - self.mean) / self.spread


def vector_and_mask(observation: Observations) -> tuple[np.ndarray, np.ndarray | None]:
    if isinstance(observation, Mapping):
        return observation["observation"], observation["action_mask"]
    return observation, None


class RolePolicy:
    """The policy that the seats of one role share."""

    def __init__(self, role: str, network: RoleNetwork) -> None:
        self._role = role
        self._network = network

    def standardise(self, vectors: np.ndarray) -> None:
        """Take the features' means and spreads from this sample of observations."""
        standardiser = self._network.features_extractor
        standardiser.get_buffer("mean")[:] = torch.as_tensor(vectors.mean(axis=0))
        standardiser.get_buffer("spread")[:] = torch.as_tensor(vectors.std(axis=0)).clamp(min=0.1)

    def predict(
        self,
        observation: Observations,
        state: HiddenState = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, HiddenState]:
        """Act as `TrainedAgent.predict` does. Any mask is the one in the observation."""
        network = self._network
        vector, mask = vector_and_mask(observation)
        inputs = torch.as_tensor(vector, dtype=torch.float32)
        if inputs.shape[-1:] != network.observation_space.shape:
            raise InputError(
                f"the policy of {self._role!r} takes observations of shape "
                f"{network.observation_space.shape}, not {tuple(inputs.shape)}. Was it trained on "
                "a game of another size?"
            )
        if not deterministic and isinstance(network, MaskableActorCriticPolicy):
            return network.predict(vector, state, action_masks=mask)
        if not deterministic:
            return network.predict(vector, state)
        # The mode alone is several times faster than a distribution.
        with torch.inference_mode(), one_thread():
            hidden = network.mlp_extractor.forward_actor(network.features_extractor(inputs))
            outputs = network.action_net(hidden).numpy()
        if not isinstance(network.action_space, spaces.Discrete):
            return outputs.clip(-1, 1), state
        if mask is not None:
            outputs = np.where(mask, outputs, -np.inf)
        return outputs.argmax(axis=-1), state


class RoleAgent(TrainedAgent, Mapping[str, RolePolicy]):
    """A joint policy, by role. With only one role, it has that role's `predict` itself."""

    kind = "by-role"

    def __init__(
        self, networks: Mapping[str, RoleNetwork], shapes: Mapping[str, RoleShape], env_id: str
    ) -> None:
        self.network = nn.ModuleDict(networks)
        self.shapes = shapes
        self.env_id = env_id
        self._roles = {role: RolePolicy(role, network) for role, network in networks.items()}

    @classmethod
    def blank(cls, env_id: str, settings: PolicySettings, shape: Mapping[str, object]) -> Self:
        """Return an untrained agent that has this `shape()`."""
        shapes = _Roles.checked({"roles": shape.get("roles")}).roles
        entries = sum(role.observations + role.actions for role in shapes.values())
        if settings.width * entries > MAX_FILE_BYTES / 8:
            raise InputError(TOO_LARGE)
        networks = {}
        for name, role in shapes.items():
            network_type = MaskableActorCriticPolicy if role.masked else ActorCriticPolicy
            arguments = role.policy_kwargs(settings)
            networks[name] = network_type(*role.spaces(), lambda _: 0.0, **arguments)
        return cls(networks, shapes, env_id)

    def shape(self) -> dict[str, object]:
        return {"roles": {role: dict(shape) for role, shape in self.shapes.items()}}

    def __getitem__(self, role: str) -> RolePolicy:
        return self._roles[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._roles)

    def __len__(self) -> int:
        return len(self._roles)

    def predict(
        self,
        observation: Observations,
        state: HiddenState = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, HiddenState]:
        if len(self) > 1:
            raise InputError(
                f"this agent has the roles {', '.join(self)}: use agent[role].predict."
            )
        (only,) = self.values()
        return only.predict(observation, state, episode_start, deterministic)
