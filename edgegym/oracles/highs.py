"""Linear and mixed-integer programmes on HiGHS: silent, one thread, open to Ctrl-C."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE
from edgegym.oracles.scaling import (
    RESOLUTION,
    is_within_reach,
    unit_of_gain,
    visible_gain,
    visible_rows,
)

# The most by which a sum of floats is taken to be off, as a share of its terms' magnitudes.
ROUNDING = 4e-15

_STATUS = highspy.HighsModelStatus
_MILP_OPTIONS: dict[str, float] = {
    "threads": 1,
    "mip_rel_gap": OPTIMALITY_TOLERANCE / 4,
    "mip_abs_gap": 0.0,
    # These steps ignore the time limit, at times by a minute.
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


# New rows (counted from 0), columns and coefficients, which broadcast together.
Term = tuple[ArrayLike, ArrayLike, ArrayLike]


@dataclass(eq=False)
class Programme:
    """Maximise `gain @ x` subject to `rows @ x <= limits` and `0 <= x <= upper`.

    It starts empty, and grows a block at a time.
    """

    gain: FloatArray = field(default_factory=lambda: np.zeros(0))
    upper: FloatArray = field(default_factory=lambda: np.zeros(0))
    whole: BoolArray = field(default_factory=lambda: np.zeros(0, np.bool_))
    rows: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))
    limits: FloatArray = field(default_factory=lambda: np.zeros(0))

    def add_columns(
        self, gain: FloatArray | float, upper: ArrayLike, whole: bool = False
    ) -> IntArray:
        """Add columns, and return their indices in the shape of `upper`."""
        most = np.asarray(upper, dtype=np.float64)
        columns = len(self.gain) + np.arange(most.size).reshape(most.shape)
        self.gain = np.append(self.gain, np.where(most > 0, gain, 0.0))
        self.upper = np.append(self.upper, most)
        self.whole = np.append(self.whole, np.full(most.size, whole))
        entries = (self.rows.data, self.rows.indices, self.rows.indptr)
        self.rows = sparse.csr_array(entries, (len(self.limits), len(self.gain)))
        return columns

    def add_gain(self, columns: IntArray, gain: FloatArray) -> None:
        self.gain[columns] += np.where(self.upper[columns] > 0, gain, 0.0)

    def add_rows(self, limits: ArrayLike, *terms: Term) -> None:
        flat = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
        row, column, coefficient = map(np.concatenate, zip(*flat, strict=True))
        shape = (np.size(limits), len(self.gain))
        rows = sparse.csr_array((coefficient.astype(np.float64), (row, column)), shape)
        self.rows = sparse.vstack([self.rows, rows], format="csr")
        self.limits = np.append(self.limits, limits)

    def add_equations(self, limits: FloatArray | IntArray, *terms: Term) -> None:
        """Add rows both ways round. The solver's presolve joins each pair."""
        self.add_rows(limits, *terms)
        self.add_rows(-limits, *((row, column, np.negative(by)) for row, column, by in terms))

    def keep_below(self, columns: IntArray, others: IntArray) -> None:
        """Keep each column at most its partner in `others`, or the sum of its several partners."""
        row = np.arange(len(columns))
        self.add_rows(np.zeros(len(row)), (row, columns, 1), (row, others, -1))


class HighsAnswer(NamedTuple):
    x: FloatArray | None = None
    bound: float = math.inf  # also if time ran out before there was one, or it cannot be trusted


def solve_milp(
    programme: Programme,
    deadline: float,
    start: FloatArray,
    size: float,
    max_nodes: int | None = None,
) -> HighsAnswer:
    """Solve from `start`, any first columns of a solution. `size` is about the optimum.

    HiGHS sees a relaxation (`scaling`), so the caller must judge the values that come back.
    """
    upper = programme.upper
    rows, limits = visible_rows(programme.rows, programme.limits, upper)
    unit = unit_of_gain(programme.gain, upper, size)
    found = HighsAnswer()
    while True:
        scaled, left_out = visible_gain(programme.gain, upper, size, unit)
        visible = Programme(scaled, upper, programme.whole, rows, limits)
        outcome = _solve_as_given(visible, deadline, start, max_nodes)
        if not is_within_reach(rows, upper):
            return HighsAnswer(outcome.x, math.inf)
        # HiGHS passes over any improvement below its resolution. Nothing but 0 is that near to 0.
        passed_over = RESOLUTION if outcome.bound else 0.0
        bound = (outcome.bound + passed_over) * unit + left_out
        if math.isinf(bound):
            return found if found.x is not None else outcome
        found = HighsAnswer(found.x if outcome.x is None else outcome.x, bound)
        # An optimum far below `size` is lost in the tolerances, until the unit is finer.
        size = min(size, abs(bound))
        finer = unit_of_gain(programme.gain, upper, size)
        if finer > unit / 30:
            return found
        unit = finer


