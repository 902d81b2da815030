"""The graph policy as a policy class of Stable-Baselines3."""

import math
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor
from torch.distributions import Normal

from edgegym.agents.policies.graph.reading import tables_in
from edgegym.agents.policies.graph.scoring import ScoresNetwork
from edgegym.agents.policies.graph.sweeping import SweepNetwork
from edgegym.common.errors import InputError

_NOISE = 0.1


class GraphPolicy(MaskableActorCriticPolicy):
    """The graph policy, for Stable-Baselines3's `PPO` and `A2C`, and for `MaskablePPO`.

    It plays `action="scores"` with either observation, and `observation="graph"` in a sweep. There
    it heeds the mask in the observation, also under plain `PPO`.

    Args:
        observation_space: As Stable-Baselines3 passes it.
        action_space: The same.
        lr_schedule: The same.
        width: Of its hidden layers. Give it, and `noise`, in `policy_kwargs`.
        noise: The first standard deviation of a score; 0.1 by default.
        use_sde: It must be False.
        optimizer_class: As in Stable-Baselines3.
        optimizer_kwargs: The same.

    Raises:
        InputError: If the environment has another view.
    """

    network: ScoresNetwork | SweepNetwork

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        width: int = 16,
        noise: float | None = None,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        keys = observation_space.keys() if isinstance(observation_space, spaces.Dict) else ()
        if not ("nodes" in keys or "entries" in keys):
            raise InputError(
                "GraphPolicy needs an environment made with observation='graph' or "
                "action='scores', whose observations no wrapper flattens."
            )
        has_scores = isinstance(action_space, spaces.Box)
        if use_sde or (noise is not None and not has_scores):
            raise InputError(f"{'use_sde' if use_sde else 'noise'} has no effect on this policy.")
        if noise is not None and not noise > 0:
            raise InputError(f"noise is {noise}, but must be above 0.")
        # MaskablePPO asks for its own base class, whose constructor takes no Box of actions.
        BasePolicy.__init__(
            self,
            observation_space,
            action_space,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )
        self._arguments = {"width": width, "noise": noise}
        self.network = ScoresNetwork(width) if has_scores else SweepNetwork(width)
        if isinstance(self.network, ScoresNetwork):
            torch.nn.init.constant_(self.network.critic.log_std, math.log(noise or _NOISE))
        learning_rate: dict[str, Any] = {"lr": lr_schedule(1)}
        self.optimizer = optimizer_class(
            self.parameters(), **learning_rate, **self.optimizer_kwargs
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            **self._arguments,
        }

    def get_distribution(self, obs: PyTorchObs, action_masks: Any = None) -> Any:
        return self._judged(obs, action_masks)[0]

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self._judged(obs)[1]

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judged(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._judged(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def _predict(
        self, observation: PyTorchObs, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        if deterministic and isinstance(self.network, SweepNetwork):
            return self.network.best_actions(_within(observation, action_masks))
        return self.get_distribution(observation, action_masks).get_actions(deterministic)

    def _judged(
        self, obs: PyTorchObs, action_masks: Any = None
    ) -> tuple["_Scores | MaskableCategoricalDistribution", Tensor]:
        """Return the distribution of actions, and the values."""
        network = self.network
        seen = _within(obs, action_masks)
        if isinstance(network, SweepNetwork):
            logits, values = network.logits_and_values(seen)
            return MaskableCategoricalDistribution(logits.shape[1]).proba_distribution(
                logits
            ), values
        tables = tables_in({key: tensor.cpu().numpy() for key, tensor in seen.items()})
        entries = tables.for_network().to(self.device)
        noise = network.critic.log_std.exp()
        scores = _Scores(network(entries), noise, entries.mask, tables.action_shape)
        return scores, network.critic(entries)


def _within(observation: PyTorchObs, action_masks: Any) -> dict[str, Tensor]:
    """Return the observation with a mask that allows no more than a wrapper's does."""
    assert isinstance(observation, dict)
    if action_masks is None:
        return observation
    own = observation["action_mask"]
    allowed = torch.as_tensor(action_masks, device=own.device).reshape(own.shape)
    return observation | {"action_mask": own * (allowed > 0)}


class _Scores:
    """Independent normal scores. Padding, and entries that cannot be stored, are always 0."""

    def __init__(self, means: Tensor, noise: Tensor, mask: Tensor, shape: tuple[int, int]) -> None:
        self._normal = Normal(means, noise.expand_as(means), validate_args=False)
        self._mask = mask
        self._shape = shape

    def get_actions(self, deterministic: bool = False) -> Tensor:
        scores = (self._normal.mean if deterministic else self._normal.sample()) * self._mask
        _, rows, files = scores.shape
        return torch.nn.functional.pad(
            scores, (0, self._shape[1] - files, 0, self._shape[0] - rows)
        )

    def log_prob(self, actions: Tensor) -> Tensor:
        _, rows, files = self._mask.shape
        scores = actions.reshape(-1, *self._shape)[:, :rows, :files]
        return (self._normal.log_prob(scores) * self._mask).sum(dim=(1, 2))

    def entropy(self) -> Tensor:
        """It is an entry's, so that `ent_coef` need not change with their number."""
        return self._normal.entropy()[:, 0, 0]
