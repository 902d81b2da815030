"""Any solver as a policy."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from edgegym.common.arrays import BoolArray
from edgegym.common.errors import InputError
from edgegym.envs.dynamics import Dynamics
from edgegym.envs.policies import AnyAction, AnyObservation
from edgegym.envs.solving import ProblemDynamics
from edgegym.oracles.base import Solver, run_solver
from edgegym.problems.records import Record
from edgegym.registry import get_entry
from edgegym.registry.kinds import Entry

if TYPE_CHECKING:
    from edgegym.envs.market.seat import SeatDynamics


class SolverPolicy:
    """It reads each episode's instance from `env`, solves it, and builds that solution.

    `solver_of` gives the solver for the environment's entry, or None for a seat's best response.
    """

    def __init__(
        self,
        env: object,
        solver_of: Callable[[Entry], Solver | None],
        time_limit_s: float | None,
        seed: int,
    ) -> None:
        self._dynamics = _dynamics_under(env)
        self._episodes = [
            (dynamics, index)
            for dynamics in self._dynamics
            for index in range(len(dynamics.instances))
        ]
        self._solver = solver_of(get_entry(self._dynamics[0].problem))
        self._time_limit_s = time_limit_s
        self._seed = seed
        self._solved: dict[int, tuple[Record, Record]] = {}  # by episode: instance and solution
        self._last_moves = -1
        self._last_observation: AnyObservation = None

    def predict(
        self,
        observation: AnyObservation,
        state: Any = None,
        episode_start: BoolArray | None = None,
        deterministic: bool = True,
        action_masks: BoolArray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Act as in Stable-Baselines3, on the state of its own environment.

        Raises:
            InputError: If the observations turn out to come from another environment.
        """
        self._require_own_environment(observation)
        actions = np.array([self._action(episode) for episode in range(len(self._episodes))])
        vector = observation["context"] if isinstance(observation, dict) else observation
        return actions.reshape((*vector.shape[:-1], *actions.shape[1:])), state

    def _require_own_environment(self, observation: AnyObservation) -> None:
        """Wrappers may change an observation in any way, but only a reset or a step brings one."""
        moves = sum(dynamics.moves for dynamics in self._dynamics)
        stood_still = moves == self._last_moves
        if not moves or (stood_still and not _are_equal(observation, self._last_observation)):
            raise InputError(
                "this OraclePolicy is bound to another environment than the one that is being "
                "played, or its own was never reset. Make one for that environment; in a "
                "benchmark, give the solver's name as the agent."
            )
        self._last_moves = moves
        self._last_observation = observation

    def _action(self, episode: int) -> AnyAction:
        dynamics, index = self._episodes[episode]
        if self._solver is None:
            return cast("SeatDynamics", dynamics).oracle_action(index)
        instance = dynamics.instance(index)
        if episode not in self._solved or self._solved[episode][0] is not instance:
            result = run_solver(self._solver, instance, self._time_limit_s, self._seed)
            self._solved[episode] = (instance, result.solution)
        assert isinstance(dynamics, ProblemDynamics)
        return dynamics.action_towards(index, self._solved[episode][1])


def _dynamics_under(env: object) -> list[Dynamics]:
    """Return those of our single or batched environment, or of each in another library's batch."""
    base = getattr(env, "unwrapped", None)
    dynamics = getattr(base, "dynamics", None)
    if isinstance(dynamics, Dynamics):
        return [dynamics]
    parts = getattr(base, "envs", None)
    if parts is None:
        raise InputError(
            "OraclePolicy needs a Gymnasium environment of edgegym that runs in this process."
        )
    return [dynamics for part in parts for dynamics in _dynamics_under(part)]


def _are_equal(first: AnyObservation, second: AnyObservation) -> bool:
    """Return whether two observations hold the same numbers, be it with a batch axis or without."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_are_equal(first[key], second[key]) for key in first.keys() & second.keys())
    return np.array_equal(np.ravel(first), np.ravel(second))
