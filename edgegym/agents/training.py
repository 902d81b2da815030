"""A training run: its learner, its validation, and the folder that it fills."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from edgegym.agents import runs
from edgegym.agents.agent import one_thread
from edgegym.agents.config import TrainingConfig, resolve_config
from edgegym.agents.groups import GroupLearner
from edgegym.agents.independent import IndependentPPO
from edgegym.agents.memory import within_memory
from edgegym.agents.monitor import Learner, Monitor
from edgegym.agents.provenance import digests_of
from edgegym.agents.resuming import input_files, record_to_resume, saved_config
from edgegym.agents.single import SingleLearner
from edgegym.agents.unused import warn_of_unused_keys
from edgegym.agents.validation import GameValidation, SweepValidation, Validation
from edgegym.agents.warm_start import load_first_weights, prepare
from edgegym.common.errors import printable
from edgegym.common.folders import claimed, require_empty
from edgegym.common.interrupts import interruptible, saving_on_interrupt, uninterrupted
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike
from edgegym.problems.api import log_notes
from edgegym.problems.families import Mixture
from edgegym.problems.seeds import first_training_seed
from edgegym.registry import entry_of_env, get_entry, get_game
from edgegym.registry.kinds import Game

log = logging.getLogger("edgegym")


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

    `config` is an environment id, a TOML file or a dict of the same form. Unless it lists
    instances, they are drawn as in the problem's own suite, from other seeds. `settings` change the
    generator, as in `sites="sites.csv"`. On Ctrl-C the agent is saved as it stands; with `resume`,
    the same call goes on from there, also to more `steps`.
    """
    with claimed(out) as folder:
        saved = saved_config(folder) if resume else None
        resolved = resolve_config(config, steps, seed, settings, saved)
        warn_of_unused_keys(resolved)
        if saved is None:
            require_empty(folder)
        record = {} if saved is None else record_to_resume(folder, saved, resolved)
        if record.get("complete") and record["steps"] >= resolved.steps:
            log.info("%s is already complete.", out)
            return folder
        try:
            fill_run_folder(resolved, folder, record)
        except KeyboardInterrupt:
            if (folder / runs.RECORD).is_file():
                done = runs.read_record(folder)["steps"]
                log.warning("Saved the agent in %s after %d steps. --resume continues.", out, done)
            raise
    return folder


@interruptible()
def fill_run_folder(config: TrainingConfig, folder: Path, record: Mapping[str, Any]) -> None:
    """Train from the start or, given the folder's `record`, from the agent that is saved there."""
    resumptions = record.get("resumptions", 0) + 1 if record else 0
    inputs = digests_of(input_files(config)) | record.get("inputs", {})
    facts = {"resumptions": resumptions, "inputs": inputs}
    generators = [family.generator() for family in config.instances]
    log_notes(*generators)
    mixture = Mixture(generators)
    with within_memory(config, mixture):
        learner = learner_of(config, mixture, first_training_seed(config.seed, resumptions))
        if record:
            learner.agent.network.load_state_dict(runs.load_agent(folder).network.state_dict())
            learner.steps = record["steps"]
        else:
            load_first_weights(learner.agent, config)
        validations = _validations(config, mixture)
        with uninterrupted():
            runs.save_config(folder, config)
            logger = _charts(folder / runs.LOGS)
        monitor = Monitor(learner, config, validations, folder, logger, record, facts)
        with (
            closing(logger),
            saving_on_interrupt(monitor.save),
            monitor.explaining_divergence(),
            one_thread(),
            progress_bar("Training", config.steps) as update,
        ):
            if not record.get("history"):  # validation starts once this is done
                prepare(learner.agent, mixture, config)
            learner.learn(logger, lambda: update(learner.steps, monitor.watch()))
            monitor.finish()


def learner_of(config: TrainingConfig, mixture: Mixture, first_seed: int) -> Learner:
    name = entry_of_env(config.env).name
    if isinstance(get_entry(name), Game) and not config.is_plain:
        make = partial(get_game(name).turn_env, generator=mixture, **config.environment_options)
        return IndependentPPO(make, config, first_seed)
    return (GroupLearner if config.ppo.group > 1 else SingleLearner)(mixture, config, first_seed)


def _charts(folder: Path) -> Logger:
    if printable(str(folder)) != str(folder):
        log.warning("warning: there will be no charts, as TensorBoard needs a path in UTF-8.")
        return Logger(None, [])
    return Logger(None, [TensorBoardOutputFormat(str(folder))])


def _validations(config: TrainingConfig, mixture: Mixture) -> Sequence[Validation]:
    presets = [family.preset for family in config.instances]
    names = [p if presets.count(p) == 1 else f"{p}-{n}" for n, p in enumerate(presets, start=1)]
    families = zip(mixture.generators, names, strict=True)
    if isinstance(entry_of_env(config.env), Game):
        return [GameValidation(config, generator, name) for generator, name in families]
    slots = mixture.max_candidates if config.is_plain else 0
    return [SweepValidation(config, generator, name, slots) for generator, name in families]
