"""The parameters of the multicast generator."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from edgegym.common.settings import Real, Whole
from edgegym.problems.intervals import Interval, PositiveInterval
from edgegym.problems.popularity import LogParameters

Count = Annotated[Whole, Field(ge=1)]


class MulticastParameters(LogParameters):
    """The defaults are those of the paper's Figure 2. docs/multicast.md explains each."""

    devices: Count = 4
    tasks: Count = 50
    deadline_s: PositiveInterval = (0.02, 0.02)

    # Drawn for each task.
    input_bits: PositiveInterval = (10e6, 15e6)
    output_ratio: PositiveInterval = (3.0, 3.0)
    cycles_per_bit: Interval = (10.0, 10.0)

    zipf: Interval = (1.0, 1.0)
    preference_spread: Annotated[Real, Field(ge=0, le=100, alias="taste_spread")] = 0.0
    cache_share: Interval = (0.175, 0.175)

    # Drawn for each device.
    cpu_hz: PositiveInterval = (1.1e11, 1.1e11)
    spectral_efficiency: PositiveInterval | None = None
    energy_j: Interval = (1700.0, 1700.0)
    energy_share: Interval | None = None
    energy_coefficient: Annotated[Real, Field(ge=0)] = 1e-27

    @model_validator(mode="after")
    def _no_setting_is_ignored(self) -> Self:
        self.refuse_beside("energy_share", "energy_j")
        self.refuse_beside("requests", "zipf")
        return self


DISPLACES = {"requests": ("zipf",), "energy_j": ("energy_share",), "energy_share": ("energy_j",)}
