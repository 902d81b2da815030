"""Gymnasium spaces as plain data, so that a run folder opens without the code that made them."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field

from edgegym.common.errors import InputError, shown
from edgegym.common.settings import Settings, Whole

Size = Annotated[Whole, Field(ge=1, le=1_000_000)]
_Bounds = list[float | None]  # one for all entries or one for each; None is infinite


class StoredSpace(Settings):
    """One of the spaces that Stable-Baselines3 takes."""

    kind: Literal["Box", "Discrete", "MultiDiscrete", "MultiBinary", "Dict"]
    sizes: list[Size] = Field(default_factory=list)  # the shape, or the numbers of choices
    dtype: Annotated[str, Field(pattern="^(bool|u?int(8|16|32|64)|float(16|32|64))$")] = "float32"
    low: _Bounds = Field(default_factory=list)
    high: _Bounds = Field(default_factory=list)
    parts: dict[str, "StoredSpace"] = Field(default_factory=dict)

    @classmethod
    def of(cls, space: spaces.Space[object]) -> Self:
        """Return the space as data, or raise InputError if no flat network takes it."""
        match space:
            case spaces.Box():
                return cls(
                    kind="Box",
                    sizes=list(space.shape),
                    dtype=str(space.dtype),
                    low=_stored(space.low),
                    high=_stored(space.high),
                )
            case spaces.Discrete() if space.start == 0:
                return cls(kind="Discrete", sizes=[int(space.n)])
            case spaces.MultiDiscrete() if space.nvec.ndim == 1 and not space.start.any():
                return cls(kind="MultiDiscrete", sizes=space.nvec.tolist())
            case spaces.MultiBinary():
                return cls(kind="MultiBinary", sizes=list(space.shape))
            case spaces.Dict() if not any(isinstance(part, spaces.Dict) for part in space.values()):
                return cls(kind="Dict", parts={key: cls.of(part) for key, part in space.items()})
        raise InputError(
            f"no network here takes the space {shown(space)}. Give a Box, a Discrete from 0, a "
            "MultiDiscrete, a MultiBinary or one Dict of these, as FlattenObservation does."
        )

    @property
    def entries(self) -> int:
        """The length of its flat form."""
        if self.kind == "Dict":
            return sum(part.entries for part in self.parts.values())
        return sum(self.sizes) if self.kind == "MultiDiscrete" else math.prod(self.sizes)

    def space(self) -> spaces.Space[object]:
        match self.kind:
            case "Box":
                low = self._array(self.low, -math.inf)
                high = self._array(self.high, math.inf)
                return spaces.Box(low, high, dtype=low.dtype.type)
            case "Discrete":
                return spaces.Discrete(self.entries)
            case "MultiDiscrete":
                return spaces.MultiDiscrete(self.sizes)
            case "MultiBinary":
                return spaces.MultiBinary(self.sizes if len(self.sizes) > 1 else self.entries)
            case "Dict":
                return spaces.Dict([(key, part.space()) for key, part in self.parts.items()])

    def _array(self, bounds: _Bounds, infinite: float) -> np.ndarray:
        values = np.resize([infinite if bound is None else bound for bound in bounds], self.sizes)
        if np.dtype(self.dtype).kind in "iu":  # as a float, the largest int64 is out of range
            values = values.clip(-(2.0**62), 2.0**62)
        return values.astype(self.dtype)


def _stored(bounds: np.ndarray) -> _Bounds:
    distinct = np.unique(bounds)
    values = distinct if len(distinct) == 1 else bounds.ravel()
    return [float(value) if np.isfinite(value) else None for value in values]
