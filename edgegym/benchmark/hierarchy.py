"""The whole hierarchy: place on devices, then on stations, then serve a stream of requests."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from edgegym.agents.solvers import find_solver
from edgegym.common.errors import InputError, shown
from edgegym.common.progress import progress_bar
from edgegym.common.resources import peak_memory_gb
from edgegym.common.storage import PathLike
from edgegym.oracles.base import Result, run_solver
from edgegym.problems.api import checked_parameters, log_notes, seeded
from edgegym.problems.station.delivery import Metrics, expected_flow, metrics_of, simulated_flow
from edgegym.problems.station.generator import StationGenerator
from edgegym.registry import entry_of_preset, get_entry

PAPER_REQUESTS, MAX_REQUESTS = 2_107_100, 1_000_000_000


@dataclass(frozen=True, repr=False)
class Hierarchy:
    simulated: Metrics
    expected: Metrics  # by the formulas
    device: Result
    station: Result
    device_instance: Any
    station_instance: Any
    seconds: dict[str, float]  # by stage, with any compilation
    peak_memory_gb: float | None  # of this process so far

    def to_dict(self) -> dict[str, Any]:
        levels = {
            name: {
                **getattr(self, f"{name}_instance").summary(),
                **{
                    key: getattr(getattr(self, name), key)
                    for key in ("objective", "bound", "optimal")
                },
            }
            for name in ("device", "station")
        }
        kept = ("simulated", "expected", "seconds", "peak_memory_gb")
        return levels | {name: getattr(self, name) for name in kept}

    def __repr__(self) -> str:
        return f"<hierarchy: {self.simulated['overall']}>"


def run_hierarchy(
    preset: str = "station",
    /,
    seed: int = 0,
    *,
    device_solver: PathLike = "ascent",
    station_solver: PathLike = "greedy",
    stream: int = PAPER_REQUESTS,
    time_limit_s: float | None = None,
    **settings: Any,
) -> Hierarchy:
    """Draw a network of a station preset, solve each level, and simulate `stream` requests.

    Each solver is a name or a run folder, as in `solve`. `settings` change the generator.
    """
    if entry_of_preset(preset).name != "station":
        raise InputError(f"{preset!r} is not a preset of station.")
    if isinstance(stream, bool) or not isinstance(stream, int) or not 1 <= stream <= MAX_REQUESTS:
        raise InputError(f"stream is {shown(stream)}, but must be 1 to {MAX_REQUESTS:,} requests.")
    solvers = (
        find_solver(get_entry("device"), device_solver),
        find_solver(get_entry("station"), station_solver),
    )
    parameters: Any = checked_parameters(preset, settings)
    seconds, rng = dict[str, float](), seeded(seed)

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        started = time.perf_counter()
        with progress_bar(name.capitalize()):
            yield
        seconds[name] = time.perf_counter() - started

    with stage("generate"):
        generator = StationGenerator(parameters)
        log_notes(generator)
        network = generator.draw_network(rng)
    with stage("devices"):
        below = run_solver(solvers[0], network.devices, time_limit_s, seed)
    with stage("stations"):
        placement = below.solution.placement
        stations = network.after(placement)
        above = run_solver(solvers[1], stations, time_limit_s, seed)
    with stage("simulate"):
        flows = simulated_flow(network, placement, stream, rng), expected_flow(network, placement)
        simulated, expected = (metrics_of(network, flow, above.solution) for flow in flows)
    return Hierarchy(
        simulated, expected, below, above, network.devices, stations, seconds, peak_memory_gb()
    )
