"""From an environment's arguments to the dynamics of its view."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from edgegym.common.errors import InputError
from edgegym.common.settings import Real, Settings, Whole
from edgegym.envs.dynamics import Dynamics
from edgegym.problems.base import Generator

ROUNDS = 10


class View(Settings):
    """The arguments that choose what an agent sees, and how it acts."""

    observation: Literal["features", "graph"] = "features"
    action: Literal["sweep", "scores"] = "sweep"
    rounds: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    headroom: Annotated[Real, Field(ge=1, le=100)] | None = None

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "View":
        return cls.checked({key: options[key] for key in cls.model_fields if key in options})

    @property
    def is_default(self) -> bool:
        return self.observation == "features" and self.action == "sweep"


def options_of(dynamics_type: type[Dynamics]) -> tuple[str, ...]:
    """Return the arguments of a single or batched environment that are not the generator's."""
    return (*dynamics_type.options, *(View.model_fields if dynamics_type.has_views else ()))


def make_dynamics(
    dynamics_type: type[Any], num_envs: int, generator: Generator, options: Mapping[str, object]
) -> Dynamics:
    """Return a batch of episodes, in the view that the options choose."""
    if not dynamics_type.has_views:
        return dynamics_type(num_envs, generator, **options)
    view = View.of(options)
    own = {key: value for key, value in options.items() if key not in View.model_fields}
    is_online = hasattr(dynamics_type, "static_type")
    if view.rounds is not None and is_online:
        raise InputError("rounds has no effect online, where an episode has one step a period.")
    if view.rounds is not None and view.action != "scores":
        raise InputError("rounds has no effect without action='scores'.")
    if view.is_default:
        if view.headroom is not None:
            raise InputError("headroom has no effect in the default view.")
        return dynamics_type(num_envs, generator, **own)

    # These load numba, which an environment of plain NumPy does without.
    from edgegym.envs.online.scores import OnlineScores
    from edgegym.envs.views.scores import RoundsDynamics
    from edgegym.envs.views.sweep import GraphSweep

    if view.action == "sweep":
        return GraphSweep(dynamics_type(num_envs, generator, **own), generator, view.headroom)
    for key in [key for key, value in own.items() if value is not None]:
        raise InputError(f"{key} has no effect with action='scores'.")
    static_type = dynamics_type.static_type if is_online else dynamics_type
    as_graph = view.observation == "graph"
    arguments = (num_envs, generator, dynamics_type, static_type, as_graph, view.headroom)
    if is_online:
        return OnlineScores(*arguments)
    return RoundsDynamics(*arguments, rounds=view.rounds or ROUNDS)
