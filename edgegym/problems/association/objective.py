"""The savings of an association: those of leasing, for the loads that it makes."""

import numpy as np

from edgegym.common.arrays import totals
from edgegym.common.errors import InputError
from edgegym.problems.association.instance import NOWHERE, AssociationInstance, AssociationSolution
from edgegym.problems.base import Evaluation
from edgegym.problems.leasing.objective import savings_of

_MOST_VIOLATIONS = 100


def evaluate(instance: AssociationInstance, solution: AssociationSolution) -> Evaluation:
    """Score an association. A user adds to the load of a station that covers it with its file."""
    network = instance.leasing
    station = solution.station
    if len(station) != instance.users:
        raise InputError(
            f"station has {len(station)} entries, but there are {instance.users} users."
        )
    choices = network.regions.repeated(instance.user_region)
    chosen = choices.only(choices.stations == station[choices.region_of_link])
    stranded = np.flatnonzero((np.diff(chosen.start) == 0) & (station != NOWHERE))
    hit = instance.placement[chosen.stations, instance.user_file[chosen.region_of_link]]
    weighted_loads = totals(chosen.stations[hit], chosen.weights[hit], network.stations)
    savings = savings_of(network, weighted_loads)
    return Evaluation(
        objective=savings,
        violations=[
            f"user {user} is sent to station {station[user]}, which does not cover it"
            for user in stranded[:_MOST_VIOLATIONS]
        ],
        metrics={
            "savings": savings,
            "hits": int(hit.sum()),
            "station_loads": totals(chosen.stations, hit, network.stations).tolist(),
            "weighted_loads": weighted_loads.tolist(),
        },
    )
