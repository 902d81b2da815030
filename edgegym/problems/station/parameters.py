"""The parameters of the station generator."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from edgegym.common.settings import Positive, Real, Whole
from edgegym.problems.device import parameters as device
from edgegym.problems.intervals import Interval
from edgegym.problems.station.instance import MAX_STATIONS


class StationParameters(device.DeviceParameters):
    """Stations get the demand that a population of devices leaves."""

    stations: Annotated[Whole, Field(ge=1, le=MAX_STATIONS)] = 4
    packet_bits: Positive = 16e6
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
