"""The papers' experiments. Each `run` measures, and a function for each figure draws and judges."""
