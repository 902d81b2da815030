"""Generator parameters that are a number, or `[low, high]` to be drawn anew for each instance."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from edgegym.problems.fields import MAX_MAGNITUDE
from edgegym.problems.plain import as_json


def _as_pair(value: object) -> tuple[float, float]:
    given = value if isinstance(value, list | tuple | np.ndarray) else [value, value]
    ends = [as_json(end) for end in given]
    pair: list[float] = [
        end for end in ends if isinstance(end, int | float) and not isinstance(end, bool)
    ]
    if not len(ends) == len(pair) == 2:
        raise ValueError("expected a number, or [low, high]")
    if not all(0 <= end <= MAX_MAGNITUDE for end in pair):
        raise ValueError("it must be finite and not negative")
    if pair[0] > pair[1]:
        raise ValueError("the lower end must come first")
    return float(pair[0]), float(pair[1])


def _above_zero(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] < 1 / MAX_MAGNITUDE:
        raise ValueError("it must be above 0")
    return interval


def _whole(interval: tuple[float, float]) -> tuple[int, int]:
    if interval[0] % 1 or interval[1] % 1 or interval[0] < 1:
        raise ValueError("it must be whole and at least 1")
    return int(interval[0]), int(interval[1])


_AS_GIVEN = PlainSerializer(lambda ends: ends[0] if ends[0] == ends[1] else list(ends))
Interval = Annotated[tuple[float, float], BeforeValidator(_as_pair), _AS_GIVEN]
WholeInterval = Annotated[
    tuple[int, int], BeforeValidator(lambda value: _whole(_as_pair(value))), _AS_GIVEN
]
PositiveInterval = Annotated[Interval, AfterValidator(_above_zero)]


def draw_from(interval: tuple[float, float], rng: np.random.Generator) -> float:
    """Draw uniformly. A single number uses up a draw too, so changing it changes no later draw."""
    return float(rng.uniform(*interval))


def draw_whole(interval: tuple[int, int], rng: np.random.Generator) -> int:
    """Draw a whole number uniformly, with both ends included."""
    return min(int(rng.uniform(interval[0], interval[1] + 1)), interval[1])
