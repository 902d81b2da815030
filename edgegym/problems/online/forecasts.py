"""Demand to come, from the periods that are over. Nothing here reads the period that it is for."""

import math

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.problems.online.instance import COUNT, GROUP, ITEM, PERIOD, OnlineInstance

# In periods. 0 is the last period alone, and infinity all time.
HALF_LIVES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, math.inf)
_HALVINGS = 12  # after which a period is forgotten


def weighted_rows(
    instance: OnlineInstance, period: int, half_life: float
) -> tuple[IntArray, FloatArray]:
    """Return the rows before this period, with weights that make their sums means of a period."""
    span = int(min(period, _HALVINGS * half_life + 1))
    weights = 0.5 ** (np.arange(span)[::-1] / (half_life or 1))
    rows = instance.rows(period - span, period)
    return rows, (weights / weights.sum())[rows[:, PERIOD] - (period - span)]


def shortlisted(scores: FloatArray, most: int) -> IntArray:
    """Return the items with the highest scores above 0, in the order of their numbers."""
    asked = np.flatnonzero(scores)
    return np.sort(asked[np.argsort(-scores[asked], kind="stable")[:most]])


def pooled(counts: FloatArray, group_shares: FloatArray, pooling: float) -> FloatArray:
    """Blend each group's own counts, at a `pooling` of 0, with its share of everyone's, at 1."""
    return (1 - pooling) * counts + pooling * np.outer(group_shares, counts.sum(axis=0))


def group_shares(instance: OnlineInstance, period: int) -> FloatArray:
    rows = instance.rows(0, period)
    counts = totals(rows[:, GROUP], rows[:, COUNT], instance.groups)
    return counts / (counts.sum() or 1)


def moving_average(
    instance: OnlineInstance, period: int, half_life: float, pooling: float
) -> tuple[IntArray, FloatArray]:
    """Return the top items and their requests by group. After a silence, it looks further back."""
    rows, weights = weighted_rows(instance, period, half_life)
    if not rows[:, COUNT].any():
        rows, weights = weighted_rows(instance, period, math.inf)
    scores = totals(rows[:, ITEM], rows[:, COUNT] * weights, len(instance.item_file))
    items = shortlisted(scores, instance.shortlist)
    items = items if len(items) else np.zeros(1, np.int64)
    counts = instance.by_group(rows, items, weights)
    return items, pooled(counts, group_shares(instance, period), pooling) if pooling else counts
