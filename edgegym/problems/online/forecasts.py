"""Demand to come, from the periods that are over. Nothing here reads the period that it is for."""

import math

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.problems.online.instance import OnlineInstance

# In periods. 0 is the last period alone, and infinity all time.
HALF_LIVES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, math.inf)
_HALVINGS = 12  # after which a period is forgotten


def weighted_rows(
    instance: OnlineInstance, period: int, half_life: float
) -> tuple[IntArray, FloatArray]:
    """The rows before this period, with weights that make their sums means for a period."""
    span = int(min(period, _HALVINGS * half_life + 1))
    weights = 0.5 ** (np.arange(span)[::-1] / (half_life or 1))
    rows = instance.rows(period - span, period)
    return rows, (weights / weights.sum())[rows[:, 0] - (period - span)]


def top_items(scores: FloatArray, most: int) -> IntArray:
    """Those above 0, in the order of their numbers."""
    asked = np.flatnonzero(scores)
    return np.sort(asked[np.argsort(-scores[asked], kind="stable")[:most]])


def pooled(counts: FloatArray, group_shares: FloatArray, pooling: float) -> FloatArray:
    """Between each group's own counts, at 0, and its share of everyone's, at 1."""
    return (1 - pooling) * counts + pooling * np.outer(group_shares, counts.sum(axis=0))


def group_shares(instance: OnlineInstance, period: int) -> FloatArray:
    rows = instance.rows(0, period)
    counts = totals(rows[:, 1], rows[:, 3], instance.groups)
    return counts / (counts.sum() or 1)


def moving_average(
    instance: OnlineInstance, period: int, half_life: float, pooling: float
) -> tuple[IntArray, FloatArray]:
    """The top items, and their requests as (groups, items). After a silence it looks further."""
    rows, weights = weighted_rows(instance, period, half_life)
    if not rows[:, 3].any():
        rows, weights = weighted_rows(instance, period, math.inf)
    items = top_items(
        totals(rows[:, 2], rows[:, 3] * weights, len(instance.item_file)), instance.shortlist
    )
    items = items if len(items) else np.zeros(1, np.int64)
    counts = instance.by_group(rows, items, weights)
    return items, pooled(counts, group_shares(instance, period), pooling) if pooling else counts
