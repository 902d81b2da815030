"""Telling one user's source of instances from another, as no config can hold it."""

import logging
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
from pydantic_core import PydanticSerializationError, to_jsonable_python

from edgegym.agents.learners.factories import FactoryEnvs
from edgegym.agents.runs.plans import TrainingPlan
from edgegym.agents.runs.provenance import Origin
from edgegym.common.errors import printable
from edgegym.envs.sources import GivenInstances
from edgegym.problems.api import seeded
from edgegym.problems.families import TRAINING_SPAN, Family
from edgegym.problems.files import digest_of
from edgegym.problems.records import Record
from edgegym.problems.seeds import first_training_seed
from edgegym.problems.suites import find_suite
from edgegym.registry.kinds import Entry

_SAMPLES = 4

log = logging.getLogger("edgegym")


def origin_of(plan: TrainingPlan) -> Origin | None:
    """Return None if the config alone says what the run trains on."""
    given = plan.given
    if isinstance(given, GivenInstances):
        digests = sorted(map(digest_of, given.instances))
        return Origin(description=f"{len(digests):,} given instance(s)", instances=digests)
    if given is not None:
        digests = _first_digests(lambda seed: given.draw(seeded(seed)), plan.seed)
        return Origin(description="a user's own generator", instances=digests)
    if plan.factory is None:
        return None
    envs = FactoryEnvs(plan.factory, plan.env)
    _warn_of_wrappers(envs)
    description = f"the environment of {printable(envs.name)}"
    if envs.wrappers:
        description += f", behind {', '.join(type(one).__name__ for one in envs.wrappers)}"
    if envs.has_default_view and envs.changes_view:
        description += "; only edgegym.policy_solver scores it behind them too"
    if envs.entry is None:
        return Origin(description=description)
    family = _family_of(envs.sample, envs.entry) if isinstance(envs.sample, gym.Env) else None
    digests = _first_digests(envs.instance, plan.seed)
    return Origin(description=description, instances=digests, family=family)


def _warn_of_wrappers(envs: FactoryEnvs) -> None:
    has_own_masks = False
    for wrapper in envs.wrappers:
        name = type(wrapper).__name__
        has_own_masks = has_own_masks or hasattr(wrapper, "action_masks")
        if isinstance(wrapper, gym.ActionWrapper) and envs.has_masks and not has_own_masks:
            log.warning(
                "warning: the masks are those from inside %s. If it gives actions another "
                "meaning, it needs an action_masks() of its own.",
                name,
            )
        if isinstance(wrapper, gym.wrappers.NormalizeObservation):
            log.warning(
                "warning: the statistics of %s are not saved, so the agent will be scored on other "
                "inputs than it learned from. Scale by fixed numbers instead.",
                name,
            )


def _first_digests(instance_at: Callable[[int], Record], run_seed: int) -> list[str]:
    """Return those of the run's first instances, or none if a seed does not fix the instance."""
    first = first_training_seed(run_seed)
    seeds = range(first, first + _SAMPLES)
    digests = [digest_of(instance_at(seed)) for seed in seeds]
    return digests if digests == [digest_of(instance_at(seed)) for seed in seeds] else []


def _family_of(env: gym.Env, entry: Entry) -> Family | None:
    """Return the generator that `gym.make` was asked for, if that was one of edgegym's."""
    spec = env.unwrapped.spec
    if spec is None or any(spec.kwargs.get(key) is not None for key in ("instance", "generator")):
        return None
    settings = {
        key: spec.kwargs[key] for key in entry.parameters.model_fields if key in spec.kwargs
    }
    if spec.kwargs.get("suite") is not None:
        family = find_suite(spec.kwargs["suite"]).instances.changed(settings, TRAINING_SPAN)
        settings = family.settings
        preset = family.preset
    else:
        preset = spec.kwargs.get("preset") or entry.name
    try:
        return Family(preset=preset, **to_jsonable_python(settings)).relative_to(Path())
    except (PydanticSerializationError, UnicodeError):  # such as an array
        return None
