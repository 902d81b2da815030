"""Replacement policies, compiled. An item that is larger than the cache is never admitted."""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled


@compiled
def by_queue(requests: IntArray, sizes: IntArray, capacity: int, renew: bool) -> BoolArray:
    """FIFO; or LRU, if a hit sends its item to the back. The last node is both ends of a ring."""
    hit, end, room = np.zeros(len(requests), np.bool_), len(sizes), capacity
    links = np.full((end + 1, 2), -1, np.int32)  # the item before, and the one after
    links[end] = end
    for r, item in enumerate(requests):
        if links[item, 0] >= 0:
            hit[r] = True
            if not renew:
                continue
            before, after = links[item, 0], links[item, 1]
            links[before, 1], links[after, 0] = after, before
        elif sizes[item] > capacity:
            continue
        else:
            room -= sizes[item]
            while room < 0:
                oldest = links[end, 1]
                links[end, 1], links[links[oldest, 1], 0] = links[oldest, 1], end
                links[oldest, 0], room = -1, room + sizes[oldest]
        newest = links[end, 0]
        links[newest, 1], links[item, 0], links[item, 1], links[end, 0] = item, newest, end, item
    return hit


@compiled
def by_worth(
    requests: IntArray, sizes: IntArray, capacity: int, worth: FloatArray, bypass: bool
) -> BoolArray:
    """Evict the item of least worth, and of those the least recently used.

    An item's worth is that of its last request; without any given, it is its requests since it was
    admitted. With `bypass`, a newcomer is declined unless items of less worth make room for it.
    """
    hit, room, count = np.zeros(len(requests), np.bool_), capacity, 0
    heap, place = np.empty(len(sizes), np.int64), np.full(len(sizes), -1)
    keys, evicted = np.zeros((len(sizes), 2)), np.empty(len(sizes), np.int64)
    for r, item in enumerate(requests):
        hit[r] = place[item] >= 0
        keys[item, 0], keys[item, 1] = worth[r] if len(worth) else keys[item, 0] * hit[r] + 1, r
        if hit[r]:
            _sift(heap, place, keys, count, place[item])
            continue
        gone = 0
        while room < sizes[item] <= capacity and not (bypass and _below(keys, item, heap[0])):
            evicted[gone], gone, count = heap[0], gone + 1, count - 1
            place[heap[0]], room, heap[0] = -1, room + sizes[heap[0]], heap[count]
            if count:
                _sift(heap, place, keys, count, 0)
        if sizes[item] <= room:
            evicted[0], gone = item, 1
        for entrant in evicted[:gone]:  # the newcomer, or else those who made way in vain
            heap[count], room, count = entrant, room - sizes[entrant], count + 1
            _sift(heap, place, keys, count, count - 1)
    return hit


@compiled
def _below(keys: FloatArray, a: int, b: int) -> bool:
    return keys[a, 0] < keys[b, 0] or (keys[a, 0] == keys[b, 0] and keys[a, 1] < keys[b, 1])


@compiled
def _sift(heap: IntArray, place: IntArray, keys: FloatArray, count: int, at: int) -> None:
    item = heap[at]
    while at and _below(keys, item, heap[(at - 1) // 2]):
        heap[at], place[heap[(at - 1) // 2]], at = heap[(at - 1) // 2], at, (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and _below(keys, heap[child + 1], heap[child])
        if not _below(keys, heap[child], item):
            break
        heap[at], place[heap[child]], at = heap[child], at, child
    heap[at], place[item] = item, at


@compiled
def fading_counts(requests: IntArray, items: int, half_life: float) -> FloatArray:
    """At each request, log2 of its item's count so far, in which each weighs more than the last."""
    worth, totals = np.empty(len(requests)), np.full(items, -np.inf)
    for r, item in enumerate(requests):
        worth[r] = totals[item] = np.logaddexp2(totals[item], r / half_life)
    return worth
