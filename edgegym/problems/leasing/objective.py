"""The profit of a placement: the one definition that solvers and kernels are tested against."""

from fractions import Fraction
from typing import TypeVar

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray, totals
from edgegym.common.errors import InputError
from edgegym.problems.base import Evaluation
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution

Size = TypeVar("Size", float, FloatArray)

# A profit below this share of its savings is what rounding leaves of a tie.
TIE = 1e-13
# Below this share, rounding in the savings would show in the profit.
_CANCELLED = 1e-4


def units_for(stored_size: Size, unit_size: float) -> Size:
    """Return the whole units that hold this much (equation 2), for a number or an array.

    Rounding errors are forgiven, so that files of 0.1 and 0.2 fit a unit of 0.3.
    """
    units = stored_size / unit_size
    return np.ceil(units - np.minimum(1e-10 * units, 1e-3))


def leased_units(instance: LeasingInstance, placement: BoolArray) -> IntArray:
    return units_for(placement @ instance.file_size, instance.unit_size).astype(np.int64)


def rent_is_additive(instance: LeasingInstance) -> bool:
    """Return whether a copy's rent is the same whatever else its station stores."""
    return not instance.price.any() or files_fill_whole_units(instance)


def files_fill_whole_units(instance: LeasingInstance) -> bool:
    units = instance.file_size / instance.unit_size
    return bool(np.all(np.abs(units - np.rint(units)) <= 1e-13 * units))


def least_rent(instance: LeasingInstance) -> FloatArray:
    """Return each copy's rent pro rata, as (stations, files). No cache's true rent is below it."""
    forgiven = 0.0 if rent_is_additive(instance) else 1e-10
    return np.outer(instance.price, instance.file_size / instance.unit_size) * (1 - forgiven)


def caps_can_bind(instance: LeasingInstance) -> bool:
    return bool(units_for(instance.file_size.sum(), instance.unit_size) > instance.max_units.min())


def savings_of(instance: LeasingInstance, weighted_loads: FloatArray) -> float:
    """Return the savings h, from each station's weighted hits (equations 7 to 9 and 12)."""
    utilities = np.log1p(weighted_loads) if instance.is_log else weighted_loads
    return instance.hit_value * float(utilities.sum())


def check_shape(instance: LeasingInstance, placement: BoolArray) -> None:
    if placement.shape != (instance.stations, instance.files):
        raise InputError(
            f"placement is {placement.shape[0]} x {placement.shape[1]}, but the instance has "
            f"{instance.stations} stations x {instance.files} files."
        )


def evaluate(instance: LeasingInstance, solution: LeasingSolution) -> Evaluation:
    """Return the savings under the best association (problem UA), less the rent."""
    placement = solution.placement
    regions = instance.regions
    check_shape(instance, placement)
    link_hits = (_balance if instance.is_log else _send_to_heaviest)(instance, placement)
    weighted_loads = totals(regions.stations, link_hits * regions.weights, instance.stations)
    savings = savings_of(instance, weighted_loads)
    units = leased_units(instance, placement)
    rent = float(instance.price @ units)
    profit = savings - rent
    if abs(profit) <= TIE * savings:  # or it would pass for a gap of 100%
        profit = 0.0
    elif abs(profit) < _CANCELLED * savings and not instance.is_log:
        profit = _exact_linear_profit(instance, placement, units)
    requests = float(instance.demand.sum())
    loads = totals(regions.stations, link_hits, instance.stations)
    return Evaluation(
        objective=profit,
        violations=[
            f"station {m} needs {units[m]} units, but max_units[{m}] is {instance.max_units[m]}"
            for m in np.flatnonzero(units > instance.max_units)
        ],
        metrics={
            "profit": profit,
            "savings": savings,
            "rent": rent,
            "hit_ratio": min(1.0, float(link_hits.sum()) / requests) if requests else 0.0,
            "units": units.tolist(),
            "station_loads": loads.tolist(),
            "weighted_loads": weighted_loads.tolist(),
        },
    )


def _exact_linear_profit(instance: LeasingInstance, placement: BoolArray, units: IntArray) -> float:
    """Add it up term by term in fractions, which is slow."""
    regions = instance.regions
    heaviest = np.zeros(instance.demand.shape)
    offers = np.where(placement[regions.stations], regions.weights[:, None], 0.0)
    np.maximum.at(heaviest, regions.region_of_link, offers)

    def dot(first: FloatArray, second: FloatArray | IntArray) -> Fraction:
        pairs = zip(first[first > 0].tolist(), second[first > 0].tolist(), strict=True)
        return sum((Fraction(a) * Fraction(b) for a, b in pairs), Fraction(0))

    savings = Fraction(instance.hit_value) * dot(heaviest, instance.demand)
    return float(savings - dot(instance.price, units))


def _balance(instance: LeasingInstance, placement: BoolArray) -> FloatArray:
    """Return the requests served over each link under log savings."""
    from edgegym.problems.leasing import balance  # numba is slow to import

    pools = balance.pool_requests(instance, placement, instance.demand)
    flow = balance.balanced_flow(pools, instance.stations)
    return totals(pools.links, flow, len(instance.regions.stations))


def _send_to_heaviest(instance: LeasingInstance, placement: BoolArray) -> FloatArray:
    """Return the requests served over each link under linear savings. Ties share equally."""
    regions = instance.regions
    if not len(regions.stations):
        return np.zeros(0)
    sizes = np.diff(regions.start)
    covered = sizes > 0
    first = regions.start[:-1][covered]
    sizes = sizes[covered]
    has_file = placement[regions.stations]
    offer = np.where(has_file, regions.weights[:, None], -1.0)
    serves = has_file & (offer == np.repeat(np.maximum.reduceat(offer, first), sizes, axis=0))
    servers = np.add.reduceat(serves, first, dtype=np.int32)
    each = instance.demand[covered] / np.maximum(servers, 1)
    return np.einsum("lf,lf->l", serves, np.repeat(each, sizes, axis=0))
