"""The copies that could gain anything, each with its gain beside the others that are placed."""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.common.errors import InputError
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import Rows, as_rows
from edgegym.problems.matrices import from_entries, rows_of

MAX_COPIES = 100_000_000


class Copies(NamedTuple):
    """They go by device, then by file. A device has one for each file asked for near it."""

    starts: IntArray  # (devices + 1,)
    device: IntArray
    file: IntArray
    size: FloatArray
    own: FloatArray  # the device's own traffic for the file
    gain: FloatArray  # what the copy adds, or would add, to equation 11a
    held: BoolArray
    left: FloatArray  # (devices,) room
    serves: Rows  # by giver
    served_by: Rows  # by taker

    def clone(self) -> "Copies":
        return self._replace(gain=self.gain.copy(), held=self.held.copy(), left=self.left.copy())


def count_copies(instance: DeviceInstance) -> int:
    """Return at least the number of copies that could gain anything."""
    asked = np.diff(instance.rate.indptr)
    return int(np.minimum(asked + instance.serves.sign() @ asked, instance.files).sum())


def copies_of(instance: DeviceInstance) -> Copies:
    count = count_copies(instance)
    if count > MAX_COPIES:
        raise InputError(
            f"up to {count:,} copies could gain something, and this solver holds {MAX_COPIES:,}. "
            "Use mpc, which looks only at each device's own requests."
        )
    traffic = instance.rate.copy()
    traffic.data *= instance.file_size[traffic.indices]
    alone = traffic + instance.serves @ traffic
    alone.sort_indices()
    starts, file, gain = as_rows(alone)
    device = rows_of(alone)
    own = np.zeros(len(file))
    keys = rows_of(traffic) * instance.files + traffic.indices
    own[np.searchsorted(device * instance.files + file, keys)] = traffic.data
    held = np.zeros(len(file), np.bool_)
    size = instance.file_size[file]
    links = as_rows(instance.serves), as_rows(instance.serves.T.tocsr())
    return Copies(starts, device, file, size, own, gain, held, instance.room.copy(), *links)


def solution_of(instance: DeviceInstance, copies: Copies, held: BoolArray) -> DeviceSolution:
    entries = (copies.device[held], copies.file[held], np.ones(np.count_nonzero(held)))
    return DeviceSolution(from_entries(*entries, instance.rate.shape))


@compiled
def _index_of(copies: Copies, device: int, file: int) -> int:
    first, end = copies.starts[device], copies.starts[device + 1]
    index = first + np.searchsorted(copies.file[first:end], file)
    return index if index < end and copies.file[index] == file else -1


@compiled
def flip(copies: Copies, i: int) -> None:
    """Place or remove a copy. Two holders that meet each lose what they gave the other."""
    u = copies.device[i]
    sign = 1.0 if copies.held[i] else -1.0
    copies.held[i] = not copies.held[i]
    copies.left[u] += sign * copies.size[i]
    starts, others, probabilities = copies.serves
    for link in range(starts[u], starts[u + 1]):
        j = _index_of(copies, others[link], copies.file[i])
        if j >= 0:
            copies.gain[j] += sign * probabilities[link] * copies.own[j]
    starts, others, probabilities = copies.served_by
    for link in range(starts[u], starts[u + 1] if copies.own[i] else starts[u]):
        j = _index_of(copies, others[link], copies.file[i])
        if j >= 0:
            copies.gain[j] += sign * probabilities[link] * copies.own[i]


@compiled
def overlaps(copies: Copies) -> tuple[IntArray, IntArray, FloatArray]:
    """Return each giver's and taker's copy of a file, and the traffic lost if both hold it."""
    starts, givers, probabilities = copies.served_by
    asking = np.flatnonzero(copies.own)
    most = (starts[1:] - starts[:-1])[copies.device[asking]].sum()
    giver, taker = np.empty((2, most), np.int64)
    lost = np.empty(most)
    count = 0
    for j in asking:
        for link in range(starts[copies.device[j]], starts[copies.device[j] + 1]):
            giver[count] = _index_of(copies, givers[link], copies.file[j])
            taker[count] = j
            lost[count] = probabilities[link] * copies.own[j]
            if giver[count] >= 0:
                count += 1
    return giver[:count], taker[:count], lost[:count]
