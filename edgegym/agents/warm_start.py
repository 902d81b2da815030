"""What may come before PPO: another agent's weights, a solver's demonstrations, a search."""

import torch

from edgegym.agents.agent import Agent
from edgegym.agents.cloning import clone
from edgegym.agents.config import TrainingConfig
from edgegym.agents.runs import load_agent
from edgegym.agents.search import search
from edgegym.common.errors import InputError
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.base import Generator
from edgegym.registry import entry_of_env


def load_first_weights(agent: Agent, config: TrainingConfig) -> None:
    """From an agent of the same environment, or of its static form: added features then weigh 0."""
    if (source := config.policy.start_from) is None:
        return
    other, own = load_agent(source), dynamics_of(entry_of_env(config.env))
    static = getattr(own, "static_type", None)
    if other.env_id != config.env and not (
        isinstance(other, Agent) and dynamics_of(entry_of_env(other.env_id)) is static
    ):
        raise InputError(f"policy.start_from: {source} plays {other.env_id}, not {config.env}.")
    weights, wanted = other.network.state_dict(), agent.network.state_dict()
    if other.env_id != config.env:
        cut = len(static.candidate_features)  # type: ignore[union-attr]
        for key in ("actor.embed.0.weight", "critic.embed.0.weight"):
            zeros = torch.zeros(len(weights[key]), wanted[key].shape[1] - weights[key].shape[1])
            weights[key] = torch.hstack([weights[key][:, :cut], zeros, weights[key][:, cut:]])
    if any(weights[key].shape != wanted[key].shape for key in wanted):
        width = next(iter(len(w) for k, w in weights.items() if k.endswith(".0.weight")))
        raise InputError(f"policy.start_from: {source} needs policy.width = {width}.")
    agent.network.load_state_dict(weights)


def prepare(agent: Agent, generator: Generator, config: TrainingConfig) -> None:
    if config.clone is not None:
        clone(agent, generator, config)
    if config.search is not None:
        search(agent, generator, config)
