"""The parameters of the cluster generator."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from edgegym.common.settings import Positive, Real, Whole
from edgegym.problems.cluster.instance import MAX_CLUSTER_SIZE, MAX_FILES, MAX_SEGMENTS
from edgegym.problems.intervals import Interval, PositiveInterval, WholeInterval
from edgegym.problems.popularity import LogParameters


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


Levels = Annotated[list[Real], BeforeValidator(_as_list), Field(min_length=1)]


class ClusterParameters(LogParameters):
    """The defaults are the paper's Table III. docs/cluster.md explains each."""

    files: Annotated[Whole, Field(ge=1, le=MAX_FILES)] = 1000
    zipf: Interval = (1.0, 1.0)
    popularity_spread: Annotated[Real, Field(ge=0, le=10)] = 0.0
    segments: WholeInterval = (1000, 1000)
    segment_bits: PositiveInterval = (1000.0, 1000.0)
    cache_share: Interval = (0.1, 0.1)
    cache_segments: Annotated[Whole, Field(ge=0, le=2**53)] | None = None

    cluster_size: WholeInterval = (3, 3)
    max_cluster_size: Annotated[Whole, Field(ge=1, le=MAX_CLUSTER_SIZE)] | None = None
    backhaul_delay_s: Interval = (0.2, 0.2)

    bandwidth_hz: PositiveInterval = (10e6, 10e6)
    station_density_km2: PositiveInterval = (50.0, 50.0)
    user_density_km2: PositiveInterval = (500.0, 500.0)
    path_loss_exponent: Positive = 4.0
    power_dbm_per_mhz: Real = 30.0
    noise_dbm_per_mhz: Real = -105.0
    interference_dbm_per_mhz: Levels = [-75.0, -70.0, -68.0]  # noqa: RUF012, pydantic copies it

    @model_validator(mode="after")
    def _no_setting_is_ignored(self) -> Self:
        self.refuse_beside("requests", "zipf")
        self.refuse_beside("cache_segments", "cache_share")
        for key, most in (("segments", MAX_SEGMENTS), ("cluster_size", MAX_CLUSTER_SIZE)):
            if getattr(self, key)[1] > most:
                raise ValueError(f"{key} must be at most {most:,}")
        return self


DISPLACES = {"requests": ("zipf",), "cache_segments": ("cache_share",)}
