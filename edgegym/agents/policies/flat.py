"""Stable-Baselines3's own networks, which flatten an observation and so fit one size of it."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from gymnasium import spaces
from pydantic import Field
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from edgegym.agents.policies.spaces import StoredSpace
from edgegym.agents.policies.trained import HiddenState, Observations, TrainedAgent, one_thread
from edgegym.common.errors import InputError, unknown
from edgegym.common.settings import Settings, Whole
from edgegym.common.storage import MAX_FILE_BYTES
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.families import Family, Padded
from edgegym.registry import entry_of_env

# Each algorithm has heads of its own on the network.
_MODELS: dict[str, type[BaseAlgorithm]] = {
    "maskable-ppo": MaskablePPO,
    "ppo": PPO,
    "dqn": DQN,
    "sac": SAC,
}
TOO_LARGE = "it describes a network larger than any file that is read."


class _Slots(Settings):
    slots: Annotated[Whole, Field(ge=1, le=10_000)]


class _Spaces(Settings):
    observations: StoredSpace
    actions: StoredSpace


class FlatAgent(TrainedAgent):
    """It heeds masks only if MaskablePPO trained it. Without `slots`, its spaces are its own."""

    kind = "flat"
    network: BasePolicy

    def __init__(self, network: BasePolicy, env_id: str, slots: int | None) -> None:
        self.network = network
        self.env_id = env_id
        self.slots = slots
        self.has_own_view = slots is None
        self.heeds_masks = isinstance(network, MaskableActorCriticPolicy)

    @classmethod
    def blank(
        cls, env_id: str, width: int, algorithm: str, shape: Mapping[str, object]
    ) -> "FlatAgent":
        """Return an untrained agent that has this `shape()`."""
        if algorithm not in _MODELS:
            raise unknown("algorithm of a flat network", algorithm, _MODELS)
        slots = None
        if "observations" in shape:
            stored = _Spaces.checked({key: shape.get(key) for key in _Spaces.model_fields})
        else:
            slots = _Slots.checked({"slots": shape.get("slots")}).slots
            entry = entry_of_env(env_id)
            generator = Padded(Family(preset=entry.name).generator(), slots)
            stored = _stored(*dynamics_of(entry)(1, generator).spaces())
        if width * (stored.observations.entries + stored.actions.entries) > MAX_FILE_BYTES / 8:
            raise InputError(TOO_LARGE)
        try:
            observations = stored.observations.space()
            policy = _MODELS[algorithm].policy_aliases[flat_policy_name(observations)]
            arguments = (observations, stored.actions.space(), lambda _: 0.0)
            return cls(policy(*arguments, net_arch=[width, width]), env_id, slots)
        except (ValueError, TypeError, AssertionError, NotImplementedError) as error:
            raise InputError(f"its spaces describe no network of {algorithm} ({error}).") from None

    def shape(self) -> dict[str, object]:
        if self.slots is not None:
            return {"slots": self.slots}
        stored = _stored(self.network.observation_space, self.network.action_space)
        return stored.model_dump(exclude_defaults=True)

    def predict(
        self,
        observation: Observations,
        state: HiddenState = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, HiddenState]:
        network = self.network
        try:
            with one_thread():
                if isinstance(network, MaskableActorCriticPolicy):
                    return network.predict(observation, state, None, deterministic, action_masks)
                return network.predict(observation, state, None, deterministic)
        except (ValueError, AssertionError, KeyError) as error:
            raise InputError(
                f"this agent fits only the spaces that it trained on. {error}"
            ) from None


def flat_policy_name(observations: spaces.Space[object]) -> str:
    """Return Stable-Baselines3's name for its network on these observations."""
    return "MultiInputPolicy" if isinstance(observations, spaces.Dict) else "MlpPolicy"


def _stored(observations: spaces.Space[object], actions: spaces.Space[object]) -> _Spaces:
    return _Spaces(observations=StoredSpace.of(observations), actions=StoredSpace.of(actions))
