"""The market in PettingZoo's two forms."""

from collections.abc import Mapping
from typing import ClassVar

import gymnasium as gym
from pettingzoo import AECEnv, ParallelEnv

from edgegym.common.errors import InputError
from edgegym.envs.base import EnvObservation, GameEnv, Info, ParallelStep
from edgegym.envs.dynamics import Image
from edgegym.envs.market.actions import Choice, action_space, decode
from edgegym.envs.market.play import Play, seat_players
from edgegym.envs.market.seat import SeatDynamics
from edgegym.envs.market.sources import check_fits
from edgegym.envs.market.views import SeatObservation, observation_space
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.market.instance import Market


class _Repeated(SeatDynamics):
    default_terms: ClassVar[Mapping[str, object]] = {"rounds": 10}


class _Table(GameEnv):
    """What the two forms share: seats, spaces and the current play."""

    metadata = {"name": "leasing_game_v0", "render_modes": ["rgb_array"], "render_fps": 1}  # noqa: RUF012
    agent_word = "seat"
    dynamics_type = SeatDynamics  # only to turn `instance=` into markets

    def _option_names(self) -> tuple[str, ...]:
        return ("filled",)

    def _build(self, generator: Generator, options: Mapping[str, object]) -> None:
        self.generator = generator
        self._sample = sample = generator.draw(seeded(0))
        filled = options.get("filled")
        self._players = {} if filled is None else seat_players(sample, filled)
        self._seats = {name: n for n, name in enumerate(sample.seats) if n not in self._players}
        if not self._seats:
            raise InputError("every seat is filled, so nobody is left to play.")
        self.possible_agents = list(self._seats)
        self.agents = []
        seats = self._seats.items()
        self.observation_spaces = {name: observation_space(sample, seat) for name, seat in seats}
        self.action_spaces = {name: action_space(sample, seat) for name, seat in seats}
        self._current: Play | None = None

    @property
    def _play(self) -> Play:
        if self._current is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._current

    @property
    def instance(self) -> Market:
        """The market of the current episode, with all that its players do not know."""
        return self._play.market

    def observe(self, agent: str) -> SeatObservation:
        return self._play.observe(self._of_agent(self._seats, agent))

    def render(self) -> Image | None:
        return None if self.render_mode is None else self._play.draw()

    def close(self) -> None:
        pass

    def _begin(self, seed: int | None, options: Info | None) -> None:
        market = self._next_generator(seed, options).draw(self._rng)
        if market.seats != self._sample.seats:
            raise InputError(f"{market!r} does not have the seats {', '.join(self._sample.seats)}.")
        check_fits(market, self._sample, self.possible_agents)
        self._current = Play(market, int(self._rng.integers(2**63)))
        self.agents = list(self.possible_agents)

    def _blank_infos(self) -> dict[str, Info]:
        return {agent: {"reward_scale": self._play.reward_scale} for agent in self._seats}

    def _decode(self, agent: str, action: object) -> Choice:
        return decode(self.instance, self._seats[agent], action)

    def _trade(self, choices: Mapping[int, Choice]) -> tuple[dict[str, float], dict[str, Info]]:
        """Play a round under the standing offers, and return rewards and infos."""
        play = self._play
        play.finish_round(self._players, choices)
        infos = {}
        for agent, seat in self._seats.items():
            infos[agent] = play.report(seat) | {"reward_scale": play.reward_scale}
            if play.finished:
                infos[agent]["objective"] = play.mean_profit(seat)
        return {agent: play.reward(seat) for agent, seat in self._seats.items()}, infos


class TurnsEnv(_Table, AECEnv):
    """Each round the operators move, then the providers. Nobody sees a move of their own role.

    It plays one round by default, and takes the arguments of `edgegym.envs.leasing_game_v0`.
    """

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        self._begin(seed, options)
        self.infos = self._blank_infos()
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._pending: dict[int, Choice] = {}
        self._give_turn(0)

    def last(self, observe: bool = True) -> tuple[SeatObservation | None, float, bool, bool, Info]:
        if self._current is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return super().last(observe)

    def step(self, action: object) -> None:
        self._require_running()
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        self._pending[self._seats[agent]] = self._decode(agent, action)
        self._cumulative_rewards[agent] = 0.0
        self._clear_rewards()
        turn = (self.agents.index(agent) + 1) % len(self.agents)
        if turn == 0:
            if self._seats[agent] < self.instance.mnos:  # no provider is left to wait for
                self._post()
            self.rewards, self.infos = self._trade(self._pending)
            self.terminations = dict.fromkeys(self.agents, self._play.finished)
            self._pending = {}
            self._accumulate_rewards()
        self._give_turn(turn)

    def _give_turn(self, turn: int) -> None:
        self.agent_selection: str = self.agents[turn]
        operators = sum(seat < self.instance.mnos for seat in self._seats.values())
        if turn == operators and not self._play.finished:
            self._post()

    def _post(self) -> None:
        self._play.offers = self._play.choose_offers(self._players, self._pending)


class RoundsEnv(_Table, ParallelEnv):
    """Providers lease under the standing offers while operators post the next ones.

    So an episode has a step more than it has rounds: providers' first actions and operators' last
    ones have no effect. It plays ten rounds by default, and takes the arguments of
    `edgegym.envs.leasing_game_v0`.
    """

    dynamics_type = _Repeated
    default_preset = "market-repeated"

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, EnvObservation], dict[str, Info]]:
        self._begin(seed, options)
        return self._observations(), self._blank_infos()

    def step(self, actions: Mapping[str, object]) -> ParallelStep:
        decoded = self._checked_actions(actions, self._decode)
        choices = dict(zip(self._seats.values(), decoded, strict=True))
        play = self._play
        rewards = dict.fromkeys(self._seats, 0.0)
        infos = self._blank_infos()
        # Chosen before the trade, so that a filled seat knows no more than an open one.
        is_last = play.offers is not None and len(play.history) + 1 == play.market.rounds
        offers = play.offers if is_last else play.choose_offers(self._players, choices)
        if play.offers is not None:
            rewards, infos = self._trade(choices)
        play.offers = offers
        if play.finished:
            self.agents = []
        terminations = dict.fromkeys(self._seats, play.finished)
        return self._observations(), rewards, terminations, dict.fromkeys(self._seats, False), infos

    def _observations(self) -> dict[str, EnvObservation]:
        return {agent: self.observe(agent) for agent in self._seats}
