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
    """Highest score first. A file that does not fit is skipped, or else ends that device's list."""
    devices, files = rows_of(scores), scores.indices
    order = np.lexsort((-instance.file_rate[files], -scores.data, devices))
    devices, files = devices[order], files[order]
    taken = _taken(devices, instance.file_size[files], instance.room, skip)
    return from_entries(devices[taken], files[taken], 1.0, scores.shape)


@compiled
def _taken(devices: IntArray, sizes: FloatArray, room: FloatArray, skip: bool) -> BoolArray:
    taken, left = np.zeros(len(devices), np.bool_), room.copy()
    for i, u in enumerate(devices):
        if sizes[i] <= left[u]:
            taken[i], left[u] = True, left[u] - sizes[i]
        elif not skip and sizes[i] <= room[u]:
            left[u] = 0.0
    return taken
