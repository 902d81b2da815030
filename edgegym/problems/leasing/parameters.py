"""The parameters of the leasing generator."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edgegym.common.settings import Real, Whole
from edgegym.problems.intervals import Interval, PositiveInterval
from edgegym.problems.leasing.instance import MAX_FILES, MAX_STATIONS
from edgegym.problems.popularity import ColumnChoices, LogParameters

PAPER_RADIUS_M = 1000.0
PAPER_FILES = 100
# The paper varies the price. At its other settings the operator's income peaks near this one.
DEFAULT_PRICE = 0.3
DEFAULT_PRICE_UNDER_LOG = 0.05

Scale = Annotated[Real, Field(ge=1e-9, le=1e12)]
Spread = Annotated[Real, Field(ge=0, lt=1)]

# What a setting takes the place of.
_REPLACES = {
    "stations": ("station_density_km2",),
    "sites": ("stations", "station_density_km2", "window_m"),
    "users": ("user_density_km2",),
    "requests": ("zipf", "swap_deciles", "user_density_km2"),
}
# Real files also have scales of their own.
DISPLACES = _REPLACES | {
    "sites": (*_REPLACES["sites"], "radius_m", "price"),
    "requests": (*_REPLACES["requests"], "files", "price"),
}
_NEEDS = {
    "users": "sites",
    "site_columns": "sites",
    "user_columns": "users",
    "pool_requests": "requests",
}


class LeasingParameters(LogParameters):
    """The defaults are the paper's (section VII-A). docs/leasing.md explains each."""

    stations: Annotated[Whole, Field(ge=1, le=MAX_STATIONS)] | None = None
    station_density_km2: Scale = 0.8
    window_m: Scale = 5000.0
    radius_m: PositiveInterval | None = None
    association: Literal["opt", "closest"] = "opt"
    mark_closest: bool = False
    savings: Literal["linear", "log", "throughput"] = "linear"
    frequencies: Annotated[Whole, Field(ge=1, le=1000)] = 1
    weight_spread: Spread = 0.0

    user_density_km2: Scale = 30.0
    files: Annotated[Whole, Field(ge=1, le=MAX_FILES)] | None = None
    zipf: Interval = (0.6, 0.6)
    swap_deciles: bool = False
    size_spread: Spread = 0.0

    price: Interval | None = None
    price_factor: Interval = (1.0, 1.0)
    price_spread: Spread = 0.0
    unit_size: Scale = 1.0
    max_units: Annotated[Whole, Field(ge=0, le=2**53)] | None = None
    hit_value: Scale = 1.0

    sites: Path | None = None
    users: Path | None = None
    pool_requests: bool = False
    site_columns: ColumnChoices = Field(default_factory=dict)
    user_columns: ColumnChoices = Field(default_factory=dict)

    @model_validator(mode="after")
    def _no_setting_is_ignored(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) not in (None, False)}
        for key, source in _NEEDS.items():
            if key in given and source not in given:
                raise ValueError(f"{key} has no effect without {source}")
        for source, replaced in _REPLACES.items():
            for key in replaced:
                if {source, key} <= given:
                    cause = f"{key}, from you or the preset, has no effect beside {source}"
                    raise ValueError(cause)
        if self.frequencies > 1 and self.savings != "throughput":
            raise ValueError("frequencies has no effect unless savings is 'throughput'")
        if self.swap_deciles and (self.files or PAPER_FILES) < 10:
            raise ValueError("swap_deciles needs at least 10 files")
        return self

    def refuse_unused(self, reason: str, *keys: str) -> None:
        """Refuse parameters that a problem which builds on these has no use for."""
        for key in keys:
            if key in self.model_fields_set:
                raise ValueError(f"{key} has no effect here: {reason}")


def family_defaults(settings: Mapping[str, object]) -> dict[str, object]:
    """Vary a price that is chosen for users' files, as an agent trained at one suits no other."""
    chosen = settings.get("price") is None and (settings.get("sites") or settings.get("requests"))
    return {"price_factor": (0.5, 2.0)} if chosen else {}
