"""The settings of a training run, as a TOML file holds them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from stable_baselines3.common.utils import LinearSchedule

from edgegym.common.errors import InputError, reading, shown, unknown
from edgegym.common.settings import Real, Seed, Settings, Whole
from edgegym.common.storage import PathLike, check_format, path_from, read_toml
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.families import TRAINING_SPAN, Family
from edgegym.problems.suites import find_suite
from edgegym.registry import entry_of_env, env_ids, get_entry, get_game, has_gymnasium_env
from edgegym.registry.kinds import Game

FORMAT = 1
# Environments take these, but training does not draw and has its own way to reset.
_IDLE_OPTIONS = ("render_mode", "autoreset_mode")

Count = Annotated[Whole, Field(ge=1)]
Share = Annotated[Real, Field(ge=0, le=1)]
Positive = Annotated[Real, Field(gt=0)]


class PolicySettings(Settings):
    width: Annotated[Whole, Field(ge=2, le=4096)] = 48
    noise: Positive = 0.5  # the first standard deviation of continuous actions
    start_from: str | None = None  # a run folder, or the id of an environment for its shipped agent


class PPOSettings(Settings):
    """Named as in Stable-Baselines3, but for the first four."""

    copies: Annotated[Whole, Field(ge=1, le=4096)] = 64
    group: Count = 1  # above 1: episodes on one instance, whose mean stands in for the critic
    cut_returns: bool = True
    # By role of a game: the share of the steps for which it only explores, while the others learn.
    wait: dict[str, Annotated[Real, Field(ge=0, lt=1)]] | None = None
    n_steps: Annotated[Whole, Field(ge=2, le=65_536)] = 64
    batch_size: Annotated[Whole, Field(ge=2)] = 512
    n_epochs: Count = 3
    learning_rate: Positive = 3e-3  # falls linearly to a twentieth of this
    gamma: Share = 1.0
    gae_lambda: Share = 0.9
    clip_range: Positive = 0.2
    target_kl: Positive = 0.05
    ent_coef: Annotated[Real, Field(ge=0)] = 0.005

    @model_validator(mode="after")
    def _batches_are_whole(self) -> Self:
        if self.copies % self.group:
            raise ValueError(f"group must divide copies, {self.copies}")
        if self.group == 1 and self.copies * self.n_steps % self.batch_size:
            raise ValueError(
                f"batch_size must divide copies x n_steps, {self.copies * self.n_steps}"
            )
        return self

    def arguments(self) -> dict[str, Any]:
        """For Stable-Baselines3."""
        rate = LinearSchedule(self.learning_rate, self.learning_rate / 20, end_fraction=1.0)
        return self.model_dump(exclude={"copies", "group", "cut_returns", "wait"}) | {
            "learning_rate": rate
        }


class OffPolicySettings(Settings):
    """Of DQN and SAC. Named as in Stable-Baselines3, but for the first two."""

    copies: Annotated[Whole, Field(ge=1, le=4096)] = 8
    cut_returns: bool = True
    learning_rate: Positive = 1e-3
    buffer_size: Annotated[Whole, Field(ge=1, le=10_000_000)] = 50_000
    learning_starts: Annotated[Whole, Field(ge=0)] = 1000
    batch_size: Annotated[Whole, Field(ge=1)] = 128
    gamma: Share = 1.0
    train_freq: Count = 1
    gradient_steps: Count = 1

    def arguments(self) -> dict[str, Any]:
        return self.model_dump(exclude={"copies", "cut_returns"})


class CloneSettings(Settings):
    solver: str = "exact"
    instances: Annotated[Whole, Field(ge=1, le=100_000)] = 200
    time_limit_s: Positive = 10.0
    updates: Annotated[Whole, Field(ge=10)] = 3000
    learning_rate: Positive = 5e-3
    # If above 0, the agent itself plays so many times, and hindsight corrects it (OnlineCaching).
    rounds: Annotated[Whole, Field(ge=0, le=1000)] = 0


class SearchSettings(Settings):
    generations: Count = 12
    candidates: Annotated[Whole, Field(ge=4, le=1024)] = 16
    instances: Annotated[Whole, Field(ge=1, le=256)] = 6
    spread: Positive = 0.1


class ValidationSettings(Settings):
    instances: Annotated[Whole, Field(ge=1, le=4096)] = 8  # of each family
    times: Count = 20
    time_limit_s: Positive = 10.0  # of the exact solver, for each instance


class TrainingConfig(Settings):
    format: int = FORMAT
    env: str
    algorithm: Literal["maskable-ppo", "ppo", "dqn", "sac"] | None = None  # else as the actions ask
    steps: Annotated[Whole, Field(ge=0)] = 300_000
    seed: Seed = 0
    options: dict[str, Any] = Field(default_factory=dict)  # arguments of the environment itself
    instances: list[Family] = Field(default_factory=list, max_length=64)
    policy: PolicySettings = PolicySettings()
    clone: CloneSettings | None = None
    search: SearchSettings | None = None
    ppo: PPOSettings = PPOSettings()
    off_policy: OffPolicySettings = OffPolicySettings()
    validation: ValidationSettings = ValidationSettings()

    @property
    def is_sweep(self) -> bool:
        return not isinstance(entry_of_env(self.env), Game) and issubclass(
            dynamics_of(entry_of_env(self.env)), SequentialDynamics
        )

    @property
    def is_off_policy(self) -> bool:
        return self.algorithm in ("dqn", "sac")

    @property
    def environment_options(self) -> dict[str, Any]:
        """The options that bear on training."""
        return {key: value for key, value in self.options.items() if key not in _IDLE_OPTIONS}

    @property
    def is_plain(self) -> bool:
        """Whether the network is Stable-Baselines3's own."""
        return self.is_off_policy or (self.algorithm == "ppo" and self.is_sweep)

    @model_validator(mode="after")
    def _algorithm_fits_the_actions(self) -> Self:
        fitting = ["maskable-ppo", "ppo", "dqn"] if self.is_sweep else ["ppo", "sac"]
        fitting = fitting if has_gymnasium_env(entry_of_env(self.env)) else ["ppo"]
        if self.algorithm not in (None, *fitting):
            raise ValueError(
                f"{self.algorithm} does not play {self.env}. Use {' or '.join(fitting)}"
            )
        object.__setattr__(self, "algorithm", self.algorithm or fitting[0])
        unused = "ppo" if self.is_off_policy else "off_policy"
        if getattr(self, unused) != type(self).model_fields[unused].default:
            raise ValueError(f"{unused} has no effect with the algorithm {self.algorithm}")
        return self

    @model_validator(mode="after")
    def _families_fit_the_environment(self) -> Self:
        problem = entry_of_env(self.env).name
        if self.ppo.wait and not isinstance(get_entry(problem), Game):
            raise ValueError(f"ppo.wait is for the roles of a game, and {self.env} has none")
        if not (self.steps or self.clone or self.search):
            raise ValueError("steps must be at least 1, unless there is a clone or a search")
        if self.search and not problem.startswith("online-"):
            raise ValueError(f"search is for the online forms, and {self.env} is none")
        if self.clone and self.clone.rounds and problem != "caching":
            raise ValueError("clone.rounds is for edgegym/OnlineCaching-v0")
        for key, used in (
            ("clone", self.clone),
            ("search", self.search),
            ("ppo.group", self.ppo.group > 1),
            ("policy.start_from", self.policy.start_from),
        ):
            if used and self.algorithm != "maskable-ppo":
                raise ValueError(f"{key} is for the set policy, which maskable-ppo trains")
        for family in self.instances:
            if family.entry.name != problem:
                raise ValueError(f"{family.preset!r} is not a preset of {self.env}")
        return self


