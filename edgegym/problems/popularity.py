"""Popularity laws that several problems draw on."""

import numpy as np

from edgegym.common.arrays import FloatArray


def zipf_popularity(files: int, exponent: float) -> FloatArray:
    popularity = np.arange(1.0, files + 1) ** -exponent
    return popularity / popularity.sum()
