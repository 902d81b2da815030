"""Learned against analytic policies: suites, the runner, statistics and reports."""
