"""Fields that are mostly zeros. They are stored as nested lists, or as their non-zero entries."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import SPARSE_PARTS

MAX_DENSE_ENTRIES = 5_000_000
MAX_SIDE = 10_000_000


def sparse_numbers(name: str, value: object, axes: fields.Axes) -> sparse.csr_array:
    """Return a copy of a matrix of numbers from 0, without zeros and with its columns sorted."""
    if isinstance(value, Mapping):
        matrix = _from_parts(name, value)
    elif sparse.issparse(value):
        matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
    else:
        return sparse.csr_array(fields.numbers(name, value, axes))
    fields.require_shape(name, matrix.shape, axes)
    matrix.sum_duplicates()
    is_valid = (matrix.data >= 0) & (matrix.data <= fields.MAX_MAGNITUDE)
    require_entries(name, matrix, is_valid, "finite and at least 0")
    matrix.eliminate_zeros()
    return matrix


def require_entries(name: str, matrix: sparse.csr_array, valid: BoolArray, rule: str) -> None:
    for entry in np.flatnonzero(~valid)[:1]:
        where = f"{name}[{rows_of(matrix)[entry]}][{matrix.indices[entry]}]"
        raise InputError(f"{where} is {matrix.data[entry]:g}, but must be {rule}.")


def rows_of(matrix: sparse.csr_array) -> IntArray:
    """Return the row of each entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def from_entries(
    rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
) -> sparse.csr_array:
    """Return a sparse matrix, in which entries at one place add up."""
    return sparse.csr_array(
        (np.broadcast_to(values, np.shape(rows)).copy(), (rows, columns)), shape
    )


def matrix_as_json(matrix: sparse.csr_array) -> object:
    if matrix.shape[0] * matrix.shape[1] <= MAX_DENSE_ENTRIES:
        return matrix.toarray().tolist()
    parts = (np.array(matrix.shape), rows_of(matrix), matrix.indices, matrix.data)
    return {name: part.tolist() for name, part in zip(SPARSE_PARTS, parts, strict=True)}


def _from_parts(name: str, parts: Mapping[str, object]) -> sparse.csr_array:
    if set(parts) != set(SPARSE_PARTS):
        raise InputError(
            f"{name} must be nested lists, or have the fields {', '.join(SPARSE_PARTS)}."
        )
    shape = fields.counts(f"{name}.shape", parts["shape"], {"axes": 2}, MAX_SIDE)
    values = fields.numbers(f"{name}.values", parts["values"], {"entries": None})
    height, width = shape.tolist()
    rows = fields.whole_numbers(f"{name}.rows", parts["rows"], {"values": len(values)})
    fields.require_below(f"{name}.rows", rows, height)
    columns = fields.whole_numbers(f"{name}.columns", parts["columns"], {"values": len(values)})
    fields.require_below(f"{name}.columns", columns, width)
    matrix = from_entries(rows, columns, values, (height, width))
    if matrix.nnz < len(values):
        raise InputError(f"{name} lists one place twice. Add such entries up.")
    return matrix
