"""The features that the online forms add to each candidate of the static environment."""

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.tables import Features, Grid, Struct


class OnlineFeatures(Features):
    refill_due: float  # the switching cost
    refill_spared: float
    trend: float
    long_run: float
    requests: float
    novelty: float
    stores: float


class ItemSigns(Struct):
    """What is known of an item on the shortlist."""

    price: float  # the switching cost of a copy, over a cache's part of the forecast
    trend: float
    long_run: float
    requests: float
    novelty: float


@lean
def add_features(
    added: Grid[OnlineFeatures],
    shares: FloatArray,
    cursors: IntArray,
    signs: Grid[ItemSigns],
    held: FloatArray,
) -> None:
    """Fill in `added`, given the share of the current item that each candidate stores."""
    for i, cursor in enumerate(cursors):
        item = signs[i][cursor]
        price = item.price / (1 + item.price)
        for slot, row in enumerate(added[i]):
            share = shares[i, slot]
            kept = min(held[i, cursor, slot], share)
            row.refill_due = price * (share - kept)
            row.refill_spared = price * kept
            row.trend = item.trend * share
            row.long_run = item.long_run * share
            row.requests = item.requests * share
            row.novelty = item.novelty * share
            row.stores = share
