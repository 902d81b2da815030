"""A policy and its environment as a solver: it plays an episode, and hands in the solution."""

from collections.abc import Callable, Hashable, Iterable
from itertools import chain
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from edgegym.agents.policies.lockstep import MakeBatch, play_instances
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.common.errors import InputError, shown
from edgegym.envs.arguments import OneInstance
from edgegym.envs.policies import Actor
from edgegym.envs.single import SingleEnv
from edgegym.envs.solving import ProblemDynamics
from edgegym.oracles.base import Answer, Context, Solver, variant_of
from edgegym.problems.api import seeded
from edgegym.problems.files import digest_of, load_solution
from edgegym.problems.records import Record
from edgegym.registry import get_problem

MakeEnv = Callable[[Any], Any]  # from an instance to a Gymnasium environment or an SB3 `VecEnv`


# Yields the solutions of so many episodes, in which the policy takes its likeliest actions or not.
_Episodes = Callable[[int, bool], Iterable[Record]]


def playing_solver(actor: Actor, make_env: MakeEnv, description: str) -> Solver:
    """Return the solver that shows any policy every step of one episode after another."""
    scored_by_played: dict[str, str] = {}  # digests, where the two differ

    def compile_kernel(instance: Record) -> None:
        _start(_as_gymnasium(make_env(instance)), instance, seed=0)

    def run(instance: Record, context: Context) -> Answer:
        env = _as_gymnasium(make_env(instance))
        seed = _environment_seed(context)
        _refuse_one_instance_for_all(env, instance, scored_by_played)

        def episodes(count: int, deterministic: bool) -> Iterable[Record]:
            return (_play(actor, env, instance, seed, deterministic) for _ in range(count))

        return Answer(_best_of(episodes, instance, context))

    return Solver(description, run, prepare=_once_a_variant(compile_kernel), policy=actor.model)


def lockstep_solver(
    agent: TrainedAgent, batches_for: Callable[[Record], MakeBatch], description: str
) -> Solver:
    """Return the solver that plays an agent of edgegym's in batches, as no wrapper is between."""

    def compile_kernel(instance: Record) -> None:
        dynamics = batches_for(instance)(1)
        dynamics.start(0, instance, seeded(0))
        dynamics.observe()

    def run(instance: Record, context: Context) -> Answer:
        make_batch = batches_for(instance)
        seed = _environment_seed(context)

        def episodes(count: int, deterministic: bool) -> Iterable[Record]:
            instances = [instance] * count
            return play_instances(agent, make_batch, instances, [seed] * count, deterministic)

        return Answer(_best_of(episodes, instance, context))

    return Solver(description, run, prepare=_once_a_variant(compile_kernel), policy=agent)


def _once_a_variant(compile_kernel: Callable[[Record], None]) -> Callable[[Record], None]:
    compiled: set[Hashable] = set()

    def prepare(instance: Record) -> None:
        if variant_of(instance) not in compiled:
            compile_kernel(instance)
            compiled.add(variant_of(instance))

    return prepare


def _environment_seed(context: Context) -> int:
    """Wrappers may draw at random too. A child stream leaves that of the samples as it is."""
    return int(context.rng.spawn(1)[0].integers(2**31))


def _refuse_one_instance_for_all(env: gym.Env, scored: Record, earlier: dict[str, str]) -> None:
    played = _fixed_instance(env)
    if played is None or played is scored:
        return
    digest = digest_of(scored)
    if earlier.setdefault(digest_of(played), digest) != digest:
        raise InputError(
            "make_env made an environment of one and the same instance for two different ones. "
            "Pass on the instance that it is given, as in gym.make(ENV_ID, instance=instance)."
        )


def _fixed_instance(env: gym.Env) -> Record | None:
    generator = getattr(env.unwrapped, "generator", None)
    return generator.draw(seeded(0)) if isinstance(generator, OneInstance) else None


