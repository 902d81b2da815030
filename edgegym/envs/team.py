"""Games on sequential dynamics: at each file or task, every device decides its own part at once."""

import operator
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.base import EnvObservation, EpisodeAccess, GameEnv, Info, ParallelStep
from edgegym.envs.dynamics import Step
from edgegym.envs.masking import MaskableDiscrete
from edgegym.envs.policies import Actor, JointPolicy, role_of
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.solving import StateView
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.base import Generator
from edgegym.problems.records import Record


class TeamEnv(GameEnv, EpisodeAccess, ParallelEnv):
    """A device's actions are its `choices` candidates, and a last one that takes none."""

    agent_word = "device"
    dynamics_type: ClassVar[type[SequentialDynamics]]
    dynamics: SequentialDynamics
    choices: ClassVar[int]
    action_words: ClassVar[str]
    columns: ClassVar[Sequence[str]]  # the features of its candidates that a device may see
    budgets: ClassVar[int]

    def _build(self, generator: Generator, options: Mapping[str, object]) -> None:
        self.generator = generator
        self.dynamics = self.dynamics_type(1, generator, **options)
        self._columns = [self.dynamics.candidate_features.index(name) for name in self.columns]
        devices = self.dynamics.slots // self.choices
        actions = self.choices + 1
        size = self.choices * len(self.columns) + self.budgets + 1
        self.possible_agents = [f"device_{number}" for number in range(devices)]
        self.agents = []
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=spaces.Box(-1, 1, (size,)), action_mask=spaces.MultiBinary(actions)
            )
            for agent in self.possible_agents
        }
        self.action_spaces = {agent: MaskableDiscrete(actions) for agent in self.possible_agents}
        self.state_space = spaces.Box(-1, 1, (devices * (size + actions) + 1,))

    @classmethod
    def in_turn(cls, preset: str | None = None, **arguments: Any) -> "InTurn":
        """Return the game with devices that move one after another, under no further wrapper."""
        return InTurn(cls(preset, **arguments))

    @classmethod
    def solver_of(cls, policies: JointPolicy) -> Solver:
        """Return the solver that plays one policy on all devices, or one by device or role."""
        named = policies if isinstance(policies, Mapping) else {"device": policies}
        actors = {name: Actor(policy) for name, policy in named.items()}

        def play(instance: Record, context: Context) -> Answer:
            env = cls(instance=instance)
            observations, _ = env.reset()
            seated = {agent: _actor_of(agent, actors) for agent in env.agents}
            while env.agents:
                actions = {agent: seated[agent].act(seen) for agent, seen in observations.items()}
                observations, *_ = env.step(actions)
            return Answer(env.dynamics.solution(0))

        def compile_kernel(instance: Record) -> None:
            cls(instance=instance).reset()

        return Solver("A joint policy", play, prepare=compile_kernel, policy=policies)

    @abstractmethod
    def _budgets_left(self) -> FloatArray:
        """Return the shares that are left, as (devices, budgets)."""

    def _play(self, moves: list[int]) -> tuple[Step[Observation], Sequence[float]]:
        """Make these moves and move on. Return the last step, and each device's reward."""
        steps = [self.dynamics.step(np.array([move])) for move in (*moves, self.dynamics.slots)]
        return steps[-1], [sum(step.reward.item() for step in steps)] * len(self.agents)

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, EnvObservation], dict[str, Info]]:
        """Start an episode on a drawn instance, or on `options["instance"]`."""
        instance = self._next_generator(seed, options).draw(self._rng)
        if self.dynamics.candidates_in(instance) != self.dynamics.slots:
            raise InputError(f"{instance!r} does not have {len(self.possible_agents)} devices.")
        self.dynamics.start(0, instance, self._rng)
        self.agents = list(self.possible_agents)
        scale = float(self.dynamics.reward_scale[0])
        infos: dict[str, Info] = {agent: {"reward_scale": scale} for agent in self.agents}
        return self._views(self.dynamics.observe()), infos

    def step(self, actions: Mapping[str, object]) -> ParallelStep:
        agents = self.agents
        chosen = enumerate(self._checked_actions(actions, self.checked_choice))
        moves = [self.choices * device + own for device, own in chosen if own < self.choices]
        step, rewards = self._play([move for move in moves if self.dynamics.masks[0, move]])
        finished = step.finished.item()
        info = self.dynamics.final_info(0) if finished else {}
        self.agents = [] if finished else agents
        return (
            self._views(step.observation),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, finished),
            dict.fromkeys(agents, False),
            {agent: dict(info) for agent in agents},
        )

    def checked_choice(self, agent: str, action: Any) -> int:
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice <= self.choices:
            raise InputError(
                f"the action of {agent} is {shown(action)}, but must be {self.action_words}."
            )
        return choice

    def _views(self, central: Observation) -> dict[str, EnvObservation]:
        """Split the observation. Before any move, `columns` tell of no other's choice or budget."""
        devices = len(self.possible_agents)
        context = dict(zip(self.dynamics.context_features, central["context"][0], strict=True))
        rows = central["candidates"][0][:, self._columns].reshape(devices, -1)
        parts = [rows, self._budgets_left(), np.full((devices, 1), context["demand_ahead"])]
        seen = np.hstack(parts, dtype=np.float32)
        masks = np.ones((devices, self.choices + 1), np.int8)
        masks[:, :-1] = central["action_mask"][0, :-1].reshape(devices, -1)
        state = (seen.ravel(), masks.ravel(), [context["return_ahead"]])
        self._state = np.concatenate(state, dtype=np.float32)
        views = zip(self.possible_agents, seen, masks, strict=True)
        return {agent: {"observation": own, "action_mask": mask} for agent, own, mask in views}

    def state(self) -> NDArray[np.float32]:
        """Return every device's observation, then every mask, then a guess at the return ahead."""
        self._require_reset()
        return self._state.copy()


class InTurn(parallel_to_aec_wrapper):
    """It checks each action when it is given, and not only once all devices have moved."""

    @property
    def instance(self) -> Record:
        return self.env.instance

    def state_view(self) -> StateView[Record]:
        """Return a snapshot of the solution, which has this turn's moves once all have moved."""
        return self.env.state_view()

    def step(self, action: object) -> None:
        if self.env.agents:
            self.env.checked_choice(self.agent_selection, action)
        super().step(action)


def _actor_of(agent: str, actors: Mapping[str, Actor]) -> Actor:
    actor = actors.get(agent, actors.get(role_of(agent)))
    if actor is None:
        raise InputError(f"no policy is given for {agent}.")
    return actor


def central_solvers(problem: str, *names: str) -> dict[str, Solver]:
    """Return these solvers of the problem, with `exact` and `random`, as a game's baselines."""
    return {
        name: replace(oracles_of(problem)[name], description=f"The solver {name} of {problem}")
        for name in ("exact", *names, "random")
    }
