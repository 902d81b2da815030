"""Which station is closest to a region's users, for instances that do not say."""

from dataclasses import replace

import numpy as np

from edgegym.problems.leasing.instance import LeasingInstance


def with_closest(instance: LeasingInstance) -> LeasingInstance:
    """Return an equivalent instance that has the field `closest`.

    Where that is missing the heaviest link counts as the closest, and a region with several
    heaviest links is split equally among them.
    """
    if instance.closest is not None:
        return instance
    regions = instance.regions
    region = instance.regions.region_of_link
    heaviest = np.zeros(len(regions))
    np.maximum.at(heaviest, region, regions.weights)
    links = np.flatnonzero(regions.weights == heaviest[region])
    uncovered = np.flatnonzero(np.diff(regions.start) == 0)
    parts = np.append(region[links], uncovered)
    return replace(
        instance,
        regions=regions.repeated(parts),
        demand=instance.demand[parts] / np.bincount(parts)[parts, None],
        closest=np.append(regions.stations[links], np.zeros_like(uncovered)),
    )
