"""Solvers by name: a problem's oracles, its pretrained agent, or the agent in a run folder."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import gymnasium as gym

from edgegym.agents.playing import play
from edgegym.common.errors import InputError, unknown
from edgegym.common.storage import PathLike
from edgegym.envs.games import get_game
from edgegym.oracles.base import Answer, Context, Result, Solver, oracles_of, run_solver
from edgegym.oracles.online import RULES, fed
from edgegym.problems.base import get_problem
from edgegym.problems.files import load_instance
from edgegym.registry import ENV_IDS, GAME_IDS

PRETRAINED = "pretrained"
_PRETRAINED_DESCRIPTION = "The trained agent that ships with edgegym"


def solve(
    instance: Any, solver: PathLike = "exact", *, time_limit_s: float | None = None, seed: int = 0
) -> Result:
    """Solve an instance (an object, a dict or a path) with a named solver or a run folder.

    At the time limit `exact` returns its best solution and a valid bound; other solvers always
    finish. The seed is for solvers that draw at random.
    """
    instance = load_instance(instance)
    return run_solver(
        find_solver(get_problem(instance.problem).name, solver), instance, time_limit_s, seed
    )


def solver_descriptions(problem: str) -> dict[str, str]:
    """Or a game's baselines."""
    oracles = get_game(problem).baselines if problem in GAME_IDS else oracles_of(problem)
    return {
        **{name: oracle.description for name, oracle in oracles.items()},
        PRETRAINED: _PRETRAINED_DESCRIPTION,
    }


def find_solver(problem: str, name: PathLike) -> Solver:
    if isinstance(name, str) and name in oracles_of(problem):
        return oracles_of(problem)[name]
    if name == PRETRAINED:
        return _pretrained(problem)
    if isinstance(name, str | os.PathLike) and os.path.exists(name):  # noqa: PTH110, never raises
        return _agent_solver(problem, Path(name).absolute(), f"The agent in {name}")
    static, (rule, _, inner) = problem.removeprefix("online-"), str(name).partition(":")
    if static != problem and rule in RULES and inner:
        return fed(rule, static, find_solver(static, inner), inner)
    raise unknown("solver or run folder", name, solver_descriptions(problem))


@cache
def _pretrained(problem: str) -> Solver:
    return _agent_solver(problem, ENV_IDS[problem], _PRETRAINED_DESCRIPTION)


def load_agent_of(scenario: str, source: PathLike) -> Any:
    from edgegym.agents.runs import load_agent  # torch is slow to import

    agent = load_agent(source)
    if agent.env_id != ENV_IDS[scenario]:
        raise InputError(f"{source}: this agent plays {agent.env_id}, not {ENV_IDS[scenario]}.")
    return agent


def _agent_solver(problem: str, source: PathLike, description: str) -> Solver:
    agent = load_agent_of(problem, source)

    def run(instance: Any, context: Context) -> Answer:
        return Answer(play(agent, gym.make(agent.env_id, instance=instance), instance))

    return Solver(description, run)
