"""The traffic that a placement keeps off the stations, and the demand that it leaves them."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.device.instance import SLACK, DeviceInstance, DeviceSolution

Rows = tuple[IntArray, IntArray, FloatArray]


def as_rows(matrix: sparse.csr_array) -> Rows:
    """Return where each row starts, and the entries' columns and values, for a kernel."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def served_probabilities(instance: DeviceInstance, placement: sparse.csr_array) -> FloatArray:
    """Return how likely its own cache, and another's, is to serve each entry of `rate`."""
    fields.require_shape("placement", placement.shape, instance.axes)
    rate = as_rows(instance.rate)
    served_by = as_rows(instance.serves.T.tocsr())
    return _served_probabilities(rate, served_by, as_rows(placement), instance.files)


def leftover_rate(instance: DeviceInstance, placement: sparse.csr_array) -> sparse.csr_array:
    """Return the demand that is left (equations 21 and 22), before the choice of a station."""
    left = instance.rate.copy()
    left.data *= np.maximum(1 - served_probabilities(instance, placement).sum(axis=0), 0)
    return left


def overfull_devices(instance: DeviceInstance, solution: DeviceSolution) -> IntArray:
    used = solution.placement @ instance.file_size
    return np.flatnonzero(used > instance.cache_size * (1 + SLACK))


def evaluate(instance: DeviceInstance, solution: DeviceSolution) -> Evaluation:
    """Return the traffic that is kept off the stations (equation 11a)."""
    rate = instance.rate
    probabilities = served_probabilities(instance, solution.placement)
    own, shared = map(float, probabilities @ (rate.data * instance.file_size[rate.indices]))
    used = solution.placement @ instance.file_size
    violations = []
    full = overfull_devices(instance, solution)
    for u in full[:1]:
        violations.append(
            f"{len(full)} cache(s) hold too much: device {u} holds {used[u]:.10g}, but "
            f"cache_size[{u}] is {instance.cache_size[u]:.10g}"
        )
    requests = float(rate.data.sum()) or 1.0
    metrics = {
        "traffic_offload": (own + shared) / (instance.traffic or 1.0),
        "supported_requests": float(probabilities.sum(axis=0) @ rate.data) / requests,
        "own_traffic": own,
        "shared_traffic": shared,
        "copies": int(solution.placement.nnz),
    }
    return Evaluation(own + shared, violations, metrics)


@compiled
def _served_probabilities(rate: Rows, served_by: Rows, placement: Rows, files: int) -> FloatArray:
    rate_start, rate_file, _ = rate
    link_start, giver, link_probability = served_by
    held_start, held_file, _ = placement
    probabilities = np.zeros((2, len(rate_file)))
    own, shared = probabilities[0], probabilities[1]
    entry = np.full(files, -1)
    for v in range(len(rate_start) - 1):
        first = rate_start[v]
        for i in range(first, rate_start[v + 1]):
            entry[rate_file[i]] = i
        for link in range(link_start[v], link_start[v + 1]):
            u = giver[link]
            for f in held_file[held_start[u] : held_start[u + 1]]:
                if entry[f] >= first:
                    shared[entry[f]] += link_probability[link]
        for f in held_file[held_start[v] : held_start[v + 1]]:
            if entry[f] >= first:
                own[entry[f]] = 1.0
                shared[entry[f]] = 0.0
    return probabilities
