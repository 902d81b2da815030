"""The online form of each of the five problems: demand is unknown, and it shifts."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from pydantic import create_model

from edgegym.problems.base import Preset, Problem, get_problem
from edgegym.problems.multicast.parameters import TIGHT
from edgegym.problems.online.generator import DISPLACED, OnlineGenerator, Parameters
from edgegym.problems.online.instance import Instance, Solution
from edgegym.problems.online.objective import evaluate
from edgegym.problems.station.parameters import SMALL

__all__ = ["Instance", "Solution"]

# Small enough that a period's optimum is quick to find. As in real logs, a period has too few
# requests to tell the demand: at most about one for each group and file.
_NETWORKS: dict[str, tuple[str, Mapping[str, Any]]] = {
    "leasing": ("10 stations", {"stations": 10, "window_m": 3500, "files": 100, "price": 0.6}),
    "multicast": ("The devices of multicast-tight", {**TIGHT, "period_requests": 120}),
    "cluster": (
        "Clusters of 4",
        {"files": 200, "cluster_size": 4, "backhaul_delay_s": 0.4, "period_requests": 200},
    ),
    "device": ("10 devices", {"skew": 1.0, "period_requests": 300}),
    "station": ("4 stations", SMALL | {"files": 40, "skew": 1.0, "period_requests": 160}),
}


@cache
def scenario(static: str) -> Problem:
    problem, (network, settings) = get_problem(static), _NETWORKS[static]
    parameters = create_model("Parameters", __base__=(Parameters, problem.parameters))
    # A log is scaled to the network, so the network keeps its own files and price.
    laws = [key for key in problem.displaces["requests"] if key not in ("files", "price")]
    return Problem(
        name=f"online-{static}",
        description=f"The problem {static} period after period, knowing only past requests",
        objective_name=problem.objective_name,
        maximise=problem.maximise,
        instance_type=Instance,
        unfolds=True,
        parse_solution=partial(Solution.from_dict, static),
        evaluate=evaluate,
        parameters=parameters,
        generator=partial(OnlineGenerator, static),
        presets={
            f"online-{static}": Preset(f"{network}, under drift, bursts and new items", settings)
        },
        displaces={**problem.displaces, "requests": (*DISPLACED, *laws)},
        examples=[],
    )
