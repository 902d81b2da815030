"""The parameters of the device generator."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from edgegym.common.settings import Positive, Real, Share, Whole
from edgegym.problems.device.instance import MAX_DEVICES, MAX_FILES
from edgegym.problems.fields import MAX_ENTRIES
from edgegym.problems.intervals import Interval, PositiveInterval
from edgegym.problems.popularity import ColumnChoices, LogParameters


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
    preference: Share = Field(default=0.5, alias="taste")
    activity_spread: Annotated[Real, Field(ge=0, le=10)] = 1.0
    neighbours: Annotated[Real, Field(ge=0)] = 4.0
    encounter_share: Interval = (1.0, 1.0)
    preference_weight: Share = Field(default=0.5, alias="taste_weight")
    relation_factors: tuple[Share, Share, Share] = (0.9, 0.5, 0.1)

    contacts: Path | None = None
    contact_columns: ColumnChoices = Field(default_factory=dict)
    contact_s: Positive | None = None

    @model_validator(mode="after")
    def _no_setting_is_ignored(self) -> Self:
        for source, keys in DISPLACES.items():
            self.refuse_beside(source, *keys)
        self.refuse_without("contacts", "contact_columns", "contact_s")
        for key in ("requests_per_device", "neighbours"):
            if self.devices * getattr(self, key) > MAX_ENTRIES:
                raise ValueError(f"devices x {key} must be at most {MAX_ENTRIES:,}")
        return self


DISPLACES = {
    "requests": ("plateau", "skew", "requests_per_device", "preference", "activity_spread"),
    "contacts": ("devices", "neighbours", "encounter_share"),
    "cache_mb": ("cache_share",),
}
