"""Any solver as a policy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgegym.common.errors import InputError
from edgegym.envs.dynamics import Dynamics
from edgegym.oracles.base import Solver, run_solver
from edgegym.registry import get_entry
from edgegym.registry.kinds import Entry


class SolverPolicy:
    """It reads each episode's instance from `env`, solves it, and builds that solution.

    `solver_of` gives the solver for the environment's entry, or None for a seat's best response.
    """

    def __init__(
        self,
        env: Any,
        solver_of: Callable[[Entry], Solver | None],
        time_limit_s: float | None,
        seed: int,
    ) -> None:
        # Stable-Baselines3's and Gymnasium's in-process vector environments list their copies.
        parts = getattr(env.unwrapped, "envs", [env])
        found: list[Any] = [getattr(part.unwrapped, "dynamics", None) for part in parts]
        if not all(isinstance(dynamics, Dynamics) for dynamics in found):
            raise InputError(
                "OraclePolicy needs a Gymnasium environment of edgegym that runs in this process."
            )
        self._copies = [(d, copy) for d in found for copy in range(len(d.instances))]
        self._solver = solver_of(get_entry(found[0].problem))
        self._options = (time_limit_s, seed)
        self._solved: list[tuple[Any, Any]] = [(None, None)] * len(self._copies)
        self._dynamics: list[Dynamics] = found
        self._last_moves = -1
        self._last_observation: Any = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3. It acts on the state of its own environment.

        It raises InputError if the observations turn out to come from another environment.
        """
        self._require_own_environment(observation)
        actions = np.array([self._action(index) for index in range(len(self._copies))])
        vector = observation["context"] if isinstance(observation, dict) else observation
        return actions.reshape((*vector.shape[:-1], *actions.shape[1:])), state

    def _require_own_environment(self, observation: Any) -> None:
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

    def _action(self, index: int) -> Any:
        sweep, copy = self._copies[index]
        if self._solver is None:
            return sweep.oracle_action(copy)
        instance = sweep.instances[copy]
        if self._solved[index][0] is not instance:
            result = run_solver(self._solver, instance, *self._options)
            self._solved[index] = (instance, result.solution)
        return sweep.action_towards(copy, self._solved[index][1])


def _are_equal(first: Any, second: Any) -> bool:
    """Return whether two observations hold the same numbers, be it with a batch axis or without."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_are_equal(first[key], second[key]) for key in first.keys() & second.keys())
    return np.array_equal(np.ravel(first), np.ravel(second))
