"""Linear and mixed-integer programmes on HiGHS: silent, one thread, open to Ctrl-C."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE

_STATUS = highspy.HighsModelStatus
_MILP_OPTIONS: dict[str, Any] = {
    "threads": 1,
    "mip_rel_gap": OPTIMALITY_TOLERANCE / 4,
    "mip_abs_gap": 0.0,
    # These steps ignore the time limit, at times by a minute.
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True)
class Programme:
    """Maximise `gain @ x` subject to `rows @ x <= limits` and `0 <= x <= upper`."""

    gain: FloatArray
    upper: FloatArray
    whole: BoolArray
    rows: sparse.csr_array
    limits: FloatArray


@dataclass(frozen=True)
class Outcome:
    x: FloatArray | None
    bound: float  # infinite if time ran out before there was one


def solve_milp(programme: Programme, deadline: float, start: FloatArray, size: float) -> Outcome:
    """Solve from a feasible `start`. `size` is about the optimum, and scales the tolerances."""
    scale = size / 1000
    highs = _load(programme, programme.gain / scale, programme.whole)
    for option, value in _MILP_OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if not _set_deadline(highs, deadline):
        return Outcome(None, math.inf)
    _run_interruptibly(highs)
    info, solution = highs.getInfo(), highs.getSolution()
    if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
        return Outcome(None, math.inf)
    bound = info.mip_dual_bound * scale if math.isfinite(info.mip_dual_bound) else math.inf
    return Outcome(np.array(solution.col_value) if solution.value_valid else None, bound)


class Relaxation:
    """One set of rows, solved again and again for other gains, each time from the last basis."""

    def __init__(self, programme: Programme) -> None:
        self._highs = _load(programme, programme.gain, np.zeros_like(programme.whole))
        self._highs.setOptionValue("presolve", "off")
        self._columns = np.arange(len(programme.gain), dtype=np.int32)
        self._transposed, self._limits = programme.rows.T.tocsr(), programme.limits

    def solve(self, gain: FloatArray, upper: FloatArray, deadline: float) -> Outcome:
        highs, columns = self._highs, self._columns
        if not _set_deadline(highs, deadline):
            return Outcome(None, math.inf)
        gain = np.where(upper > 0, gain, 0.0)
        scale = np.abs(gain).max() / 1000 or 1.0
        highs.changeColsCost(len(columns), columns, gain / scale)
        highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), upper)
        highs.run()
        if highs.getModelStatus() != _STATUS.kOptimal:
            return Outcome(None, math.inf)
        solution = highs.getSolution()
        # Any multipliers of the right sign give a bound, so it rests on no solver's tolerance.
        multipliers = np.abs(solution.row_dual) * scale
        bound = np.maximum(gain - self._transposed @ multipliers, 0) @ upper
        bound += multipliers @ self._limits
        return Outcome(np.array(solution.col_value), float(bound))


def _load(programme: Programme, gain: FloatArray, whole: BoolArray) -> highspy.Highs:
    rows = programme.rows
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(
        len(gain),
        rows.shape[0],
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        gain,
        np.zeros(len(gain)),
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
