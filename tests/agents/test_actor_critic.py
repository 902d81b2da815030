"""The set policy's PPO, against Stable-Baselines3, torch and closed forms."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import nn

from edgegym.agents.learners.actor_critic import (
    ActorCritic,
    MaskablePPOSettings,
    Sample,
    advantages_of,
    keep_probabilities,
    sampled,
    thinned,
)
from edgegym.agents.learners.adam import ClippedAdam


class Guessing(gym.Env):
    """Each step pays 1 for the action that the observation names. It has no `candidates`."""

    observation_space = spaces.Dict({"hint": spaces.Box(0, 2, (1,), np.int32)})
    action_space = spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.hint = self.np_random.integers(3, size=1, dtype=np.int32)
        return {"hint": self.hint}, {}

    def step(self, action):
        reward = float(action == self.hint[0])
        return self.reset()[0], reward, False, False, {}


def guesser(limit=1000, **settings):
    torch.manual_seed(0)
    table = nn.Embedding(3, 4)  # by hint, three logits and a value
    env = DummyVecEnv([lambda: gym.wrappers.TimeLimit(Guessing(), limit)] * 4)
    env.seed(0)
    algorithm = ActorCritic(
        table,
        lambda seen: table(seen["hint"][:, 0])[:, :3],
        lambda seen: table(seen["hint"][:, 0])[:, 3:],
        env,
        MaskablePPOSettings(num_envs=4, n_steps=16, batch_size=32, **settings),
    )
    return algorithm, table.weight


@pytest.mark.parametrize("thinning", [0, 2])
def test_any_network_with_logits_and_values_learns(thinning):
    algorithm, table = guesser(gamma=0, learning_rate=0.1, thinning=thinning)
    for done in range(25):
        algorithm.improve(algorithm.play(), 1 - done / 25, Logger(None, []))
    assert table[:, :3].softmax(dim=1).diag().min() > 0.9
    assert table[:, 3].tolist() == pytest.approx([1, 1, 1], abs=0.2)


def test_an_episode_that_a_time_limit_ends_is_credited_with_what_lay_ahead():
    algorithm, table = guesser(limit=1, gamma=0.5)
    table.data[:, 3] = 10.0
    rollout = algorithm.play()
    rewards = rollout.actions[:, 0] == rollout.observations["hint"][:, 0]
    assert torch.allclose(rollout.returns, rewards + 5.0)


def test_without_thinning_the_loss_is_that_of_the_paper():
    algorithm, table = guesser()
    rollout = algorithm.play()
    hints = rollout.observations["hint"][:, 0]
    actions = rollout.actions[:, 0]
    before = torch.distributions.Categorical(logits=table[hints, :3]).log_prob(actions).detach()
    table.data += 0.3 * torch.randn(3, 4)
    policy = torch.distributions.Categorical(logits=table[hints, :3])
    ratio = (policy.log_prob(actions) - before).exp()
    gain = torch.min(ratio * rollout.advantages, ratio.clamp(0.8, 1.2) * rollout.advantages)
    error = nn.functional.mse_loss(table[hints, 3], rollout.returns)
    whole = thinned(torch.arange(64), keep_probabilities(torch.rand(64), 0.0))
    loss, divergence = algorithm.loss(rollout, whole, whole)
    assert torch.isclose(loss, -gain.mean() + 0.5 * error - 0.005 * policy.entropy().mean())
    assert divergence == pytest.approx((ratio - 1 - ratio.log()).mean().item(), abs=1e-6)


@pytest.mark.parametrize("thinning", [0.5, 2.0])
@pytest.mark.parametrize("tail", [1, 3])
def test_thinning_keeps_the_mean_and_adds_no_more_variance_than_it_promises(thinning, tail):
    torch.manual_seed(0)
    gradients = torch.randn(64) ** tail
    probabilities = keep_probabilities(gradients.abs(), thinning)
    samples: list[Sample] = [thinned(torch.randperm(64), probabilities) for _ in range(1500)]
    estimates = torch.stack([weights @ gradients[rows] for rows, weights in samples])
    assert abs(estimates.mean() - gradients.mean()) < 4 * estimates.std() / 1500**0.5
    assert estimates.var() < thinning**2 / 4 * gradients.square().mean() / 64
    assert np.mean([len(rows) for rows, _ in samples]) < 60


def test_a_batch_without_any_gradient_is_kept_whole():
    assert keep_probabilities(torch.zeros(3), 2.0).tolist() == [1, 1, 1]


def test_actions_are_drawn_by_their_probabilities_and_never_a_masked_one():
    torch.manual_seed(0)
    probabilities = torch.tensor([0, 0.2, 0, 0.5, 0.3, 0])
    actions = sampled(probabilities.log().clamp(min=-1e8).expand(20_000, -1))
    shares = torch.bincount(actions[:, 0], minlength=6) / 20_000
    assert torch.allclose(shares, probabilities, atol=0.012)
    assert not shares[probabilities == 0].any()


@pytest.mark.parametrize(("gamma", "gae_lambda"), [(1.0, 0.9), (0.7, 1.0)])
def test_the_advantages_are_those_of_stable_baselines3(gamma, gae_lambda):
    rng = np.random.default_rng(0)
    rewards = rng.normal(size=(9, 3)).astype(np.float32)
    values = rng.normal(size=(10, 3)).astype(np.float32)
    ends = rng.random((9, 3)) < 0.3
    buffer = RolloutBuffer(9, spaces.Discrete(2), spaces.Discrete(2), "cpu", gae_lambda, gamma, 3)
    buffer.rewards[:] = rewards
    buffer.values[:] = values[:-1]
    buffer.episode_starts[1:] = ends[:-1]
    buffer.compute_returns_and_advantage(torch.from_numpy(values[-1]), ends[-1])
    found = advantages_of(rewards, ends, values, gamma, gae_lambda)
    assert found == pytest.approx(buffer.advantages, abs=1e-5)


def test_the_optimiser_takes_the_steps_of_torchs_adam_after_clipping():
    networks = []
    for _ in range(2):
        torch.manual_seed(0)
        networks.append(nn.Sequential(nn.Linear(3, 4), nn.Tanh(), nn.Linear(4, 1)))
    own, reference = networks
    clipped = ClippedAdam(own.parameters(), max_norm=0.5)
    adam = torch.optim.Adam(reference.parameters(), lr=0.05)
    for scale in (10.0, 0.01, 1.0, 5.0, 0.1):  # some gradients are clipped, and some are not
        inputs = torch.randn(5, 3)
        clipped.descend(scale * own(inputs).square().mean(), 0.05)
        adam.zero_grad()
        (scale * reference(inputs).square().mean()).backward()
        nn.utils.clip_grad_norm_(reference.parameters(), 0.5)
        adam.step()
    for found, expected in zip(own.parameters(), reference.parameters(), strict=True):
        assert torch.allclose(found, expected, atol=1e-6)
