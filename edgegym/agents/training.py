"""Training the set policy with MaskablePPO."""

import logging
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import LinearSchedule

from edgegym.agents import runs
from edgegym.agents.adapter import BatchedVecEnv
from edgegym.agents.agent import Agent, one_thread
from edgegym.agents.config import TrainingConfig, resolve_config
from edgegym.agents.policy import SetPolicy
from edgegym.agents.validation import Validation
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, create_folder
from edgegym.problems.api import log_notes
from edgegym.problems.families import Mixture
from edgegym.problems.seeds import first_training_seed

log = logging.getLogger("edgegym")


def train(
    config: PathLike | Mapping[str, Any],
    /,
    out: PathLike,
    *,
    steps: int | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Path:
    """Train an agent into the new run folder `out`, and return that folder.

    `config` is an environment id, a TOML file or a dict of the same form. `settings` change the
    generator, as in `sites="sites.csv"`. On Ctrl-C the agent is saved as it stands.
    """
    resolved = resolve_config(config, steps, seed, settings)
    check_folder_is_free(out)
    generators = [family.generator() for family in resolved.instances]
    log_notes(*generators)
    validations = [
        Validation(resolved, generator, name)
        for generator, name in zip(generators, _family_names(resolved), strict=True)
    ]
    model = _build_model(resolved, Mixture(generators))

    folder = create_folder(out)
    runs.save_config(folder, resolved)
    model.set_logger(Logger(None, [TensorBoardOutputFormat(str(folder / runs.LOGS))]))
    with one_thread(), progress_bar("Training", resolved.steps) as update:
        monitor = _Monitor(model, resolved, validations, folder, update)
        try:
            model.learn(resolved.steps, callback=monitor)
        except KeyboardInterrupt:
            monitor.save(complete=False)
            log.warning("Saved the agent in %s after %d steps.", folder, model.num_timesteps)
            raise
        finally:
            model.logger.close()
    return folder


def _family_names(config: TrainingConfig) -> list[str]:
    presets = [family.preset for family in config.instances]
    return [p if presets.count(p) == 1 else f"{p}-{n}" for n, p in enumerate(presets, start=1)]


def _build_model(config: TrainingConfig, generator: Mixture) -> MaskablePPO:
    ppo = config.ppo
    env: Any = gym.make_vec(config.env, ppo.copies, generator=generator, autoreset_mode="SameStep")
    adapter = BatchedVecEnv(env, ppo.cut_returns)
    model = MaskablePPO(
        SetPolicy,
        adapter,
        learning_rate=LinearSchedule(ppo.learning_rate, ppo.learning_rate / 20, end_fraction=1.0),
        policy_kwargs={"width": config.policy.width},
        seed=config.seed,
        device="cpu",
        **ppo.model_dump(exclude={"copies", "cut_returns", "learning_rate"}),
    )
    adapter.seed(first_training_seed(config.seed))
    return model


class _Monitor(BaseCallback):
    """From time to time: measures the gap, charts it, and saves the agent."""

    def __init__(
        self,
        model: Any,
        config: TrainingConfig,
        validations: list[Validation],
        folder: Path,
        update: Callable[[float, str], None],
    ) -> None:
        super().__init__()
        self.model = model
        self._agent = Agent(model.policy.network, config.env)
        self._validations, self._folder, self._update = validations, folder, update
        self._interval = config.steps / config.validation.times
        self._history: list[dict[str, Any]] = []
        self._started = time.perf_counter()
        self._remark = ""

    def save(self, complete: bool) -> None:
        record = {
            "complete": complete,
            "steps": self.model.num_timesteps,
            "seconds": round(time.perf_counter() - self._started, 1),
            "validation": {
                v.name: {"against": v.against, "greedy_gap": v.greedy_gap}
                for v in self._validations
            },
            "history": self._history,
        }
        runs.save_agent(self._folder, self._agent, record)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= len(self._history) * self._interval:
            self._validate(complete=False)
        self._update(self.model.num_timesteps, self._remark)

    def _on_training_end(self) -> None:
        self._validate(complete=True)
        for v in self._validations:
            log.info(
                "Validation on %s: the agent is %.2f%% from the %s, greedy %.2f%%.",
                *(v.name, 100 * self._history[-1]["gaps"][v.name], v.against, 100 * v.greedy_gap),
            )

    def _validate(self, complete: bool) -> None:
        gaps = {v.name: v.gap_of(self._agent) for v in self._validations}
        for v in self._validations:
            chart = f"gap_to_{v.against}_percent/{v.name}"
            self.logger.record(f"{chart}/agent", 100 * gaps[v.name])
            self.logger.record(f"{chart}/greedy", 100 * v.greedy_gap)
        self.logger.dump(self.model.num_timesteps)
        self._history.append({"steps": self.model.num_timesteps, "gaps": gaps})
        first = self._validations[0]
        self._remark = f"gap {gaps[first.name]:.2%}, greedy {first.greedy_gap:.2%}"
        self.save(complete)
