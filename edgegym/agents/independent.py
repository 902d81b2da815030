"""Independent PPO on any turn-based PettingZoo game: a Stable-Baselines3 learner for each role.

The seats of a role share its policy. Each learns from its own observations and rewards alone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import torch
from pettingzoo import AECEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger

from edgegym.agents.config import TrainingConfig
from edgegym.agents.game_agent import GameAgent, RoleShape, Standardiser, policy_settings, split
from edgegym.common.errors import unknown
from edgegym.envs.policies import role_of


@dataclass
class _Trajectory:
    """One seat's episode. A reward is all that came between its action and its next turn."""

    # The observation, the action, its value and log chance, and any mask.
    steps: list[tuple[Any, ...]] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)


class IndependentPPO:
    def __init__(
        self, make_env: Callable[[], AECEnv], config: TrainingConfig, first_seed: int
    ) -> None:
        self._config = config
        self._envs = [make_env() for _ in range(config.ppo.copies)]
        self._seeds: Sequence[int | None] = range(first_seed, first_seed + len(self._envs))
        env = self._envs[0]
        shapes = {
            role_of(seat): RoleShape.of(env.observation_space(seat), env.action_space(seat))
            for seat in env.possible_agents
        }
        self._learners = {role: self._learner(shape) for role, shape in shapes.items()}
        for role in config.ppo.wait or {}:
            if role not in self._learners:
                raise unknown("role in ppo.wait", role, self._learners)
        policies = {role: learner.policy for role, learner in self._learners.items()}
        self.agent = GameAgent(policies, shapes, config.env)
        self.steps = 0
        sample = list(self._play_episodes())
        for role, learner in self._learners.items():
            own = [step[0] for seat, t in sample if role_of(seat) == role for step in t.steps]
            cast(Standardiser, learner.policy.features_extractor).fit(np.array(own))
        self.steps = 0

    def _learner(self, shape: RoleShape) -> Any:
        learner: Any = (MaskablePPO if shape.masked else PPO)(
            "MlpPolicy",
            None,  # type: ignore[arg-type]
            policy_kwargs=policy_settings(shape, self._config.policy),
            seed=self._config.seed,
            device="cpu",
            _init_setup_model=False,
            **self._config.ppo.arguments(),
        )
        learner.observation_space, learner.action_space = shape.spaces()
        learner.n_envs = 1
        learner._setup_model()
        learner.set_logger(Logger(None, []))
        return learner

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        ppo = self._config.ppo
        while self.steps < self._config.steps:
            before_rollout()
            begun, rollout = self.steps, list[tuple[str, _Trajectory]]()
            while self.steps < begun + ppo.copies * ppo.n_steps:
                rollout.extend(self._play_episodes())
            for role, learner in self._learners.items():
                first = round(self._config.steps * (ppo.wait or {}).get(role, 0))
                if self.steps <= first:
                    continue
                own = [trajectory for seat, trajectory in rollout if role_of(seat) == role]
                learner.rollout_buffer = _as_buffer(learner, own)
                learner._update_current_progress_remaining(
                    max(begun - first, 0), self._config.steps - first + 1
                )
                learner.train()
                logger.record(f"{role}/mean_return", np.mean([sum(t.rewards) for t in own]))
                for key, value in learner.logger.name_to_value.items():
                    logger.record(key.replace("train/", f"{role}/"), value)
            logger.dump(self.steps)

    def _play_episodes(self) -> Iterator[tuple[str, _Trajectory]]:
        """One whole episode in each copy, with each role's actions chosen in a batch."""
        for env, seed in zip(self._envs, self._seeds, strict=True):
            env.reset(seed=seed)
        self._seeds = [None] * len(self._envs)
        running = [(env, {seat: _Trajectory() for seat in env.agents}) for env in self._envs]
        while running:
            waiting: dict[str, list[tuple[AECEnv, _Trajectory]]] = {}
            for env, trajectories in running:
                seat = env.agent_selection
                _, reward, terminated, truncated, _ = env.last(observe=False)
                trajectory = trajectories[seat]
                if trajectory.steps:
                    trajectory.rewards.append(float(reward))
                if terminated or truncated:
                    env.step(None)
                    yield from [(seat, trajectory)] * bool(trajectory.steps)
                else:
                    waiting.setdefault(role_of(seat), []).append((env, trajectory))
            for role, turns in waiting.items():
                self._act(self._learners[role], turns)
            running = [(env, trajectories) for env, trajectories in running if env.agents]

    def _act(self, learner: Any, turns: list[tuple[AECEnv, _Trajectory]]) -> None:
        vectors, masks = zip(
            *(split(env.observe(env.agent_selection)) for env, _ in turns), strict=True
        )
        batch = {key: np.array([mask[key] for mask in masks]) for key in masks[0]}
        with torch.no_grad():
            actions, values, log_chances = learner.policy(
                torch.as_tensor(np.array(vectors)), **batch
            )
        columns = (
            vectors,
            actions.numpy(),
            values[:, 0].tolist(),
            log_chances.tolist(),
            *batch.values(),
        )
        for (env, trajectory), step in zip(turns, zip(*columns, strict=True), strict=True):
            trajectory.steps.append(step)
            env.step(step[1].clip(-1, 1) if step[1].ndim else step[1])
        self.steps += len(turns)


def _as_buffer(learner: Any, trajectories: list[_Trajectory]) -> RolloutBuffer:
    """The episodes end to end, as if from one environment."""
    steps = [step for trajectory in trajectories for step in trajectory.steps]
    spaces = (learner.observation_space, learner.action_space)
    buffer = type(learner.rollout_buffer)(
        len(steps), *spaces, "cpu", learner.gae_lambda, learner.gamma
    )
    arrays = [buffer.observations, buffer.actions, buffer.values, buffer.log_probs]
    if isinstance(learner, MaskablePPO):
        arrays.append(buffer.action_masks)
    for array, column in zip(arrays, zip(*steps, strict=True), strict=True):
        array[:] = np.reshape(column, array.shape)
    buffer.rewards[:, 0] = [reward for trajectory in trajectories for reward in trajectory.rewards]
    buffer.episode_starts[np.cumsum([0, *(len(t.steps) for t in trajectories[:-1])])] = 1
    buffer.full = True
    buffer.compute_returns_and_advantage(torch.zeros(1), np.ones(1))
    return buffer
