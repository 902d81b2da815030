"""The papers' experiments, which yield charts, claims with their verdicts, and notes on method.

In each paper `run_experiments` measures, and a function for each figure draws and judges.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgegym.common.arrays import BoolArray
from edgegym.plots.panels import Curve, Panel, curves

_NO_CAUSE = "Not established."


@dataclass(frozen=True)
class Chart:
    number: int  # the figure's, in the paper
    title: str
    panels: Sequence[Panel]

    @property
    def file_name(self) -> str:
        return f"figure-{self.number}.png"


@dataclass(frozen=True)
class Claim:
    where: str  # the section or figure
    claim: str
    printed: str
    ours: str
    agrees: bool | np.bool_
    cause: str = _NO_CAUSE  # of the difference, if there is one

    def __post_init__(self) -> None:
        object.__setattr__(self, "agrees", bool(self.agrees))
        if self.agrees:
            object.__setattr__(self, "cause", "")


Findings = Iterator[Chart | Claim | str]


def always(
    where: str, claim: str, holds: BoolArray, what: str = "points", cause: str = _NO_CAUSE
) -> Claim:
    """Return a claim that agrees only if it holds at every point."""
    return Claim(where, claim, "always", how_often(holds, what), holds.all(), cause)


def how_often(holds: BoolArray, what: str = "points") -> str:
    return f"at {holds.sum()} of {holds.size} {what}"


def range_of(values: ArrayLike, form: str) -> str:
    low = format(np.min(values), form)
    high = format(np.max(values), form)
    return low if low == high else f"{low} to {high}"


def listed(form: str, *columns: Iterable[object], separator: str = ", ") -> str:
    return separator.join(form.format(*row) for row in zip(*columns, strict=True))


def lines(
    x: ArrayLike, form: str, labels: Iterable[object], rows: ArrayLike, dashed: bool = False
) -> list[Curve]:
    """Return a curve for each row, named by its label in this format."""
    named = dict(zip(map(form.format, labels), np.asarray(rows), strict=True))
    return curves(np.asarray(x).tolist(), named, dashed)
