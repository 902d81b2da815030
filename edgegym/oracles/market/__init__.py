"""Oracles of the leasing market: best responses, their iteration, and the welfare optimum."""
