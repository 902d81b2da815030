"""PPO with a critic (Schulman et al., 2017), for any network that gives logits and values.

It follows Stable-Baselines3's, but an update passes only a sample of its batch through the network.
Once a policy is sure of most of its actions, their gradients are next to nothing. So each step is
kept with a probability that follows the size of its gradient, and weighs the inverse of that: the
expected gradient is that of the whole batch.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import explained_variance
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from edgegym.agents.learners.adam import ClippedAdam
from edgegym.agents.learners.sb3 import PPOSettings
from edgegym.common.arrays import BoolArray
from edgegym.common.settings import Real

Batch = dict[str, Tensor]
# From a batch of observations to a row for each: the logits of its actions, or its one value.
Head = Callable[[Mapping[str, Tensor]], Tensor]

# These three are Stable-Baselines3's defaults.
_VALUE_WEIGHT = 0.5
_MAX_GRADIENT_NORM = 0.5
_KL_MARGIN = 1.5
# The sizes of the gradients are estimates from before the update, so no step is ruled out.
_LEAST_PROBABILITY = 1 / 32
_CHARTED_EPISODES = 100


class MaskablePPOSettings(PPOSettings):
    thinning: Annotated[Real, Field(ge=0, le=10)] = 2.0  # see `keep_probabilities`


@dataclass(frozen=True)
class Rollout:
    """The steps of all environments, end to end."""

    observations: Batch
    actions: Tensor  # as a column
    log_probabilities: Tensor  # of those actions, when they were taken
    entropies: Tensor
    values: Tensor
    returns: Tensor
    advantages: Tensor  # standardised

    def seen(self, rows: Tensor) -> Batch:
        return {key: values.index_select(0, rows) for key, values in self.observations.items()}


class Sample(NamedTuple):
    """Some steps of a batch. A sum with these weights estimates the mean over all of it."""

    rows: Tensor
    weights: Tensor


class ActorCritic:
    """It plays rollouts in a batch of environments, and improves the network on each."""

    def __init__(
        self,
        network: nn.Module,
        logits: Head,
        values: Head,
        env: VecEnv,
        settings: MaskablePPOSettings,
    ) -> None:
        self._device = next(network.parameters()).device
        self._logits = logits
        self._values = values
        self._env = env
        self._settings = settings
        self._optimiser = ClippedAdam(network.parameters(), _MAX_GRADIENT_NORM)
        self._observation: Any = env.reset()
        self._episodes: deque[Mapping[str, float]] = deque(maxlen=_CHARTED_EPISODES)

    def improve(self, rollout: Rollout, share_left: float, logger: Logger) -> None:
        """Learn from the latest rollout, at the rate for this share of the run being left."""
        rate = self._settings.schedule()(share_left)
        self._update(rollout, rate, logger)
        logger.record("train/learning_rate", rate)
        logger.record("train/entropy_loss", -rollout.entropies.mean().item())
        values = rollout.values.cpu().numpy()
        returns = rollout.returns.cpu().numpy()
        logger.record("train/value_loss", np.mean((returns - values) ** 2))
        logger.record("train/explained_variance", explained_variance(values, returns))
        if self._episodes:
            logger.record("rollout/ep_rew_mean", np.mean([one["r"] for one in self._episodes]))
            logger.record("rollout/ep_len_mean", np.mean([one["l"] for one in self._episodes]))

    @torch.no_grad()
    def play(self) -> Rollout:
        """Take `n_steps` in each environment. The critic judges them afterwards, in batches."""
        ppo = self._settings
        seen = []
        logits = []
        actions = []
        rewards = np.zeros((ppo.n_steps, ppo.num_envs), np.float32)
        ends = np.zeros(rewards.shape, np.bool_)
        for step in range(ppo.n_steps):
            seen.append(self._as_batch(self._observation))
            with torch.inference_mode():
                logits.append(self._logits(seen[-1]))
                actions.append(sampled(logits[-1]))
            chosen = actions[-1].cpu().numpy()[:, 0]
            self._observation, rewards[step], ends[step], infos = self._env.step(chosen)
            for index in np.flatnonzero(ends[step]).tolist():
                rewards[step, index] += ppo.gamma * self._value_cut_off(infos[index])
                if "episode" in infos[index]:
                    self._episodes.append(infos[index]["episode"])

        seen.append(self._as_batch(self._observation))
        observations = {key: torch.cat([one[key] for one in seen]) for key in seen[0]}
        parts = zip(*(whole.split(ppo.batch_size) for whole in observations.values()), strict=True)
        judged = [self._values(dict(zip(observations, part, strict=True))) for part in parts]
        values = torch.cat(judged).view(-1, ppo.num_envs)
        estimates = advantages_of(rewards, ends, values.cpu().numpy(), ppo.gamma, ppo.gae_lambda)
        advantages = torch.from_numpy(estimates).to(self._device).ravel()
        all_logs = torch.cat(logits).log_softmax(dim=1)
        all_actions = torch.cat(actions)
        return Rollout(
            observations={key: whole[: -ppo.num_envs] for key, whole in observations.items()},
            actions=all_actions,
            log_probabilities=all_logs.gather(1, all_actions)[:, 0],
            entropies=_entropies(all_logs),
            values=values[:-1].ravel(),
            returns=values[:-1].ravel() + advantages,
            advantages=(advantages - advantages.mean()) / (advantages.std() + 1e-8),
        )

    def _as_batch(self, observation: Mapping[str, np.ndarray]) -> Batch:
        return {key: torch.from_numpy(rows).to(self._device) for key, rows in observation.items()}

    def _value_cut_off(self, info: Mapping[str, Any]) -> float:
        """Return what an episode would still have earned, if a time limit has ended it."""
        if not (info.get("TimeLimit.truncated") and "terminal_observation" in info):
            return 0.0
        last = {key: values[None] for key, values in info["terminal_observation"].items()}
        return self._values(self._as_batch(last)).item()

    def _update(self, rollout: Rollout, rate: float, logger: Logger) -> None:
        ppo = self._settings
        # The gradient of an action's log probability, by the logits, is about as large as this.
        doubt = -rollout.log_probabilities.expm1()
        actor_sizes = rollout.advantages.abs() * doubt + ppo.ent_coef * rollout.entropies
        for_actor = keep_probabilities(actor_sizes, ppo.thinning)
        for_critic = keep_probabilities((rollout.returns - rollout.values).abs(), ppo.thinning)
        orders = (torch.randperm(len(doubt), device=self._device) for _ in range(ppo.n_epochs))
        divergences = []
        for rows in (rows for order in orders for rows in order.split(ppo.batch_size)):
            loss, divergence = self.loss(
                rollout, thinned(rows, for_actor), thinned(rows, for_critic)
            )
            divergences.append(divergence)
            if divergence > _KL_MARGIN * ppo.target_kl:
                break
            self._optimiser.descend(loss, rate)
        logger.record("train/approx_kl", np.mean(divergences))
        logger.record("train/share_kept", for_actor.mean().item())

    def loss(self, rollout: Rollout, for_actor: Sample, for_critic: Sample) -> tuple[Tensor, float]:
        """Return PPO's loss, and how far the policy has moved since the rollout, as a KL."""
        ppo = self._settings
        rows, weights = for_actor
        logs = self._logits(rollout.seen(rows)).log_softmax(dim=1)
        log_ratio = logs.gather(1, rollout.actions[rows])[:, 0] - rollout.log_probabilities[rows]
        ratio = log_ratio.exp()
        advantages = rollout.advantages[rows]
        clipped = ratio.clamp(1 - ppo.clip_range, 1 + ppo.clip_range)
        gains = torch.minimum(ratio * advantages, clipped * advantages)
        actor_loss = -weights @ (gains + ppo.ent_coef * _entropies(logs))
        with torch.no_grad():
            divergence = weights @ (ratio - 1 - log_ratio)

        rows, weights = for_critic
        errors = self._values(rollout.seen(rows))[:, 0] - rollout.returns[rows]
        return actor_loss + _VALUE_WEIGHT * (weights @ errors.square()), divergence.item()


