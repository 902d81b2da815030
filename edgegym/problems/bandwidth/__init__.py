"""Bandwidth splitting: the first subproblem of the cluster paper, as loads change."""

from edgegym.problems.bandwidth.instance import BandwidthInstance, BandwidthSolution

__all__ = ["Instance", "Solution"]

Instance = BandwidthInstance
Solution = BandwidthSolution
