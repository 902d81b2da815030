"""Filling each cache from its own list of files."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems.device.instance import DeviceInstance
from edgegym.problems.matrices import from_entries, rows_of


def fill_by(
    instance: DeviceInstance, scores: sparse.csr_array, skip: bool = True
) -> sparse.csr_array:
    """Take the highest scores first. A file that does not fit is skipped, or else ends the list."""
    devices, files = rows_of(scores), scores.indices
    order = np.lexsort((-instance.file_rate[files], -scores.data, devices))
    devices, files = devices[order], files[order]
    taken = _taken(devices, instance.file_size[files], instance.room, skip)
    return from_entries(devices[taken], files[taken], 1.0, scores.shape)


@compiled
def _taken(devices: IntArray, sizes: FloatArray, room: FloatArray, skip: bool) -> BoolArray:
    taken = np.zeros(len(devices), np.bool_)
    left = room.copy()
    for i, u in enumerate(devices):
        if sizes[i] <= left[u]:
            taken[i] = True
            left[u] = left[u] - sizes[i]
        elif not skip and sizes[i] <= room[u]:
            left[u] = 0.0
    return taken
