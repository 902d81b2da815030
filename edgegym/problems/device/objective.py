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
    """Where each row starts, and the entries' columns and values, as kernels take them."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def served_chances(instance: DeviceInstance, placement: sparse.csr_array) -> FloatArray:
    """That its own cache, and that another's, serves a request, as (2, entries of `rate`)."""
    fields.require_shape("placement", placement.shape, instance.axes)
    rate, served_by = as_rows(instance.rate), as_rows(instance.serves.T.tocsr())
    return _served_chances(rate, served_by, as_rows(placement), instance.files)


def leftover_rate(instance: DeviceInstance, placement: sparse.csr_array) -> sparse.csr_array:
    """Equations 21 and 22 together, before the choice of a station."""
    left = instance.rate.copy()
    left.data *= np.maximum(1 - served_chances(instance, placement).sum(axis=0), 0)
    return left


def overfull_devices(instance: DeviceInstance, solution: DeviceSolution) -> IntArray:
    used = solution.placement @ instance.file_size
    return np.flatnonzero(used > instance.cache_size * (1 + SLACK))


def evaluate(instance: DeviceInstance, solution: DeviceSolution) -> Evaluation:
    """Equation 11a."""
    rate, chances = instance.rate, served_chances(instance, solution.placement)
    own, shared = map(float, chances @ (rate.data * instance.file_size[rate.indices]))
    used, violations = solution.placement @ instance.file_size, []
    for u in (full := overfull_devices(instance, solution))[:1]:
        violations.append(
            f"{len(full)} cache(s) hold too much: device {u} holds {used[u]:.10g}, but "
            f"cache_size[{u}] is {instance.cache_size[u]:.10g}"
        )
    requests = float(rate.data.sum()) or 1.0
    metrics = {
        "traffic_offload": (own + shared) / (instance.traffic or 1.0),
        "supported_requests": float(chances.sum(axis=0) @ rate.data) / requests,
        "own_traffic": own,
        "shared_traffic": shared,
        "copies": int(solution.placement.nnz),
    }
    return Evaluation(own + shared, violations, metrics)


@compiled
def _served_chances(rate: Rows, served_by: Rows, placement: Rows, files: int) -> FloatArray:
    chances, entry = np.zeros((2, len(rate[1]))), np.full(files, -1)
    for v in range(len(rate[0]) - 1):
        first, end = rate[0][v], rate[0][v + 1]
        for i in range(first, end):
            entry[rate[1][i]] = i
        for link in range(served_by[0][v], served_by[0][v + 1]):
            u = served_by[1][link]
            for f in placement[1][placement[0][u] : placement[0][u + 1]]:
                if entry[f] >= first:
                    chances[1, entry[f]] += served_by[2][link]
        for f in placement[1][placement[0][v] : placement[0][v + 1]]:
            if entry[f] >= first:
                chances[0, entry[f]], chances[1, entry[f]] = 1.0, 0.0
    return chances