def read_config(path: PathLike) -> TrainingConfig:
    """Paths in the file start from its folder."""
    data = read_toml(path)
    with reading(path):
        check_format(data.get("format", FORMAT), FORMAT)
        config = TrainingConfig.checked(data)
        families = [family.relative_to(Path(path).parent) for family in config.instances]
    policy = config.policy
    if policy.start_from not in (None, *env_ids()):
        folder = path_from(Path(path).parent, str(policy.start_from))
        policy = policy.model_copy(update={"start_from": str(folder)})
    return config.model_copy(update={"instances": families, "policy": policy})


def resolve_config(
    source: PathLike | Mapping[str, Any],
    steps: int | None,
    seed: int | None,
    settings: Mapping[str, Any],
    saved: TrainingConfig | None = None,
) -> TrainingConfig:
    """Make a config of an environment id, a file or a dict, the user's changes and every default.

    `saved` is the config of a run that is to be continued.
    """
    if isinstance(source, Mapping):
        config = TrainingConfig.checked(source)
        _check_options(config)
    elif os.fspath(source).lower().endswith(".toml") or Path(source).is_file():
        config = read_config(source)
        with reading(source):  # so that a fault of the file is not blamed on the user's changes
            _check_options(config)
            for family in config.instances:
                family.changed({}, TRAINING_SPAN)
    else:
        config = TrainingConfig.checked({"env": os.fspath(source)})
    name = entry_of_env(config.env).name
    if isinstance(get_entry(name), Game) and config.ppo.wait is None and not config.is_plain:
        ppo = config.ppo.model_copy(update={"wait": dict(get_game(name).wait)})
        config = config.model_copy(update={"ppo": ppo})

    def changed(*families: Family) -> list[Family]:
        return [family.changed(settings, TRAINING_SPAN).relative_to(Path()) for family in families]

    if config.instances:
        families = changed(*config.instances)
    elif saved is not None and saved.instances == changed(Family(preset=name)):
        families = saved.instances  # runs of 0.1.0 took the preset itself by default
    else:
        families = changed(find_suite(name).instances)
    changes = {
        "steps": config.steps if steps is None else steps,
        "env": get_entry(name).env_id,
        "seed": config.seed if seed is None else seed,
        "instances": families,
    }
    return TrainingConfig.checked({**dict(config), **changes})


def _check_options(config: TrainingConfig) -> None:
    name = entry_of_env(config.env).name
    known = (
        get_game(name).options
        if isinstance(get_entry(name), Game)
        else dynamics_of(entry_of_env(config.env)).options
    )
    for key in config.environment_options:
        if key in known:
            continue
        if key == "preset" or key in get_entry(name).parameters.model_fields:
            raise InputError(f"options.{key} is for the generator. Put it under [[instances]].")
        if not known:
            raise InputError(f"unknown option {shown(key)}: {config.env} takes no [options].")
        raise unknown("option", key, known)
