"""One seat of the market as a Gymnasium environment; the other seats play themselves."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.errors import InputError, shown
from edgegym.envs.dynamics import Dynamics, Image, Step
from edgegym.envs.market.actions import action_space, decode, encode
from edgegym.envs.market.play import ORACLE, Play, seat_policies
from edgegym.envs.market.sources import check_fits, markets_from
from edgegym.envs.market.views import observation_space
from edgegym.envs.single import SingleEnv
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.market.instance import Market


class SeatDynamics(Dynamics):
    problem = "market"
    options: ClassVar[tuple[str, ...]] = ("seat", "others")
    reports_steps = True
    default_terms: ClassVar[Mapping[str, Any]] = {}  # of markets made from leasing instances

    def __init__(
        self, num_envs: int, generator: Generator, seat: str = "mno_0", others: Any = ORACLE
    ) -> None:
        super().__init__(num_envs, generator)
        self._sample, self._name, self._others = generator.draw(seeded(0)), seat, others
        self._plays: list[Any] = [None] * num_envs
        self._seating(self._sample)

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        return markets_from(source, settings, cls.default_terms)

    def _seating(self, market: Market) -> tuple[int, dict[int, Any]]:
        others = dict.fromkeys(range(len(market.seats)), ORACLE)
        return market.seat_index(self._name), others | seat_policies(market, self._others)

    def spaces(self) -> tuple[spaces.Box, spaces.Box]:
        seat = self._sample.seat_index(self._name)
        return observation_space(self._sample, seat), action_space(self._sample, seat)

    def start(self, copy: int, instance: Market, rng: np.random.Generator) -> None:
        check_fits(instance, self._sample, [self._name])
        play = Play(instance, int(rng.integers(2**63)))
        self._plays[copy], self.instances[copy] = (play, *self._seating(instance)), instance
        self.reward_scale[copy] = play.reward_scale
        self._open_round(copy)

    def checked(self, actions: Any) -> NDArray[Any]:
        is_batch = isinstance(actions, list | tuple) or np.ndim(actions) > 0
        if not is_batch or len(actions) != len(self._plays):
            raise InputError(f"the actions are {shown(actions)}, but must be one for each copy.")
        choices = np.empty(len(actions), dtype=object)
        for copy, (play, seat, _) in enumerate(self._plays):
            # A finished copy ignores its action, which may be meant for its next market.
            choices[copy] = None if play.finished else decode(play.market, seat, actions[copy])
        return choices

    def step(self, actions: NDArray[Any]) -> Step:
        rewards = np.zeros(len(actions))
        for copy, choice in enumerate(actions):
            play, seat, policies = self._plays[copy]
            if not isinstance(choice, tuple):  # it waits
                continue
            if seat < play.market.mnos:
                play.offers = play.choose_offers(policies, {seat: choice})
            play.history.append(play.trade(play.offers, policies, {seat: choice}))
            rewards[copy] = play.history[-1].profits[seat] / play.reward_scale
            self._open_round(copy)
        observation = np.array([play.observe(seat) for play, seat, _ in self._plays])
        finished = np.array([play.finished for play, _, _ in self._plays])
        return Step(observation, rewards, finished, finished.copy())

    def _open_round(self, copy: int) -> None:
        play, seat, policies = self._plays[copy]
        if seat >= play.market.mnos and not play.finished:
            play.offers = play.choose_offers(policies, {})

    def step_info(self, copy: int) -> dict[str, Any]:
        play, seat, _ = self._plays[copy]
        return play.report(seat)

    def final_info(self, copy: int) -> dict[str, Any]:
        play, seat, _ = self._plays[copy]
        return {"objective": play.mean_profit(seat), "reward_scale": play.reward_scale}

    def oracle_action(self, copy: int) -> NDArray[np.float32]:
        play, seat, policies = self._plays[copy]
        return encode(play.market, play.oracle_action(seat, policies))

    def draw(self, copy: int) -> Image:
        return self._plays[copy][0].draw()


class SeatEnv(SingleEnv):
    dynamics_type = SeatDynamics
