"""An online agent from the static one: search how far the added features should move its gains.

A period's reward comes once, after hundreds of steps, and is as noisy as its requests. PPO learns
slowly from that. Here few weights are free, and whole episodes on the same instances compare them.
"""

from typing import Any

import numpy as np
import torch

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.agents.rollouts import play_batch
from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.progress import progress_bar
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.online.dynamics import ADDED_FEATURES
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.seeds import cloning_seeds
from edgegym.registry import entry_of_env

_ELITE, _SMOOTHING = 0.25, 0.3


def search(agent: Agent, generator: Generator, config: TrainingConfig) -> None:
    """The cross-entropy method. The result goes into the first layer of the agent's actor."""
    settings = config.search
    assert settings is not None
    count, rng = settings.candidates, seeded(cloning_seeds(config.seed, 1)[0])
    sweep: Any = dynamics_of(entry_of_env(config.env))(count * settings.instances, generator)
    gains = np.array(
        [dict(sweep.gain_slopes).get(name, 0) for name in sweep.candidate_features], np.float32
    )
    mean, spread = (
        np.zeros(len(ADDED_FEATURES)),
        np.array([4, 4, 0.5, 0.5, 0.5, 0.5, 1]) * settings.spread,
    )
    with progress_bar("Searching", settings.generations) as update:
        for generation in range(settings.generations):
            half = spread * rng.standard_normal((count // 2, len(mean)))
            shifts = mean + np.vstack([half, -half, np.zeros((count % 2, len(mean)))])
            for first in range(0, len(sweep.instances), count):
                instance = generator.draw(rng)
                for copy in range(first, first + count):
                    sweep.start(copy, instance, rng)
            returns = _returns(agent, sweep, gains, np.tile(shifts, (settings.instances, 1)))
            ranking = np.argsort(-returns.reshape(-1, count).mean(axis=0), kind="stable")
            elite = shifts[ranking[: max(round(_ELITE * count), 2)]]
            spread = _SMOOTHING * spread + (1 - _SMOOTHING) * np.sqrt(
                ((elite - mean) ** 2).mean(axis=0)
            )
            mean = elite.mean(axis=0)
            update(generation + 1, "")
    weight, last = agent.network.first_weights(), len(sweep.candidate_features)
    with torch.no_grad():
        added = torch.outer(
            weight[:, :last] @ torch.from_numpy(gains), torch.from_numpy(mean).float()
        )
        weight[:, last - len(mean) : last] += added


def _returns(agent: Agent, sweep: Any, gains: Any, shifts: FloatArray) -> FloatArray:
    def choose(seen: Any, running: IntArray) -> Any:
        added = seen["candidates"][..., -shifts.shape[1] :]
        seen["candidates"] += added @ shifts[running, :, None] * gains
        return agent.predict(seen)[0]

    return play_batch(sweep, choose)
