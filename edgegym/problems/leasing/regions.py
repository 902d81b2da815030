"""Which stations may serve each region, and with what weight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, shown
from edgegym.problems import fields


@dataclass(frozen=True, eq=False)
class Regions:
    """The sets M(s) and weights w(m, s), as a list of links sorted by region."""

    start: IntArray  # (regions + 1,) region s has the links start[s]:start[s + 1]
    stations: IntArray  # (links,)
    weights: FloatArray  # (links,)

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def region_of_link(self) -> IntArray:
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def links_by_station(self, stations: int) -> tuple[IntArray, IntArray]:
        """Return `first` and `links`, such that station m has `links[first[m]:first[m + 1]]`."""
        counts = np.bincount(self.stations, minlength=stations)
        return np.append(0, np.cumsum(counts)), np.argsort(self.stations, kind="stable")

    def only(self, kept: BoolArray) -> "Regions":
        """Return the same regions, with just these links."""
        start = np.append(0, np.cumsum(kept))[self.start]
        return Regions(start, self.stations[kept], self.weights[kept])

    def repeated(self, regions: IntArray) -> "Regions":
        """Return these regions, in this order."""
        sizes = np.diff(self.start)[regions]
        start = np.append(0, np.cumsum(sizes))
        links = np.arange(start[-1]) + np.repeat(self.start[regions] - start[:-1], sizes)
        return Regions(start, self.stations[links], self.weights[links])

    @classmethod
    def from_list(cls, regions: object) -> Self:
        """Read the stored form, a list of `{"stations": [...], "weights": [...]}`."""
        if not isinstance(regions, list | tuple) or not regions:
            raise InputError(f"regions is {shown(regions)}, but must list at least one region.")
        stations, weights = [], []
        for index, region in enumerate(regions):
            name = f"regions[{index}]"
            if not isinstance(region, Mapping) or set(region) != {"stations", "weights"}:
                raise InputError(f"{name} is {shown(region)}; it takes 'stations' and 'weights'.")
            own = fields.whole_numbers(f"{name}.stations", region["stations"], {"stations": None})
            if len(set(own.tolist())) < len(own):
                raise InputError(f"{name}.stations names a station twice: {shown(own.tolist())}.")
            stations.append(own)
            weights.append(
                fields.numbers(f"{name}.weights", region["weights"], {"stations": len(own)})
            )
        start = np.cumsum([0, *map(len, stations)])
        return cls(start, np.concatenate(stations), np.concatenate(weights))

    def to_list(self) -> list[dict[str, list[float]]]:
        return [
            {"stations": self.stations[a:b].tolist(), "weights": self.weights[a:b].tolist()}
            for a, b in zip(self.start[:-1], self.start[1:], strict=True)
        ]
