"""What one more copy gains under log savings, at the cost of a few sums and not a convex solve."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled

# Of `Regions`: start, stations, weights and region_of_link.
Links = tuple[IntArray, IntArray, FloatArray, IntArray]


@compiled
def attract(
    own_links: IntArray,
    links: Links,
    unserved: FloatArray,
    flow: FloatArray,
    load: FloatArray,
    commit: bool,
) -> float:
    """Let a station take a file's unserved requests, then draw on other holders while that pays.

    `unserved` is by region, `flow` by link, and `load` (weighted) by station; `commit` updates
    them. Returns the rise in `sum log(1 + load)`. The association stays feasible, so the best one
    gains at least as much over the one given.
    """
    start, station, weight, region = links
    if not len(own_links):
        return 0.0
    m = station[own_links[0]]
    before = load.copy()
    after = load if commit else load.copy()
    for link in own_links:
        if weight[link] > 0:
            after[m] += weight[link] * unserved[region[link]]
            if commit:
                flow[link] += unserved[region[link]]
                unserved[region[link]] = 0.0
    for link in own_links:
        for other in range(start[region[link]], start[region[link] + 1]):
            if flow[other] > 0 and weight[link] > 0 and other != link:
                k = station[other]
                level = ((1 + after[k]) / weight[other] - (1 + after[m]) / weight[link]) / 2
                moved = min(max(level, 0.0), flow[other])
                after[k] = max(after[k] - weight[other] * moved, 0.0)
                after[m] += weight[link] * moved
                if commit:
                    flow[other] -= moved
                    flow[link] += moved
    rise = 0.0
    for k in range(len(load)):
        if after[k] != before[k]:
            rise += np.log1p(after[k]) - np.log1p(before[k])
    return rise
