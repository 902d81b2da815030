"""The table [policy] of a config."""

from typing import Annotated

from pydantic import Field

from edgegym.common.settings import Real, Settings, Whole


class PolicySettings(Settings):
    width: Annotated[Whole, Field(ge=2, le=4096)] = 48
    noise: Annotated[Real, Field(gt=0)] = 0.5  # the first standard deviation of continuous actions
    start_from: str | None = None  # a run folder, or the id of an environment for its shipped agent
