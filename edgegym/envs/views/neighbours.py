"""How much the rows of a table bear on each other."""

import numpy as np
from numpy.typing import NDArray

from edgegym.envs.views.columns import Columns
from edgegym.envs.views.table import Links


def neighbours_of(links: Links, groups: Columns, rows: int, choices: int) -> NDArray[np.float32]:
    """Return the weight of each other row for each row, as (rows, rows).

    Through groups, it is the share of the row's demand that the other can serve too. Along links
    between rows, it is their weights in both directions, scaled to add up to at most 1. Where
    caches have several rows, and so one channel, it is even among the other caches' same choice.
    """
    weights = np.maximum(links.columns["weight"], 0)
    if choices > 1:
        caches = rows // choices
        near = np.kron(1 - np.eye(caches), np.eye(choices)) / max(caches - 1, 1)
    elif len(groups):
        serves = np.zeros((rows, len(groups)), np.float32)
        serves[links.row, links.end] = weights
        shared = (serves * groups["demand"]) @ (serves > 0).T.astype(np.float32)
        near = shared / np.maximum(shared.diagonal(), 1e-30)[:, None]
        np.fill_diagonal(near, 0)
    else:
        near = np.zeros((rows, rows))
        near[links.row, links.end] = weights
        near += near.T
        near /= np.maximum(near.sum(axis=1, keepdims=True), 1)
    return near.astype(np.float32)
