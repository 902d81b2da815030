"""Per problem: exact solvers, the papers' algorithms and baselines. Instance in, Result out."""
