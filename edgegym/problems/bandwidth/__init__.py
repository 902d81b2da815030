"""Bandwidth splitting: the first subproblem of the cluster paper, as loads change."""

from edgegym.problems.bandwidth.generator import BandwidthGenerator, Parameters
from edgegym.problems.bandwidth.instance import Instance, Solution, evaluate
from edgegym.problems.base import Preset, Problem
from edgegym.problems.cluster.parameters import DISPLACES, VARIED

__all__ = ["Instance", "Solution"]

SCENARIO = Problem(
    name="bandwidth",
    description="Split the band among a cluster's ranks as their loads change, for the least delay",
    objective_name="delay (s)",
    maximise=False,
    instance_type=Instance,
    unfolds=True,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=BandwidthGenerator,
    presets={
        "bandwidth": Preset("The paper's network, in clusters of 3, over 32 periods"),
        "bandwidth-varied": Preset("The networks of cluster-varied", VARIED),
    },
    displaces=DISPLACES,
    examples=[],
)
