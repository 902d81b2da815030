"""Independent PPO on a turn-based PettingZoo game: a Stable-Baselines3 model for each role.

The seats of a role share its policy. Each learns from its own observations and rewards alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from pettingzoo import AECEnv
from pydantic import Field
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger

from edgegym.agents.learners.base import Learner, MemoryNeed
from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.sb3 import ActorCriticSettings
from edgegym.agents.policies.by_role import RoleAgent, RoleShape, vector_and_mask
from edgegym.common.errors import unknown
from edgegym.common.settings import Real
from edgegym.envs.policies import role_of
from edgegym.registry.kinds import Game

_TURN_BYTES = 400  # of the Python objects that hold a turn, beside its observation


class IndependentPPOSettings(ActorCriticSettings):
    # By role, the share of the steps for which it only explores, while the others learn.
    wait: dict[str, Annotated[Real, Field(ge=0, lt=1)]] = Field(default_factory=dict)


class _Turn(NamedTuple):
    vector: np.ndarray
    mask: np.ndarray | None
    action: np.ndarray
    value: float
    log_probability: float


@dataclass
class _Trajectory:
    """One seat's episode. A reward is all that came between its action and its next turn."""

    role: str
    turns: list[_Turn] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)


class IndependentPPO(Learner):
    table = "ppo"
    settings_type = IndependentPPOSettings
    settings: IndependentPPOSettings
    needs = "a game"

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return envs.has_turns

    @classmethod
    def defaults(cls, envs: Environments) -> dict[str, object]:
        return {"wait": dict(envs.entry.wait)} if isinstance(envs.entry, Game) else {}

    @classmethod
    def uses_noise(cls, envs: Environments) -> bool:
        return isinstance(envs.entry, Game) and envs.entry.continuous_actions

    def memory_needs(self) -> Iterator[MemoryNeed]:
        ppo = self.settings
        rollout_bytes = self.task.stored_bytes(ppo.num_envs * ppo.n_steps, _TURN_BYTES)
        yield MemoryNeed(rollout_bytes, ppo.rollout_keys())

    def start(self) -> RoleAgent:
        self._games = [self.task.envs.turn_env() for _ in range(self.settings.num_envs)]
        game = self._games[0]
        shapes = {
            role_of(seat): RoleShape.of(game.observation_space(seat), game.action_space(seat))
            for seat in game.possible_agents
        }
        for role in self.settings.wait:
            if role not in shapes:
                raise unknown("role in ppo.wait", role, shapes)
        self._models = {role: self._new_model(shape) for role, shape in shapes.items()}
        networks = {role: model.policy for role, model in self._models.items()}
        agent = RoleAgent(networks, shapes, self.task.envs.env_id)
        sample = list(self._play_episodes(self.task.first_env_seed))
        for role, policy in agent.items():
            own = [turn.vector for one in sample if one.role == role for turn in one.turns]
            policy.standardise(np.array(own))
        self.steps = 0
        return agent

    def _new_model(self, shape: RoleShape) -> PPO | MaskablePPO:
        seat = gym.Env()  # it only tells the model its spaces
        seat.observation_space, seat.action_space = shape.spaces()
        arguments = self.settings.arguments()
        arguments["n_steps"] = self.settings.batch_size  # of a buffer that `learn` replaces
        model_type = MaskablePPO if shape.masked else PPO
        model = model_type(
            "MlpPolicy",
            seat,
            policy_kwargs=shape.policy_kwargs(self.task.policy),
            seed=self.task.seed,
            device="cpu",
            **arguments,
        )
        model.set_logger(Logger(None, []))
        return model

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        ppo = self.settings
        while self.steps < self.task.steps:
            before_rollout()
            begun = self.steps
            rollout: list[_Trajectory] = []
            while self.steps < begun + ppo.num_envs * ppo.n_steps:
                rollout.extend(self._play_episodes())
            for role, model in self._models.items():
                first = round(self.task.steps * ppo.wait.get(role, 0))
                if self.steps <= first:
                    continue
                own = [trajectory for trajectory in rollout if trajectory.role == role]
                model.rollout_buffer = _as_buffer(model, own)
                model._update_current_progress_remaining(
                    max(begun - first, 0), self.task.steps - first + 1
                )
                model.train()
                logger.record(f"{role}/mean_return", np.mean([sum(one.rewards) for one in own]))
                for key, value in model.logger.name_to_value.items():
                    logger.record(key.replace("train/", f"{role}/"), value)
            logger.dump(self.steps)

    def _play_episodes(self, first_seed: int | None = None) -> Iterator[_Trajectory]:
        """Play one whole episode of each game, with each role's actions chosen in a batch."""
        running = []
        for index, game in enumerate(self._games):
            game.reset(seed=None if first_seed is None else first_seed + index)
            running.append((game, {seat: _Trajectory(role_of(seat)) for seat in game.agents}))
        while running:
            waiting: dict[str, list[tuple[AECEnv, _Trajectory]]] = {}
            for game, trajectories in running:
                trajectory = trajectories[game.agent_selection]
                _, reward, terminated, truncated, _ = game.last(observe=False)
                if trajectory.turns:
                    trajectory.rewards.append(float(reward))
                if not (terminated or truncated):
                    waiting.setdefault(trajectory.role, []).append((game, trajectory))
                    continue
                game.step(None)
                if trajectory.turns:
                    yield trajectory
            for role, seats in waiting.items():
                self._act(self._models[role], seats)
            running = [(game, trajectories) for game, trajectories in running if game.agents]

    def _act(self, model: PPO | MaskablePPO, seats: list[tuple[AECEnv, _Trajectory]]) -> None:
        seen = [vector_and_mask(game.observe(game.agent_selection)) for game, _ in seats]
        vectors, masks = zip(*seen, strict=True)
        masking = {"action_masks": np.array(masks)} if isinstance(model, MaskablePPO) else {}
        with torch.no_grad():
            actions, values, logs = model.policy(torch.as_tensor(np.array(vectors)), **masking)
        turns = map(_Turn, vectors, masks, actions.numpy(), values[:, 0].tolist(), logs.tolist())
        for (game, trajectory), turn in zip(seats, turns, strict=True):
            trajectory.turns.append(turn)
            game.step(turn.action.clip(-1, 1) if turn.action.ndim else turn.action)
        self.steps += len(seats)


def _as_buffer(model: PPO | MaskablePPO, trajectories: list[_Trajectory]) -> RolloutBuffer:
    """Return the episodes end to end, as if from one environment."""
    turns = [turn for trajectory in trajectories for turn in trajectory.turns]
    vectors, masks, actions, values, log_probabilities = zip(*turns, strict=True)
    spaces = (model.observation_space, model.action_space)
    buffer = type(model.rollout_buffer)(len(turns), *spaces, "cpu", model.gae_lambda, model.gamma)
    buffer.observations[:, 0] = vectors
    buffer.actions[:, 0] = np.reshape(actions, (len(turns), -1))
    buffer.values[:, 0] = values
    buffer.log_probs[:, 0] = log_probabilities
    if isinstance(buffer, MaskableRolloutBuffer):
        buffer.action_masks[:, 0] = masks
    buffer.rewards[:, 0] = [reward for trajectory in trajectories for reward in trajectory.rewards]
    buffer.episode_starts[np.cumsum([0, *(len(one.turns) for one in trajectories[:-1])])] = 1
    buffer.full = True
    buffer.compute_returns_and_advantage(torch.zeros(1), np.ones(1))
    return buffer
