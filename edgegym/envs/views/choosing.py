"""From an environment's arguments to the dynamics of its view."""

from collections.abc import Mapping
from typing import Any

from edgegym.common.errors import InputError
from edgegym.envs.dynamics import Dynamics
from edgegym.envs.views.view import View
from edgegym.problems.base import Generator


def options_of(dynamics_type: type[Dynamics]) -> tuple[str, ...]:
    """Return the arguments of a single or batched environment that are not the generator's."""
    return (*dynamics_type.options, *(View.model_fields if dynamics_type.has_views else ()))


def make_dynamics(
    dynamics_type: type[Any], num_envs: int, generator: Generator, options: Mapping[str, object]
) -> Dynamics:
    """Return a batch of episodes, in the view that the options choose."""
    if not dynamics_type.has_views:
        return dynamics_type(num_envs, generator, **options)
    view = checked_view(dynamics_type, options)
    own = {key: value for key, value in options.items() if key not in View.model_fields}
    if view.is_default:
        return dynamics_type(num_envs, generator, **own)

    # These build on the modules that import this one.
    from edgegym.envs.online.scores import OnlineScores
    from edgegym.envs.views.scores import RoundsDynamics
    from edgegym.envs.views.sweep import GraphSweep

    if view.action == "sweep":
        return GraphSweep(dynamics_type(num_envs, generator, **own), generator, view)
    scores_type = OnlineScores if _is_online(dynamics_type) else RoundsDynamics
    return scores_type(dynamics_type, num_envs, generator, view)


def checked_view(dynamics_type: type[Dynamics], options: Mapping[str, object]) -> View:
    """Return the view that the options choose, and refuse any that it would leave idle."""
    if not dynamics_type.has_views:
        return View()
    view = View.of(options)
    if view.rounds is not None and _is_online(dynamics_type):
        raise InputError("rounds has no effect online, where an episode has one step a period.")
    if view.rounds is not None and view.action != "scores":
        raise InputError("rounds has no effect without action='scores'.")
    if view.headroom is not None and view.is_default:
        raise InputError("headroom has no effect without observation='graph' or action='scores'.")
    for key in dynamics_type.options:
        if view.action == "scores" and options.get(key) is not None:
            raise InputError(f"{key} has no effect with action='scores'.")
    return view


def _is_online(dynamics_type: type[Dynamics]) -> bool:
    return hasattr(dynamics_type, "static_type")
