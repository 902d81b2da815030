"""Which keys of a config have no effect on its run, and why."""

import logging
from collections.abc import Iterable
from typing import Any

from edgegym.agents.config import OffPolicySettings, PPOSettings, TrainingConfig
from edgegym.common.settings import Settings
from edgegym.registry import entry_of_env, get_entry, get_game
from edgegym.registry.kinds import Game

_OF_THE_CRITIC = ("gamma", "gae_lambda", "target_kl", "n_steps", "cut_returns")

log = logging.getLogger("edgegym")


def unused_keys(config: TrainingConfig) -> dict[str, str]:
    """Return the reason for each such key, as "table.key", whether the config sets it or not."""
    reasons: dict[str, str] = {}

    def add(table: str, keys: Iterable[str], reason: str) -> None:
        for key in keys:
            reasons.setdefault(f"{table}.{key}", reason)

    name = entry_of_env(config.env).name
    game = get_game(name) if isinstance(get_entry(name), Game) else None
    if config.is_off_policy:
        add("ppo", PPOSettings.model_fields, f"with {config.algorithm}")
    else:
        add("off_policy", OffPolicySettings.model_fields, f"with {config.algorithm}")
    if config.is_sweep or (game is not None and not game.continuous_actions):
        add("policy", ["noise"], "on discrete actions")
    elif config.is_off_policy:
        add("policy", ["noise"], f"with {config.algorithm}")
    if not config.steps:
        # A group still chooses the learner, which draws the first weights.
        add("ppo", [key for key in PPOSettings.model_fields if key != "group"], "with 0 steps")
        add("validation", ["times"], "with 0 steps")
    if config.ppo.group > 1:
        add("ppo", _OF_THE_CRITIC, "with ppo.group above 1")
    if game is not None:
        add("ppo", ["cut_returns"], "in a game")
    if game is not None and not game.judge.time_limited:
        add("validation", ["time_limit_s"], "in a market, whose payoffs are solved to the end")
    if config.clone is not None and config.clone.rounds:
        add("clone", ["solver", "time_limit_s"], "with clone.rounds, where hindsight teaches")
    elif config.clone is not None:
        reasons.pop("ppo.cut_returns", None)  # it shapes the returns that the critic is taught
    add("options", set(config.options) - set(config.environment_options), "in training")
    return reasons


def warn_of_unused_keys(config: TrainingConfig) -> None:
    """Name each key that the config sets in vain."""
    by_reason: dict[str, list[str]] = {}
    for path, reason in unused_keys(config).items():
        table, key = path.split(".")
        values = getattr(config, table)
        if key in (values.model_fields_set if isinstance(values, Settings) else values):
            by_reason.setdefault(reason, []).append(path)
    for reason, keys in by_reason.items():
        verb = "has" if len(keys) == 1 else "have"
        log.warning("warning: %s %s no effect %s.", ", ".join(keys), verb, reason)
    if config.is_off_policy and config.steps <= config.off_policy.learning_starts:
        log.warning(
            "warning: the agent learns nothing, as its %d steps end within "
            "off_policy.learning_starts, which is %d.",
            config.steps,
            config.off_policy.learning_starts,
        )


def stored_form(config: TrainingConfig) -> dict[str, Any]:
    """Return every setting but the defaults that have no effect."""
    data = config.model_dump(exclude_none=True)
    for path in unused_keys(config):
        table, key = path.split(".")
        values = getattr(config, table)
        is_default = isinstance(values, Settings) and (
            getattr(values, key) == type(values).model_fields[key].default
        )
        if is_default:
            data[table].pop(key, None)
    return {key: value for key, value in data.items() if value != {}}
