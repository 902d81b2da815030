"""The coverage radius that suits a user's sites."""

import math

import numpy as np
from scipy.spatial import KDTree

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.problems.leasing.parameters import PAPER_RADIUS_M, LeasingParameters

# The paper's density and radius cover 92% of the plane.
COVERED_SHARE = 0.9


def choose_radius_m(
    parameters: LeasingParameters, sites_m: FloatArray, users_m: FloatArray | None
) -> tuple[float, str]:
    """Return the radius, and a note that gives the reason for it."""
    distinct_m = np.unique(sites_m, axis=0)
    radius_m, reason = PAPER_RADIUS_M, "the paper's"
    if len(distinct_m) > 1:
        # In the paper's network the third-nearest station is about one radius away.
        rank = min(3, len(distinct_m) - 1)
        radius_m = np.median(KDTree(distinct_m).query(distinct_m, [rank + 1])[0])
        reason = f"within it, the median site has {rank} other(s), as in the paper's network"
    if users_m is not None:
        distances_m = KDTree(sites_m).query(users_m)[0]
        if distances_m.min() > 10 * radius_m + np.ptp(distinct_m, axis=0).max():
            raise InputError(
                f"{parameters.users}: the nearest user is {distances_m.min():,.0f} m "
                "from any site. Do both files cover the same area, with the axes the same way?"
            )
        needed_m = np.quantile(distances_m, COVERED_SHARE, method="inverted_cdf")
        if needed_m > radius_m:
            radius_m, reason = needed_m, f"it covers {COVERED_SHARE:.0%} of the users"
    step_m = 10.0 ** (math.floor(math.log10(radius_m)) - 1)
    radius_m = float(f"{math.ceil(radius_m / step_m) * step_m:.2g}")
    return radius_m, f"radius_m = {radius_m:g}, chosen: {reason}"
