"""Action spaces that equal Gymnasium's, and whose `sample` takes `action_masks()` as it is."""

from copy import deepcopy

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, IntArray

SampleMask = BoolArray | NDArray[np.int8]


class MaskableDiscrete(spaces.Discrete[np.int64]):
    def sample(
        self, mask: SampleMask | None = None, probability: NDArray[np.int8] | None = None
    ) -> np.int64:
        return super().sample(None if mask is None else _as_int8(mask), probability)


class MaskableMultiDiscrete(spaces.MultiDiscrete[np.int64]):
    def sample(
        self,
        mask: SampleMask | tuple[SampleMask, ...] | None = None,
        probability: tuple[NDArray[np.int8], ...] | None = None,
    ) -> IntArray:
        return super().sample(None if mask is None else tuple(map(_as_int8, mask)), probability)


@batch_space.register(MaskableDiscrete)
def _batched(space: MaskableDiscrete, n: int = 1) -> MaskableMultiDiscrete:
    return MaskableMultiDiscrete(np.full(n, space.n), seed=deepcopy(space.np_random))


def _as_int8(mask: SampleMask) -> NDArray[np.int8]:
    """Gymnasium takes no other type. A mask of numbers is left for it to check."""
    dtype = np.asarray(mask).dtype
    return np.asarray(mask, np.int8 if dtype == np.bool_ else dtype)
