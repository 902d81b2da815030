"""A training run: its learner, its validation, and the folder that it fills."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from edgegym.agents import runs
from edgegym.agents.agent import one_thread
from edgegym.agents.config import TrainingConfig, resolve_config
from edgegym.agents.groups import GroupLearner
from edgegym.agents.independent import IndependentPPO
from edgegym.agents.single import SingleLearner
from edgegym.agents.validation import GameValidation, Measurement, SweepValidation, Validation
from edgegym.agents.warm_start import load_first_weights, prepare
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, create_folder
from edgegym.envs.games import get_game
from edgegym.problems.api import log_notes
from edgegym.problems.families import Mixture
from edgegym.registry import GAME_IDS, scenario_of_env

log = logging.getLogger("edgegym")


class Learner(Protocol):
    @property
    def agent(self) -> Any: ...

    @property
    def steps(self) -> int: ...

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None: ...


def train(
    config: PathLike | Mapping[str, Any],
    /,
    out: PathLike,
    *,
    steps: int | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Path:
    """Train an agent, or a policy for each role of a game, into the new run folder `out`.

    `config` is an environment id, a TOML file or a dict of the same form. `settings` change the
    generator, as in `sites="sites.csv"`. On Ctrl-C the agent is saved as it stands.
    """
    resolved = resolve_config(config, steps, seed, settings)
    check_folder_is_free(out)
    generators = [family.generator() for family in resolved.instances]
    log_notes(*generators)
    name, mixture = scenario_of_env(resolved.env), Mixture(generators)
    validation_type = GameValidation if name in GAME_IDS else SweepValidation
    families = zip(generators, _family_names(resolved), strict=True)
    validations: list[Validation] = [validation_type(resolved, *family) for family in families]
    learner: Learner
    if name in GAME_IDS:
        learner = IndependentPPO(
            partial(get_game(name).make, mixture, **resolved.options), resolved
        )
    else:
        learner = (GroupLearner if resolved.ppo.group > 1 else SingleLearner)(mixture, resolved)

    load_first_weights(learner.agent, resolved)
    folder = create_folder(out)
    runs.save_config(folder, resolved)
    logger = Logger(None, [TensorBoardOutputFormat(str(folder / runs.LOGS))])
    with one_thread(), progress_bar("Training", resolved.steps) as update:
        monitor = _Monitor(learner, resolved, validations, folder, logger)
        try:
            prepare(learner.agent, mixture, resolved)
            learner.learn(logger, lambda: update(learner.steps, monitor.watch()))
            monitor.finish()
        except KeyboardInterrupt:
            monitor.save(complete=False)
            log.warning("Saved the agent in %s after %d steps.", folder, learner.steps)
            raise
        finally:
            logger.close()
    return folder


def _family_names(config: TrainingConfig) -> list[str]:
    presets = [family.preset for family in config.instances]
    return [p if presets.count(p) == 1 else f"{p}-{n}" for n, p in enumerate(presets, start=1)]


class _Monitor:
    """From time to time: measures the agent, charts that, and saves it."""

    def __init__(
        self,
        learner: Learner,
        config: TrainingConfig,
        validations: Sequence[Validation],
        folder: Path,
        logger: Logger,
    ) -> None:
        self._learner, self._validations = learner, validations
        self._folder, self._logger = folder, logger
        self._interval = config.steps / config.validation.times
        self._history: list[dict[str, Any]] = []
        self._latest: dict[str, Measurement] = {}
        self._started = time.perf_counter()

    def watch(self) -> str:
        """Returns the latest figures, in a few words."""
        if self._learner.steps >= len(self._history) * self._interval:
            self._validate(complete=False)
        return next(iter(self._latest.values())).summary

    def finish(self) -> None:
        self._validate(complete=True)
        for name, measurement in self._latest.items():
            log.info("Validation on %s: %s.", name, measurement.summary)

    def save(self, complete: bool) -> None:
        record = {
            "complete": complete,
            "steps": self._learner.steps,
            "seconds": round(time.perf_counter() - self._started, 1),
            "validation": {v.name: v.baseline for v in self._validations},
            "history": self._history,
        }
        runs.save_agent(self._folder, self._learner.agent, record)

    def _validate(self, complete: bool) -> None:
        self._latest = {v.name: v.measure(self._learner.agent) for v in self._validations}
        entry: dict[str, Any] = {"steps": self._learner.steps}
        for name, measurement in self._latest.items():
            for chart, value in measurement.charts.items():
                self._logger.record(chart, value)
            for figure, value in measurement.figures.items():
                entry.setdefault(figure, {})[name] = value
        self._logger.dump(self._learner.steps)
        self._history.append(entry)
        self.save(complete)
