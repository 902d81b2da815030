"""Bandwidth splitting: the first subproblem of the cluster paper, as loads change."""
