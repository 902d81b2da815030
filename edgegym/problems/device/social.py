"""From encounters and tastes to sharing chances (equations 4 to 7)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.compiled import compiled
from edgegym.problems.device.objective import Rows, as_rows

_ROUNDS = 20


def sharing_of(
    pairs: IntArray,
    encounter: FloatArray,
    rate: sparse.csr_array,
    taste_weight: float,
    relation_factors: Sequence[float],
) -> FloatArray:
    """Both directions of each pair, scaled down where those towards one device pass 1."""
    relation = np.array(relation_factors)[closeness(encounter)]
    alike = cosines(pairs, as_rows(rate), rate.shape[1])
    chance = np.tile(encounter * (taste_weight * alike + (1 - taste_weight) * relation), 2)
    giver, taker = np.vstack([pairs, pairs[:, ::-1]]).T
    chance /= np.maximum(totals(taker, chance, rate.shape[0]), 1)[taker]
    return np.column_stack([giver, taker, chance])[np.lexsort((taker, giver))]


def closeness(encounter: FloatArray) -> IntArray:
    """0 for close friends, 1 for friends and 2 for strangers, by k-means on the log of the time."""
    distance = -np.log(encounter)
    if not len(distance):
        return np.zeros(0, np.int64)
    centres = distance.min() + np.ptp(distance) * np.array([1, 3, 5]) / 6
    groups = np.zeros(len(distance), np.int64)
    for _ in range(_ROUNDS):
        before, groups = groups, np.searchsorted((centres[1:] + centres[:-1]) / 2, distance)
        if (before == groups).all():
            break
        counts = np.bincount(groups, minlength=3)
        centres = np.where(counts, totals(groups, distance, 3) / np.maximum(counts, 1), centres)
    return groups


@compiled
def cosines(pairs: IntArray, rate: Rows, files: int) -> FloatArray:
    """The content factor (equation 4); 0 beside a device that asks for nothing."""
    starts, columns, values = rate
    found, first = np.zeros(len(pairs)), np.zeros(files)
    for link, (u, v) in enumerate(pairs):
        own, other = slice(starts[u], starts[u + 1]), slice(starts[v], starts[v + 1])
        first[columns[own]] = values[own]
        both = (first[columns[other]] * values[other]).sum()
        first[columns[own]] = 0.0
        if both:
            found[link] = both / np.sqrt((values[own] ** 2).sum() * (values[other] ** 2).sum())
    return found
