"""Watching a training run: measuring its agent, charting that, and saving it while it is sound."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import torch
from stable_baselines3.common.logger import Logger
from torch.nn.utils import parameters_to_vector

from edgegym.agents.learners.base import Learner
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.agents.runs.folder import RECORD, RunRecord, save_agent
from edgegym.agents.runs.hardware import on_cpu
from edgegym.agents.runs.validation import Measurement, Validation
from edgegym.common.errors import InputError
from edgegym.common.interrupts import uninterrupted

# The shipped agents' weights are all below 12.
_LARGEST_WEIGHT = 1e4
# How torch words it when a network's outputs, or an update, are no longer numbers.
_SYMPTOMS = ("to satisfy the constraint", "probability tensor contains", "without overflow")

log = logging.getLogger("edgegym")


class Monitor:
    """It goes on from `record`, and validates about so many `times` in the learner's steps."""

    def __init__(
        self,
        learner: Learner,
        agent: TrainedAgent,
        validations: Sequence[Validation],
        times: int,
        folder: Path,
        logger: Logger,
        record: RunRecord,
    ) -> None:
        self._learner = learner
        self._agent = agent
        self._validations = validations
        self._interval = learner.task.steps / times
        self._folder = folder
        self._logger = logger
        self._record = record
        self._history = list(record.history)
        self._started = time.perf_counter() - record.seconds
        self._latest: dict[str, Measurement] = {}
        self._due = 0.0
        self._weights = list(agent.network.parameters())
        self._saved_steps = record.steps if (folder / RECORD).is_file() else None

    def watch(self) -> str:
        """Validate if that is due, and return the latest figures in a few words."""
        self._require_sound()
        if self._learner.steps >= self._due:
            self._due = (self._learner.steps // self._interval + 1) * self._interval
            self._validate(complete=False)
        return next(iter(self._latest.values())).summary

    def finish(self) -> None:
        self._require_sound()
        self._validate(complete=True)
        for name, measurement in self._latest.items():
            log.info("Validation on %s: %s.", name, measurement.summary)

    def save(self, complete: bool = False) -> None:
        """Save the agent, unless its weights have diverged and would replace good ones."""
        if not self._is_sound():
            return
        progress = {
            "complete": complete,
            "steps": self._learner.steps,
            "seconds": round(time.perf_counter() - self._started, 1),
            "validation": {one.name: one.baseline for one in self._validations},
            "history": self._history,
        }
        with uninterrupted():
            save_agent(self._folder, self._agent, self._record.model_copy(update=progress))
            self._saved_steps = self._learner.steps

    @contextmanager
    def explaining_divergence(self, learner: Learner) -> Iterator[None]:
        """Blame this learner if the weights diverge inside."""
        try:
            yield
            self._require_sound()
        except (ValueError, RuntimeError, FloatingPointError) as error:
            if self._is_sound() and not any(words in str(error) for words in _SYMPTOMS):
                raise
            hint = ""
            if rate := dict(learner.settings).get("learning_rate"):
                hint = f" Try a lower {learner.table}.learning_rate than {rate:g}."
            kept = "No weights were saved."
            if self._saved_steps is not None:
                steps = self._saved_steps
                kept = f"The last good weights, of step {steps:,}, are in {self._folder}."
            raise InputError(
                f"training diverged by step {self._learner.steps:,}: the network's numbers grew "
                f"without bound.{hint} {kept}"
            ) from None

    def _is_sound(self) -> bool:
        """DQN and SAC ask at every step, so all weights are checked in one call. NaN fails it."""
        with torch.no_grad():
            return bool(parameters_to_vector(self._weights).abs().max() < _LARGEST_WEIGHT)

    def _require_sound(self) -> None:
        if not self._is_sound():
            raise FloatingPointError("the weights have diverged")

    def _validate(self, complete: bool) -> None:
        with on_cpu(self._agent.network):
            self._latest = {one.name: one.measure(self._agent) for one in self._validations}
        figures: dict[str, dict[str, float]] = {}
        for name, measurement in self._latest.items():
            for chart, value in measurement.charts.items():
                self._logger.record(chart, value)
            for figure, value in measurement.figures.items():
                figures.setdefault(figure, {})[name] = value
        self._logger.dump(self._learner.steps)
        self._history.append({"steps": self._learner.steps, **figures})
        self.save(complete)
