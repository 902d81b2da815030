"""Simulated annealing, as every problem's `local-search` shares it.

A solution is a level in each cell, and a cell is a file at a cache. A problem brings one kernel,
`store`, which sets a level and returns the gain. `moves` plans the changes, `loop` keeps or undoes
them, and `schedule` sets the temperature and watches the clock.
"""
