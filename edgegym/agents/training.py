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
from edgegym.agents.config import TrainingConfig, read_config, resolve_config
from edgegym.agents.groups import GroupLearner
from edgegym.agents.independent import IndependentPPO
from edgegym.agents.single import SingleLearner
from edgegym.agents.validation import GameValidation, Measurement, SweepValidation, Validation
from edgegym.agents.warm_start import load_first_weights, prepare
from edgegym.common.errors import InputError
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, read_json
from edgegym.envs.games import get_game
from edgegym.problems.api import log_notes
from edgegym.problems.families import Mixture
from edgegym.problems.seeds import first_training_seed
from edgegym.registry import GAME_IDS, scenario_of_env

log = logging.getLogger("edgegym")


class Learner(Protocol):
    steps: int

    @property
    def agent(self) -> Any: ...

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None: ...


def train(
    config: PathLike | Mapping[str, Any],
    /,
    out: PathLike,
    *,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    **settings: Any,
) -> Path:
    """Train an agent, or a policy for each role of a game, into the new run folder `out`.

    `config` is an environment id, a TOML file or a dict of the same form. `settings` change the
    generator, as in `sites="sites.csv"`. On Ctrl-C the agent is saved as it stands; with `resume`,
    the same call goes on from there, also to more `steps`.
    """
    resolved = resolve_config(config, steps, seed, settings)
    record = _record_to_resume(Path(out), resolved) if resume else {}
    if not record and not (resume and Path(out, runs.CONFIG).is_file()):
        check_folder_is_free(out)
    if record.get("complete") and record["steps"] >= resolved.steps:
        log.info("%s is already complete.", out)
        return Path(out)
    generators = [family.generator() for family in resolved.instances]
    log_notes(*generators)
    mixture, resumptions = Mixture(generators), record.get("resumptions", 0) + 1 if record else 0
    is_game = scenario_of_env(resolved.env) in GAME_IDS
    validation_type: Any = GameValidation if is_game else SweepValidation
    slots = {"slots": mixture.max_candidates} if resolved.is_plain and not is_game else {}
    families = zip(generators, _family_names(resolved), strict=True)
    validations = [validation_type(resolved, *family, **slots) for family in families]
    learner = learner_of(resolved, mixture, first_training_seed(resolved.seed, resumptions))
    if record:
        learner.agent.network.load_state_dict(runs.load_agent(out).network.state_dict())
        learner.steps = record["steps"]
    else:
        load_first_weights(learner.agent, resolved)

    folder = Path(out)
    runs.save_config(folder, resolved)
    logger = Logger(None, [TensorBoardOutputFormat(str(folder / runs.LOGS))])
    with one_thread(), progress_bar("Training", resolved.steps) as update:
        monitor = _Monitor(
            learner, resolved, validations, folder, logger, record | {"resumptions": resumptions}
        )
        try:
            if not record.get("history"):  # validation starts once this is done
                prepare(learner.agent, mixture, resolved)
            learner.learn(logger, lambda: update(learner.steps, monitor.watch()))
            monitor.finish()
        except KeyboardInterrupt:
            monitor.save(complete=False)
            log.warning(
                "Saved the agent in %s after %d steps. --resume continues.", folder, learner.steps
            )
            raise
        finally:
            logger.close()
    return folder


def learner_of(config: TrainingConfig, mixture: Mixture, first_seed: int) -> Learner:
    name = scenario_of_env(config.env)
    if name in GAME_IDS and not config.is_plain:
        make = partial(get_game(name).make, mixture, **config.options)
        return IndependentPPO(make, config, first_seed)
    return (GroupLearner if config.ppo.group > 1 else SingleLearner)(mixture, config, first_seed)


def _record_to_resume(folder: Path, config: TrainingConfig) -> dict[str, Any]:
    """Empty if nothing was saved yet."""
    if not (folder / runs.CONFIG).is_file():
        return {}
    saved = dict(read_config(folder / runs.CONFIG))
    if changed := [key for key, value in config if key != "steps" and saved[key] != value]:
        raise InputError(f"{folder}: was trained with another {changed[0]}. Only steps may change.")
    if not (folder / runs.RECORD).is_file():
        return {}
    record = read_json(folder / runs.RECORD)
    kinds: dict[str, Any] = {"steps": int, "history": list, "seconds": int | float}
    if not all(isinstance(record.get(key), kind) for key, kind in kinds.items()):
        raise InputError(f"{folder / runs.RECORD}: lacks the steps, history or seconds of a run.")
    return record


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
        record: dict[str, Any],
    ) -> None:
        self._learner, self._validations = learner, validations
        self._folder, self._logger = folder, logger
        self._interval = config.steps / config.validation.times
        self._history: list[dict[str, Any]] = record.get("history", [])
        self._resumptions, self._due = record["resumptions"], 0.0
        self._latest: dict[str, Measurement] = {}
        self._started = time.perf_counter() - record.get("seconds", 0.0)

    def watch(self) -> str:
        """Returns the latest figures, in a few words."""
        if self._learner.steps >= self._due:
            self._due = (self._learner.steps // self._interval + 1) * self._interval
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
            "resumptions": self._resumptions,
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