def _solve_as_given(
    programme: Programme, deadline: float, start: FloatArray, max_nodes: int | None
) -> HighsAnswer:
    highs = _load(programme, programme.whole)
    for option, value in _MILP_OPTIONS.items():
        highs.setOptionValue(option, value)
    if max_nodes is not None:
        highs.setOptionValue("mip_max_nodes", max_nodes)
    if len(start):
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if not _set_deadline(highs, deadline):
        return HighsAnswer()
    _run_interruptibly(highs)
    info = highs.getInfo()
    solution = highs.getSolution()
    if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit):
        return HighsAnswer()
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else math.inf
    return HighsAnswer(np.array(solution.col_value) if solution.value_valid else None, bound)


class WarmLP:
    """A programme's LP relaxation, solved again and again, each time from the last basis."""

    def __init__(self, programme: Programme, careful: bool = False) -> None:
        self._highs = _load(programme, np.zeros_like(programme.whole))
        self._highs.setOptionValue("presolve", "off")
        if careful:  # the finest tolerances that HiGHS takes
            self._highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
            self._highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        self._columns = np.arange(len(programme.gain), dtype=np.int32)
        self._transposed = programme.rows.T.tocsr()
        self._limits = programme.limits
        self._magnitudes = abs(self._transposed)

    def solve(
        self, gain: FloatArray, upper: FloatArray, deadline: float, lower: FloatArray | None = None
    ) -> HighsAnswer:
        highs = self._highs
        columns = self._columns
        lower = np.zeros(len(columns)) if lower is None else lower
        if not _set_deadline(highs, deadline):
            return HighsAnswer()
        gain = np.where(upper > 0, gain, 0.0)
        scale = np.abs(gain).max() / 1000 or 1.0
        highs.changeColsCost(len(columns), columns, gain / scale)
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.run()
        if highs.getModelStatus() != _STATUS.kOptimal:
            return HighsAnswer()
        solution = highs.getSolution()
        # Any multipliers of the right sign give a bound, so it rests on no solver's tolerance.
        multipliers = np.abs(solution.row_dual) * scale
        reduced = gain - self._transposed @ multipliers
        reduced += ROUNDING * (np.abs(gain) + self._magnitudes @ multipliers)
        bound = reduced @ np.where(reduced > 0, upper, lower)
        bound += multipliers @ (self._limits + ROUNDING * np.abs(self._limits))
        return HighsAnswer(np.array(solution.col_value), float(bound))


def _load(programme: Programme, whole: BoolArray) -> highspy.Highs:
    rows = programme.rows
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(
        len(programme.gain),
        rows.shape[0],
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        programme.gain,
        np.zeros(len(programme.gain)),
        programme.upper,
        np.full(rows.shape[0], -np.inf),
        programme.limits,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        whole.astype(np.int32),
    )
    return highs


def _set_deadline(highs: highspy.Highs, deadline: float) -> bool:
    """Set the time limit, and return whether any time is left."""
    left_s = deadline - time.perf_counter()
    # HiGHS holds its limit against all the time that this object has run.
    highs.setOptionValue("time_limit", highs.getRunTime() + max(left_s, 0.0))
    return left_s > 0


def _run_interruptibly(highs: highspy.Highs) -> None:
    """Run in a second thread, as Python sees Ctrl-C only while it runs itself."""
    stop = threading.Event()
    highs.cbMipInterrupt += lambda event: event.interrupt(stop.is_set())
    with ThreadPoolExecutor(max_workers=1) as pool:
        try:
            pool.submit(highs.run).result()
        finally:
            stop.set()
