"""The parameters of the station generator, and its presets."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from edgegym.common.settings import Real, Whole
from edgegym.problems.base import Preset
from edgegym.problems.device import parameters as device
from edgegym.problems.intervals import Interval
from edgegym.problems.station.instance import MAX_STATIONS


class Parameters(device.Parameters):
    """Stations get the demand that a population of devices leaves."""

    stations: Annotated[Whole, Field(ge=1, le=MAX_STATIONS)] = 4
    packet_bits: device.Positive = 16e6
    station_cache_share: Interval = (0.1, 0.1)
    backhaul_cost: Annotated[Real, Field(ge=0)] = 1.0
    link_cost: Interval = (0.1, 0.5)
    link_capacity_bps: Interval | None = None
    link_share: Interval | None = None

    @model_validator(mode="after")
    def _links_have_one_capacity(self) -> Self:
        self.refuse_beside("link_capacity_bps", "link_share")
        return self


DISPLACES = device.DISPLACES | {
    "link_capacity_bps": ("link_share",),
    "link_share": ("link_capacity_bps",),
}

SMALL = {"devices": 24, "communities": 4, "files": 20, "file_size_mb": [4, 40], "cache_share": 0.07}
PRESETS = {
    "station": Preset(
        "The paper's distributions on 4 stations and 20 files; unlimited links", SMALL
    ),
    "station-limited": Preset(
        "Hard: flatter popularity, and links that carry 3 to 15% of a station's demand",
        SMALL
        | {
            "files": 12,
            "skew": [0.6, 1.4],
            "station_cache_share": [0.08, 0.2],
            "link_share": [0.03, 0.15],
        },
    ),
    "station-full": Preset(
        "The paper's 10 stations over device-full, with packets of 64 KiB and links of 1 Gbit/s",
        device.FULL_SIZE
        | {
            "stations": 10,
            "packet_bits": 524_288,
            "station_cache_share": 0.05,
            "link_capacity_bps": 1e9,
        },
    ),
}