def advantages_of(
    rewards: np.ndarray, ends: BoolArray, values: np.ndarray, gamma: float, gae_lambda: float
) -> np.ndarray:
    """Return generalised advantage estimates, by step and environment.

    `values` has one more row than the others, for the observations after the last step.
    """
    discounts = np.float32(gamma) * ~ends
    advantages = rewards + discounts * values[1:] - values[:-1]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += gae_lambda * discounts[step] * advantages[step + 1]
    return advantages


def keep_probabilities(sizes: Tensor, thinning: float) -> Tensor:
    """Return the probability of keeping each step, given the sizes of their gradients.

    A step is sure to be kept if its size is `thinning` times their root mean square. That adds at
    most `thinning ** 2 / 4` of their mean square to a step's variance, whatever the sizes are.
    """
    threshold = thinning * sizes.square().mean().sqrt()
    return torch.where(sizes < threshold, sizes / threshold, 1.0).clamp(min=_LEAST_PROBABILITY)


def thinned(rows: Tensor, probabilities: Tensor) -> Sample:
    """Keep each of these rows with its probability, and the first for sure, so that one is left."""
    own = probabilities[rows]
    own[0] = 1.0
    (kept,) = (torch.rand_like(own) < own).nonzero(as_tuple=True)
    return Sample(rows[kept], 1 / (len(rows) * own[kept]))


def sampled(logits: Tensor) -> Tensor:
    """Return an action for each row, as a column. `multinomial` would draw for every action."""
    totals = logits.softmax(dim=1).cumsum(dim=1)
    # This is above 0 and at most the last total, so an action without probability is never hit.
    drawn = (1 - torch.rand(len(totals), 1, device=totals.device)) * totals[:, -1:]
    return (totals < drawn).sum(dim=1, keepdim=True)


def _entropies(logs: Tensor) -> Tensor:
    return -(logs.softmax(dim=1) * logs).sum(dim=1)  # `exp` is slow on masked actions
