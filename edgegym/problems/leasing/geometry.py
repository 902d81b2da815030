"""From points on a plane to regions: the sets of points that the same stations can serve."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled


@compiled
def partition(
    points_m: FloatArray, stations_m: FloatArray, radius_m: float, closest_only: bool
) -> tuple[IntArray, IntArray, IntArray]:
    """Return each point's region (-1 if uncovered), and the regions' `start` and `stations`.

    The points must be sorted from west to east.
    """
    east_m = np.ascontiguousarray(points_m[:, 0])
    # A tree of labels: a child stands for its parent's stations and one more. The root has none.
    parent, station, child = [0], [-1], [0]
    label = np.zeros(len(points_m), np.int64)
    nearest_m2 = np.full(len(points_m), np.inf)
    for m in range(len(stations_m)):
        x, y = stations_m[m, 0], stations_m[m, 1]
        first_new = len(parent)
        west = np.searchsorted(east_m, x - radius_m)
        for p in range(west, np.searchsorted(east_m, x + radius_m, side="right")):
            distance_m2 = (east_m[p] - x) ** 2 + (points_m[p, 1] - y) ** 2
            if distance_m2 > radius_m**2 or (closest_only and distance_m2 >= nearest_m2[p]):
                continue
            nearest_m2[p] = distance_m2
            old = 0 if closest_only else label[p]
            if child[old] < first_new:
                child[old] = len(parent)
                parent.append(old)
                station.append(m)
                child.append(0)
            label[p] = child[old]

    used = np.zeros(len(parent), np.bool_)
    used[label] = True
    region = np.full(len(parent), -1)
    start, members = [0], [0][:0]  # empty, in a way that tells numba its type
    for leaf in range(1, len(parent)):
        if used[leaf]:
            region[leaf] = len(start) - 1
            node = leaf
            while node:
                members.append(station[node])
                node = parent[node]
            start.append(len(members))
    stations = np.array(members)
    for s in range(len(start) - 1):
        stations[start[s] : start[s + 1]] = stations[start[s] : start[s + 1]][::-1].copy()
    return region[label], np.array(start), stations


def grid(corner_m: FloatArray, step_m: float, columns: int, rows: int) -> FloatArray:
    """Return the centres of square cells, from west to east."""
    east, north = np.meshgrid(np.arange(columns), np.arange(rows), indexing="ij")
    return corner_m + step_m * (np.column_stack([east.ravel(), north.ravel()]) + 0.5)