def _best_of(episodes: _Episodes, instance: Record, context: Context) -> Record:
    """Return the best of the policy's likeliest episode and of those that it samples."""
    if context.best_of == 1:
        (solution,) = episodes(1, True)
        return solution
    import torch  # slow to import

    problem = get_problem(instance.problem)

    def merit(solution: Record) -> tuple[bool, float]:
        scored = problem.evaluate(instance, solution)
        return scored.feasible, scored.objective if problem.maximise else -scored.objective

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(context.rng.integers(2**62)))
        return max(chain(episodes(1, True), episodes(context.best_of - 1, False)), key=merit)


def _play(actor: Actor, env: gym.Env, instance: Record, seed: int, deterministic: bool) -> Record:
    observation = _start(env, instance, seed)
    has_masks = env.has_wrapper_attr("action_masks")
    action_masks = env.get_wrapper_attr("action_masks") if has_masks else lambda: None
    state = None
    first = True
    terminated = truncated = False
    while not (terminated or truncated):
        starts = np.array([first])
        action, state = actor.predict(observation, state, starts, deterministic, action_masks())
        observation, _, terminated, truncated, info = env.step(action)
        first = False
    dynamics = getattr(env.unwrapped, "dynamics", None)
    if isinstance(dynamics, ProblemDynamics) and not isinstance(env, _FirstOfVecEnv):
        return dynamics.solution(0)
    if "solution" not in info:
        raise InputError("the environment's last info must hold the solution, as 'solution'.")
    return load_solution(info["solution"], get_problem(instance.problem))


def _start(env: gym.Env, instance: Record, seed: int) -> object:
    """Reset to the instance, unless the environment was made for one.

    That one may differ on purpose, as when a policy sees a forecast and is scored on the truth.
    """
    base = env.unwrapped
    if not isinstance(base, SingleEnv) or _fixed_instance(env) is not None:
        return env.reset(seed=seed)[0]
    observation, _ = env.reset(seed=seed, options={"instance": instance})
    if base.instance is not instance and digest_of(base.instance) != digest_of(instance):
        raise InputError(
            "the environment plays another instance, as a wrapper drops the options of reset. "
            "Make it with gym.make(ENV_ID, instance=instance)."
        )
    return observation


def _as_gymnasium(env: Any) -> gym.Env:
    if isinstance(env, gym.Env):
        return env
    if hasattr(env, "step_wait") and env.num_envs == 1:
        return _FirstOfVecEnv(env)
    raise InputError(
        f"make_env returned {shown(env)}, but must return a Gymnasium environment, or a "
        "Stable-Baselines3 VecEnv of one."
    )


class _FirstOfVecEnv(gym.Env):
    """A Stable-Baselines3 `VecEnv` of one environment, as `VecNormalize` needs it."""

    def __init__(self, vec_env: Any) -> None:
        self._vec_env = vec_env
        self._has_masks = vec_env.has_attr("action_masks")
        inner = getattr(vec_env.unwrapped, "envs", None)
        if inner is None:
            raise InputError("make_env must return a VecEnv over a DummyVecEnv.")
        if not isinstance(inner[0], _ReportSolution):
            inner[0] = _ReportSolution(inner[0])
        self._inner: gym.Env = inner[0]

    @property
    def unwrapped(self) -> gym.Env:
        return self._inner.unwrapped

    def action_masks(self) -> np.ndarray | None:
        return np.stack(self._vec_env.env_method("action_masks")) if self._has_masks else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[object, dict[str, Any]]:
        self._vec_env.seed(seed)
        self._vec_env.set_options(options)
        return self._vec_env.reset(), {}

    def step(self, action: ArrayLike) -> tuple[object, float, bool, bool, dict[str, Any]]:
        actions = np.reshape(action, (1, *self._vec_env.action_space.shape))
        observations, rewards, dones, infos = self._vec_env.step(actions)
        return observations, rewards[0], dones[0], False, infos[0]


class _ReportSolution(gym.Wrapper):
    """Puts the solution of an episode that is cut short into `info`, before a `VecEnv` resets."""

    def step(self, action: object) -> tuple[object, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        dynamics = getattr(self.unwrapped, "dynamics", None)
        lacks_solution = (terminated or truncated) and "solution" not in info
        if lacks_solution and isinstance(dynamics, ProblemDynamics):
            info = {**info, "solution": dynamics.solution(0)}
        return observation, reward, terminated, truncated, info
