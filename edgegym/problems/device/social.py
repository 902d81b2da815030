"""From encounters and preferences to sharing probabilities (equations 4 to 7)."""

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
    preference_weight: float,
    relation_factors: Sequence[float],
) -> FloatArray:
    """Return both directions of each pair, scaled down where those towards one device pass 1."""
    relation = np.array(relation_factors)[closeness(encounter)]
    alike = cosines(pairs, as_rows(rate), rate.shape[1])
    willing = preference_weight * alike + (1 - preference_weight) * relation
    probability = np.tile(encounter * willing, 2)
    giver, taker = np.vstack([pairs, pairs[:, ::-1]]).T
    probability /= np.maximum(totals(taker, probability, rate.shape[0]), 1)[taker]
    return np.column_stack([giver, taker, probability])[np.lexsort((taker, giver))]


def closeness(encounter: FloatArray) -> IntArray:
    """Return 0 for close friends, 1 for friends and 2 for strangers, by k-means on log time."""
    distance = -np.log(encounter)
    if not len(distance):
        return np.zeros(0, np.int64)
    centres = distance.min() + np.ptp(distance) * np.array([1, 3, 5]) / 6
    groups = np.zeros(len(distance), np.int64)
    for _ in range(_ROUNDS):
        before = groups
        groups = np.searchsorted((centres[1:] + centres[:-1]) / 2, distance)
        if (before == groups).all():
            break
        counts = np.bincount(groups, minlength=3)
        centres = np.where(counts, totals(groups, distance, 3) / np.maximum(counts, 1), centres)
    return groups


@compiled
def cosines(pairs: IntArray, rate: Rows, files: int) -> FloatArray:
    """Return the content factor (equation 4), which is 0 beside a device that asks for nothing."""
    starts, columns, values = rate
    found = np.zeros(len(pairs))
    first = np.zeros(files)
    for link, (u, v) in enumerate(pairs):
        own, other = slice(starts[u], starts[u + 1]), slice(starts[v], starts[v + 1])
        first[columns[own]] = values[own]
        both = (first[columns[other]] * values[other]).sum()
        first[columns[own]] = 0.0
        if both:
            found[link] = both / np.sqrt((values[own] ** 2).sum() * (values[other] ** 2).sum())
    return found
