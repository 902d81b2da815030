"""edgegym/Pricing-v0."""

from collections.abc import Mapping
from typing import Any

from edgegym.common.errors import InputError
from edgegym.envs.batched import BatchedEnv
from edgegym.envs.games import Baseline, Game, Verdict
from edgegym.envs.market.deviations import everyone
from edgegym.envs.market.play import ORACLE, RANDOM, Play
from edgegym.envs.market.seat import SeatDynamics
from edgegym.envs.market.zoo import TurnsEnv
from edgegym.envs.single import SingleEnv
from edgegym.oracles.market.fixed import fixed_action, fixed_price, fixed_price_informed
from edgegym.oracles.market.followers import Followers
from edgegym.oracles.market.leaders import best_offer
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer
from edgegym.problems.pricing import DEFAULTS


class PricingDynamics(SeatDynamics):
    scenario = "pricing"
    options = ()
    default_terms = DEFAULTS

    def _seating(self, market: Market) -> tuple[int, dict[int, Any]]:
        if market.mnos > 1:
            raise InputError(f"pricing has one operator, not {market.mnos}. See leasing_game_v0.")
        return super()._seating(market)


class PricingEnv(SingleEnv):
    """An operator installs memory, prices it and chooses the association, round after round.

    A content provider answers each offer with its optimal lease. The operator has only a forecast
    of the demand, and learns more from what it sells. This is the seat `mno_0` of
    `edgegym.envs.leasing_game_v0`, whose docstring has the details.

    ## Actions

    `Box(-1, 1, (3,))`: memory, price and association. Or a dict, as in
    `{"memory": 5, "price": 2.5, "association": "opt"}`.

    ## Observations

    `Box(-1, 1, (66,))`: the forecast, the cost of memory, and the results of earlier rounds.

    ## Rewards

    The round's income, which is rent less the cost of memory, over `info["reward_scale"]`.

    ## Start

    Each `reset` draws a market, which `env.instance` then holds. It stays the same in every round.

    ## End

    `terminated` after `rounds` rounds, 10 by default. The last `info` has `objective`, the mean
    income of a round.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"pricing"` by default; as in `demand_uncertainty=2` |
    | `instance` | a market; or a leasing instance, with any of the terms, such as `memory_cost` |
    | `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = PricingDynamics


class PricingVectorEnv(BatchedEnv):
    """Copies of `PricingEnv` that step together. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = PricingDynamics


class _Judge:
    proven = True

    def __init__(self, market: Market, seed: int, time_limit_s: float) -> None:
        followers = Followers(market)
        self._arguments = (market, seed, followers)
        self.best = best_offer(followers, 0, [Offer(0, 0.0)])[1]

    def score(self, policies: Any) -> Verdict:
        play = Play(*self._arguments)
        operator = (
            policies["mno"] if isinstance(policies, Mapping) and "mno" in policies else policies
        )
        seats = everyone(play, {"mno": operator, "cp": ORACLE})
        incomes = [played.profits[0] for played in play.rounds(seats)]
        return Verdict(float(sum(incomes)) / len(incomes), play.seconds)


GAME = Game(
    make=lambda generator, **options: TurnsEnv(
        generator=generator, filled={"cp": ORACLE}, **options
    ),
    judge=_Judge,
    baselines={
        "exact": Baseline.always(ORACLE, "The Stackelberg offer, which knows the demand"),
        "fixed-price": Baseline("The best single offer for all markets", fixed_price),
        "fixed-price-informed": Baseline(
            "One price, with hindsight of each market's best memory and association",
            fixed_price_informed,
        ),
        "fixed-action": Baseline("The best single action for all markets", fixed_action),
        RANDOM: Baseline.always(RANDOM, "Uniformly random actions"),
    },
)
