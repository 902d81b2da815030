"""Scoring the market. A solver's answer is a joint policy, and the judge plays it."""

from collections.abc import Callable, Sequence
from functools import cached_property

from edgegym.envs.market.deviations import measure
from edgegym.envs.market.play import ORACLE, RANDOM, Play, all_players
from edgegym.envs.policies import JointPolicy
from edgegym.oracles.base import Answer, Context, Result, Solver
from edgegym.oracles.judging import Best, Judge
from edgegym.oracles.market.followers import Followers
from edgegym.oracles.market.welfare import most_welfare
from edgegym.problems.api import seeded
from edgegym.problems.files import digest_of
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer


class MarketJudge(Judge):
    """A result's metrics hold `nash_conv`, and its parts by seat as `gains`."""

    time_limited = False
    instance: Market

    @cached_property
    def followers(self) -> Followers:
        return Followers(self.instance)

    @cached_property
    def best(self) -> Best:
        return Best(most_welfare(self.instance)[0], proven=True)

    def score(self, solver: Solver, best_of: int = 1) -> Result:
        policies = solver.run(self.instance, Context(float("inf"), seeded(self.seed))).solution
        play = Play(self.instance, self.seed, self.followers)
        objective, metrics = self._outcome(play, policies)
        return Result(objective, None, False, policies, play.seconds, metrics, [])

    def _outcome(self, play: Play, policies: JointPolicy) -> tuple[float, dict[str, object]]:
        found = measure(play, all_players(play.market, policies))
        return found.welfare, {"nash_conv": found.nash_conv, "gains": found.gains}


def solver_of(policies: JointPolicy, description: str = "A joint policy") -> Solver:
    return Solver(description, lambda market, context: Answer(policies), policy=policies)


def tuned_solver(description: str, tune: Callable[[Sequence[Market]], list[Offer]]) -> Solver:
    """Return a baseline whose offers are chosen for all the markets of a benchmark together."""

    def fit(markets: Sequence[Market]) -> Solver:
        offers = dict(zip(map(digest_of, markets), tune(markets), strict=True))
        return Solver(description, lambda market, context: Answer(offers[digest_of(market)]))

    return Solver(description, lambda market, context: Answer(tune([market])[0]), fit=fit)


SOLVERS = {
    ORACLE: solver_of(ORACLE, "Iterated best response"),
    RANDOM: solver_of(RANDOM, "Uniformly random actions"),
}
