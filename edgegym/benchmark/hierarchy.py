"""The whole hierarchy: place on devices, then on stations, then serve a stream of requests."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from edgegym.agents.solvers import SolverLike, find_solver
from edgegym.common.errors import InputError, shown
from edgegym.common.progress import progress_bar
from edgegym.common.resources import peak_memory_gb
from edgegym.oracles.base import Result, run_solver
from edgegym.problems.api import checked_parameters, log_notes, seeded
from edgegym.problems.device.instance import DeviceInstance
from edgegym.problems.station.delivery import Metrics, expected_flow, metrics_of, simulated_flow
from edgegym.problems.station.generator import StationGenerator
from edgegym.problems.station.instance import StationInstance
from edgegym.problems.station.parameters import StationParameters
from edgegym.registry import entry_of_preset, get_entry

PAPER_REQUESTS = 2_107_100
MAX_REQUESTS = 1_000_000_000


@dataclass(frozen=True, repr=False)
class Hierarchy:
    """The solution of each level, and the paper's metrics of delivery, by level and name."""

    simulated: Metrics
    expected: Metrics  # by the formulas
    device: Result
    station: Result
    device_instance: DeviceInstance
    station_instance: StationInstance
    seconds: dict[str, float]  # by stage, with any compilation
    peak_memory_gb: float | None  # of this process so far

    def to_dict(self) -> dict[str, object]:
        def score(result: Result) -> dict[str, object]:
            return {"objective": result.objective, "bound": result.bound, "optimal": result.optimal}

        return {
            "device": self.device_instance.summary() | score(self.device),
            "station": self.station_instance.summary() | score(self.station),
            "simulated": self.simulated,
            "expected": self.expected,
            "seconds": self.seconds,
            "peak_memory_gb": self.peak_memory_gb,
        }

    def __repr__(self) -> str:
        return f"<hierarchy: {self.simulated['overall']}>"


def run_hierarchy(
    preset: str = "station",
    /,
    seed: int = 0,
    *,
    device_solver: SolverLike = "ascent",
    station_solver: SolverLike = "greedy",
    stream: int = PAPER_REQUESTS,
    time_limit_s: float | None = None,
    **settings: object,
) -> Hierarchy:
    """Draw a network, solve its devices and then its stations, and simulate a stream of requests.

    Args:
        preset: A preset of station, such as "station-full".
        seed: Of the network, the solvers and the stream.
        device_solver: Anything that `solve` takes for a device instance, such as a function.
        station_solver: The same for the station instance, which has the demand that devices leave.
        stream: The requests to simulate.
        time_limit_s: Of each solver, as in `solve`.
        settings: Changes to the generator's parameters.

    Raises:
        InputError: If an argument cannot be used, or a solver's solution is infeasible.
    """
    if entry_of_preset(preset).name != "station":
        raise InputError(f"{preset!r} is not a preset of station.")
    if isinstance(stream, bool) or not isinstance(stream, int) or not 1 <= stream <= MAX_REQUESTS:
        raise InputError(f"stream is {shown(stream)}, but must be 1 to {MAX_REQUESTS:,} requests.")
    for_devices = find_solver(get_entry("device"), device_solver)
    for_stations = find_solver(get_entry("station"), station_solver)
    parameters = checked_parameters(preset, settings)
    assert isinstance(parameters, StationParameters)
    rng = seeded(seed)
    seconds: dict[str, float] = {}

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
        below = run_solver(for_devices, network.devices, time_limit_s, seed, fixed_effort=True)
    with stage("stations"):
        placement = below.solution.placement
        stations = network.after(placement)
        above = run_solver(for_stations, stations, time_limit_s, seed, fixed_effort=True)
    with stage("simulate"):
        flow = simulated_flow(network, placement, stream, rng)
        simulated = metrics_of(network, flow, above.solution)
        expected = metrics_of(network, expected_flow(network, placement), above.solution)
    return Hierarchy(
        simulated, expected, below, above, network.devices, stations, seconds, peak_memory_gb()
    )
