"""Any solver as a policy."""

from typing import Any

import numpy as np

from edgegym.agents.solvers import find_solver
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.envs.sweep import Observation, Sweep
from edgegym.oracles.base import run_solver


class OraclePolicy:
    """Solves each episode's instance, then takes the actions that build that solution.

    Unlike an agent it reads the instance from `env`, single or batched, wrapped or not.
    The other arguments are those of `solve`.
    """

    def __init__(
        self,
        env: Any,
        solver: PathLike = "exact",
        *,
        time_limit_s: float | None = None,
        seed: int = 0,
    ) -> None:
        # Stable-Baselines3's and Gymnasium's in-process vector environments list their copies.
        parts = getattr(env.unwrapped, "envs", [env])
        self._sweeps: list[Any] = [getattr(part.unwrapped, "sweep", None) for part in parts]
        if not all(isinstance(sweep, Sweep) for sweep in self._sweeps):
            raise InputError("OraclePolicy needs an edgegym environment that runs in this process.")
        self._copies = [(s, copy) for s in self._sweeps for copy in range(len(s.instances))]
        self._solver = find_solver(self._sweeps[0].problem, solver)
        self._options = (time_limit_s, seed)
        self._solved: list[tuple[Any, Any]] = [(None, None)] * len(self._copies)

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3. Of the observation, only its being batched or not matters."""
        actions = np.array([self._action(index) for index in range(len(self._copies))])
        return actions.reshape(observation["context"].shape[:-1]), state

    def _action(self, index: int) -> int:
        sweep, copy = self._copies[index]
        instance = sweep.instances[copy]
        if self._solved[index][0] is not instance:
            result = run_solver(self._solver, instance, *self._options)
            self._solved[index] = (instance, result.solution)
        return sweep.action_towards(copy, self._solved[index][1])
