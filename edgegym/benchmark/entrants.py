"""The policies that users enter in a benchmark, as solvers or as joint policies."""

import os
import re
import sys
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym

from edgegym.agents.playing import play
from edgegym.agents.solvers import find_solver, load_agent_of
from edgegym.common.errors import InputError, reading, shown
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.online import RULES
from edgegym.problems.base import Generator
from edgegym.registry import ENV_IDS

_IMPORT_PATH = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")


def named(agents: Any, built_in: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """Agents by the names of their rows, and the built-in policies that are asked for instead.

    `agents` is one agent, a list, or a dict that names them.
    """
    if isinstance(agents, Mapping) and not hasattr(agents, "predict"):
        pairs = [(str(name), agent) for name, agent in agents.items()]
    else:
        listed = agents if isinstance(agents, list | tuple) else [agents]
        pairs = [(_name_of(agent), agent) for agent in listed]
    entrants: dict[str, Any] = {}
    asked = [agent for _, agent in pairs if isinstance(agent, str) and agent in built_in]
    for name, agent in pairs:
        row, repeat = name, 1
        while row in entrants or row in built_in:
            repeat += 1
            row = f"{name} ({repeat})"
        if not (isinstance(agent, str) and agent in asked):
            entrants[row] = agent
    return entrants, asked


def _name_of(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return Path(agent).resolve().name
    return getattr(agent, "__name__", type(agent).__name__)


def _is_import_path(agent: Any) -> bool:
    return (
        isinstance(agent, str) and bool(_IMPORT_PATH.fullmatch(agent)) and not Path(agent).exists()
    )


def as_joint_policy(agent: Any, game: str) -> Any:
    if _is_import_path(agent):
        return _import(agent)
    return load_agent_of(game, agent) if isinstance(agent, str | os.PathLike) else agent


def as_solver(name: str, agent: Any, problem: str, generator: Generator) -> Solver:
    if _is_import_path(agent) and not (
        problem.startswith("online-") and agent.split(":")[0] in RULES
    ):
        agent = _import(agent)
    elif isinstance(agent, str | os.PathLike):
        return find_solver(problem, agent)
    if isinstance(agent, type) or not (hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            f"{name}: {shown(agent)} is no policy. Give a function from an observation to an "
            "action, or an object with predict()."
        )
    policy = agent if hasattr(agent, "predict") else _FunctionPolicy(agent)
    # One environment for all instances: a user's network may depend on the shape of its spaces.
    env = gym.make(ENV_IDS[problem], generator=generator)

    def run(instance: Any, context: Context) -> Answer:
        with reading(name):
            return Answer(play(policy, env, instance))

    return Solver(name, run, warm_up=False)


def _import(path: str) -> Any:
    module, attributes = path.split(":")
    sys.path.insert(0, here := str(Path.cwd()))  # as `python -m` would
    try:
        return reduce(getattr, attributes.split("."), import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot import the agent {path}: {error}.") from None
    finally:
        sys.path.remove(here)


class _FunctionPolicy:
    def __init__(self, act: Callable[[Any], Any]) -> None:
        self._act = act

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        return self._act(observation), state
