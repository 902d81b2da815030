"""The copies that could gain anything, each with its gain beside the others that are placed."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.common.errors import InputError
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import Rows, as_rows
from edgegym.problems.matrices import from_entries, rows_of

MAX_OPTIONS = 100_000_000


class Options(NamedTuple):
    """By device, then by file. A device has one for each file that it or a neighbour asks for."""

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


def count_options(instance: DeviceInstance) -> int:
    """At most."""
    asked = np.diff(instance.rate.indptr)
    return int(np.minimum(asked + instance.serves.sign() @ asked, instance.files).sum())


def options_of(instance: DeviceInstance) -> Options:
    if (count := count_options(instance)) > MAX_OPTIONS:
        raise InputError(
            f"up to {count:,} copies could gain something, and this solver holds {MAX_OPTIONS:,}. "
            "Use mpc, which looks only at each device's own requests."
        )
    traffic = instance.rate.copy()
    traffic.data *= instance.file_size[traffic.indices]
    alone = traffic + instance.serves @ traffic
    alone.sort_indices()
    starts, file, gain = as_rows(alone)
    device, own = rows_of(alone), np.zeros(len(file))
    keys = rows_of(traffic) * instance.files + traffic.indices
    own[np.searchsorted(device * instance.files + file, keys)] = traffic.data
    held, size = np.zeros(len(file), np.bool_), instance.file_size[file]
    links = as_rows(instance.serves), as_rows(instance.serves.T.tocsr())
    return Options(starts, device, file, size, own, gain, held, instance.room.copy(), *links)


def as_matrix(instance: DeviceInstance, options: Options, values: FloatArray) -> sparse.csr_array:
    """Those above 0."""
    kept, shape = values > 0, (instance.devices, instance.files)
    return from_entries(options.device[kept], options.file[kept], values[kept], shape)


def solution_of(instance: DeviceInstance, options: Options, held: BoolArray) -> DeviceSolution:
    return DeviceSolution(as_matrix(instance, options, held.astype(np.float64)))


@compiled
def find(options: Options, device: int, file: int) -> int:
    first, end = options.starts[device], options.starts[device + 1]
    index = first + np.searchsorted(options.file[first:end], file)
    return index if index < end and options.file[index] == file else -1


@compiled
def flip(options: Options, i: int) -> None:
    """Place or remove a copy. Two holders that meet each lose what they gave the other."""
    u, sign = options.device[i], 1.0 if options.held[i] else -1.0
    options.held[i] = not options.held[i]
    options.left[u] += sign * options.size[i]
    starts, others, chances = options.serves
    for link in range(starts[u], starts[u + 1]):
        j = find(options, others[link], options.file[i])
        if j >= 0:
            options.gain[j] += sign * chances[link] * options.own[j]
    starts, others, chances = options.served_by
    for link in range(starts[u], starts[u + 1] if options.own[i] else starts[u]):
        j = find(options, others[link], options.file[i])
        if j >= 0:
            options.gain[j] += sign * chances[link] * options.own[i]


@compiled
def overlaps(options: Options) -> tuple[IntArray, IntArray, FloatArray]:
    """Each giver's and taker's copy of a file, with the traffic that is lost if both hold it."""
    starts, givers, chances = options.served_by
    asking = np.flatnonzero(options.own)
    count = (starts[1:] - starts[:-1])[options.device[asking]].sum()
    giver, taker, lost, count = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        0,
    )
    for j in asking:
        for link in range(starts[options.device[j]], starts[options.device[j] + 1]):
            giver[count], taker[count] = find(options, givers[link], options.file[j]), j
            lost[count] = chances[link] * options.own[j]
            count += giver[count] >= 0
    return giver[:count], taker[:count], lost[:count]
