"""The parameters of the device generator, and its presets."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from edgegym.common.settings import Real, Whole
from edgegym.problems.device.instance import MAX_DEVICES, MAX_FILES
from edgegym.problems.fields import MAX_ENTRIES
from edgegym.problems.intervals import Interval, PositiveInterval
from edgegym.problems.popularity import LogParameters

Share = Annotated[Real, Field(ge=0, le=1)]
Positive = Annotated[Real, Field(gt=0)]


class DeviceParameters(LogParameters):
    """The paper's distributions, at a size that can be solved. docs/hierarchy.md explains each."""

    devices: Annotated[Whole, Field(ge=1, le=MAX_DEVICES)] = 10
    files: Annotated[Whole, Field(ge=1, le=MAX_FILES)] = 30
    requests_per_device: Positive = 221.4736  # the paper's 2,107,100 over its 9,514
    duration_s: Positive = 29 * 86_400.0

    plateau: Interval = (1.5, 1.5)
    skew: Interval = (2.28, 2.28)
    file_size_mb: PositiveInterval = (4.0, 400.0)
    size_shape: Positive = 1.2
    cache_share: Interval = (0.1, 0.1)
    cache_mb: Interval | None = None

    communities: Annotated[Whole, Field(ge=1, le=MAX_DEVICES)] = 3
    taste: Share = 0.5
    activity_spread: Annotated[Real, Field(ge=0, le=10)] = 1.0
    neighbours: Annotated[Real, Field(ge=0)] = 4.0
    encounter_share: Interval = (1.0, 1.0)
    taste_weight: Share = 0.5
    relation_factors: tuple[Share, Share, Share] = (0.9, 0.5, 0.1)

    contacts: Path | None = None
    contact_columns: dict[str, StrictInt | str] = Field(default_factory=dict)
    contact_s: Positive | None = None

    @model_validator(mode="after")
    def _no_setting_is_ignored(self) -> Self:
        for source, keys in DISPLACES.items():
            self.refuse_beside(source, *keys)
        for key in ("contact_columns", "contact_s"):
            if self.given(key) and self.contacts is None:
                raise ValueError(f"{key} has no effect without contacts")
        for key in ("requests_per_device", "neighbours"):
            if self.devices * getattr(self, key) > MAX_ENTRIES:
                raise ValueError(f"devices x {key} must be at most {MAX_ENTRIES:,}")
        return self


DISPLACES = {
    "requests": ("plateau", "skew", "requests_per_device", "taste", "activity_spread"),
    "contacts": ("devices", "neighbours", "encounter_share"),
    "cache_mb": ("cache_share",),
}
