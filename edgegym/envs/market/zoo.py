"""The market in PettingZoo's two forms."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.utils.seeding import np_random
from pettingzoo import AECEnv, ParallelEnv

from edgegym.common.errors import InputError, unknown
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator
from edgegym.envs.market.actions import action_space, check_by_seat, decode
from edgegym.envs.market.play import Play, seat_policies
from edgegym.envs.market.seat import SeatDynamics
from edgegym.envs.market.sources import check_fits
from edgegym.envs.market.views import Features, observation_space
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.market.instance import Market


class _Repeated(SeatDynamics):
    default_terms: ClassVar[Mapping[str, Any]] = {"rounds": 10}


class _Table:
    """What the two forms share: seats, spaces and the current play."""

    metadata = {"name": "leasing_game_v0", "render_modes": ["rgb_array"], "render_fps": 1}  # noqa: RUF012
    _source = SeatDynamics  # turns `instance=` into markets

    def __init__(
        self,
        preset: str | None = None,
        *,
        instance: Any = None,
        generator: Generator | None = None,
        filled: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self._generator = choose_generator(self._source, preset, instance, generator, settings)
        sample = self._sample = self._generator.draw(seeded(0))
        self._policies = seat_policies(sample, {} if filled is None else filled)
        self._seats = {name: n for n, name in enumerate(sample.seats) if n not in self._policies}
        if not self._seats:
            raise InputError("every seat is filled, so nobody is left to play.")
        self.possible_agents, self.agents = list(self._seats), list[str]()
        seats = self._seats.items()
        self.observation_spaces = {name: observation_space(sample, n) for name, n in seats}
        self.action_spaces = {name: action_space(sample, n) for name, n in seats}
        self._rng = np_random()[0]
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

    def _seat(self, agent: str) -> int:
        if agent not in self._seats:
            raise unknown("seat", agent, self._seats)
        return self._seats[agent]

    def observation_space(self, agent: str) -> gym.Space[Any]:
        self._seat(agent)
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        self._seat(agent)
        return self.action_spaces[agent]

    def observe(self, agent: str) -> Features:
        return self._play.observe(self._seat(agent))

    def render(self) -> Any:
        return None if self.render_mode is None else self._play.draw()

    def close(self) -> None:
        pass

    def _begin(self, seed: int | None, options: Mapping[str, Any] | None) -> dict[str, Any]:
        """Start an episode, and return its first infos."""
        # PettingZoo's own tests pass the option "options".
        given = check_options(options, "instance", "options").get("instance")
        if seed is not None:
            self._rng = np_random(seed)[0]
        generator = self._generator if given is None else self._source.generator_for(given, {})
        market = generator.draw(self._rng)
        if market.seats != self._sample.seats:
            raise InputError(f"{market!r} does not have the seats {', '.join(self._sample.seats)}.")
        check_fits(market, self._sample, self.possible_agents)
        self._current = Play(market, int(self._rng.integers(2**63)))
        self.agents = list(self.possible_agents)
        return {agent: {"reward_scale": self._play.reward_scale} for agent in self.agents}

    def _decode(self, agent: str, action: Any) -> Any:
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        return decode(self._play.market, self._seat(agent), action)

    def _trade(self, choices: Mapping[int, Any]) -> tuple[dict[str, float], dict[str, Any]]:
        """Play a round under the standing offers. Returns rewards and infos."""
        play = self._play
        assert play.offers is not None
        play.history.append(play.trade(play.offers, self._policies, choices))
        infos = {}
        for agent, seat in self._seats.items():
            infos[agent] = play.report(seat) | {"reward_scale": play.reward_scale}
            if play.finished:
                infos[agent]["objective"] = play.mean_profit(seat)
        return {agent: info["profit"] / play.reward_scale for agent, info in infos.items()}, infos


class TurnsEnv(_Table, AECEnv):
    """Each round the operators move, then the providers. Nobody sees a move of their own role."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.infos = self._begin(seed, options)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._pending: dict[int, Any] = {}
        self._give_turn(0)

    def last(self, observe: bool = True) -> Any:
        if self._current is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return super().last(observe)

    def step(self, action: Any) -> None:
        if self.agents and self.terminations[self.agent_selection]:
            self._was_dead_step(action)
            return
        agent = self.agent_selection if self.agents else ""
        self._pending[self._seats.get(agent, 0)] = self._decode(agent, action)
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
        self.agent_selection = self.agents[turn]
        operators = sum(seat < self.instance.mnos for seat in self._seats.values())
        if turn == operators and not self._play.finished:
            self._post()

    def _post(self) -> None:
        self._play.offers = self._play.choose_offers(self._policies, self._pending)


class RoundsEnv(_Table, ParallelEnv):
    """Providers lease under the standing offers while operators post the next ones.

    So an episode has a step more than it has rounds: providers' first actions and operators' last
    ones have no effect.
    """

    _source = _Repeated

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Features], dict[str, Any]]:
        infos = self._begin(seed, options)
        return {agent: self.observe(agent) for agent in self.agents}, infos

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        play, agents = self._play, self.possible_agents
        check_by_seat(actions)
        decoded = {agent: self._decode(agent, action) for agent, action in actions.items()}
        for agent in agents:
            if agent not in decoded:
                self._decode(agent, None)
        choices = {self._seats[agent]: choice for agent, choice in decoded.items()}
        rewards = dict.fromkeys(agents, 0.0)
        infos = {agent: {"reward_scale": play.reward_scale} for agent in agents}
        # Chosen before the trade, so that a filled seat knows no more than an open one.
        is_last = play.offers is not None and len(play.history) + 1 == play.market.rounds
        offers = play.offers if is_last else play.choose_offers(self._policies, choices)
        if play.offers is not None:
            rewards, infos = self._trade(choices)
        play.offers = offers
        if play.finished:
            self.agents = []
        observations = {agent: self.observe(agent) for agent in agents}
        ends = (dict.fromkeys(agents, end) for end in (play.finished, False))
        return observations, rewards, *ends, infos
