"""All that a search changes lies in one vector, so that any writes can be undone in one way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined

_EPOCH, _COUNT = range(2)


class Journal(NamedTuple):
    """The values that entries of `state` had when the journal was last cleared."""

    state: FloatArray
    noted_in: IntArray  # by entry, the last epoch in which it was noted
    entries: IntArray
    values: FloatArray
    tally: IntArray  # the epoch, and the number of entries


def pack(*arrays: NDArray[np.generic]) -> tuple[FloatArray, list[FloatArray]]:
    """Return one vector with these arrays' values, and a flat view of each within it."""
    state = np.concatenate(arrays, axis=None, dtype=np.float64)
    ends = np.cumsum([array.size for array in arrays]).tolist()
    return state, [state[end - array.size : end] for array, end in zip(arrays, ends, strict=True)]


def journal_of(state: FloatArray) -> Journal:
    size = len(state)
    tally = np.array([1, 0], np.int64)
    return Journal(state, np.zeros(size, np.int64), np.empty(size, np.int64), np.empty(size), tally)


@inlined
def write(journal: Journal, view: FloatArray, index: int, value: float) -> None:
    """Set an entry of one of the views that `pack` returned."""
    offset = int(np.int64(view.ctypes.data - journal.state.ctypes.data)) >> 3  # in floats
    _note(journal, offset + index, view[index])
    view[index] = value


@inlined
def _note(journal: Journal, entry: int, value: float) -> None:
    if journal.noted_in[entry] != journal.tally[_EPOCH]:
        journal.noted_in[entry] = journal.tally[_EPOCH]
        count = journal.tally[_COUNT]
        journal.entries[count] = entry
        journal.values[count] = value
        journal.tally[_COUNT] = count + 1


@inlined
def clear(journal: Journal) -> None:
    journal.tally[_EPOCH] += 1
    journal.tally[_COUNT] = 0


@inlined
def undo(journal: Journal) -> None:
    for i in range(journal.tally[_COUNT]):
        journal.state[journal.entries[i]] = journal.values[i]
    clear(journal)


@inlined
def hand_on(journal: Journal, longer: Journal) -> None:
    """Clear a journal, and leave it to one that reaches further back to undo its writes."""
    for i in range(journal.tally[_COUNT]):
        _note(longer, journal.entries[i], journal.values[i])
    clear(journal)
