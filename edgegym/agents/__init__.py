"""Policies, their training, and trained agents as solvers."""
