"""Statistics of gaps, which come as (training runs, instances)."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE

Interval = tuple[float, float]
Statistic = Callable[..., FloatArray]  # of one or more such tables, over their last two axes
_RESAMPLES = 10_000


def mean(gaps: FloatArray) -> FloatArray:
    return gaps.mean(axis=(-2, -1))


def interquartile_mean(gaps: FloatArray) -> FloatArray:
    return stats.trim_mean(gaps.reshape(*gaps.shape[:-2], -1), 0.25, axis=-1)


def probability_of_winning(gaps: FloatArray, rival: FloatArray) -> FloatArray:
    """Return that of a smaller gap on the same instance. A tie counts as half."""
    lead = np.where(np.abs(rival - gaps) <= OPTIMALITY_TOLERANCE, 0, np.sign(rival - gaps))
    return mean((lead + 1) / 2)


def share_closed(gaps: FloatArray, rival: FloatArray) -> FloatArray:
    return 1 - mean(gaps) / mean(rival)


def estimate(statistic: Statistic, *tables: FloatArray) -> tuple[float, Interval | None]:
    """Return the value with a 95% percentile interval.

    It resamples the instances and, apart, the runs. A table of one run serves every run. The same
    data give the same interval.
    """
    tables = np.broadcast_arrays(*tables)
    value = float(statistic(*tables))
    runs, instances = tables[0].shape
    if instances < 2:
        return value, None

    def resampled(columns: IntArray, rows: IntArray | None = None) -> FloatArray:
        rows = np.zeros(1, np.int64) if rows is None else rows
        return statistic(*(table[rows[..., None], columns[..., None, :]] for table in tables))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about what follows
        low, high = stats.bootstrap(
            [np.arange(count) for count in (instances, runs) if count > 1],
            lambda *picks, axis: resampled(*(pick.astype(np.int64) for pick in picks)),
            vectorized=True,
            n_resamples=_RESAMPLES,
            batch=max(1, min(1000, 2**22 // (runs * instances))),
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return value, (float(low), float(high)) if np.isfinite([low, high]).all() else None


def paired_lead(gaps: FloatArray, rival: FloatArray) -> tuple[float, Interval | None]:
    """Return by how much the gap is below the rival's on the same instances, with a 95% interval.

    A percentile bootstrap is too narrow on few instances: three leads in a row would exclude 0. So
    the interval spans both that and Student's. Differences that rounding could make count as none.
    """
    lead = np.where(np.abs(rival - gaps) <= OPTIMALITY_TOLERANCE, 0.0, rival - gaps)
    value, resampled = estimate(mean, lead)
    if resampled is None:
        return value, None
    by_instance = lead.mean(axis=0)
    standard_error = by_instance.std(ddof=1) / np.sqrt(len(by_instance))
    margin = float(stats.t.ppf(0.975, len(by_instance) - 1) * standard_error)
    return value, (min(resampled[0], value - margin), max(resampled[1], value + margin))
