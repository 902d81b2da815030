"""The arguments that choose what an agent sees, and how it acts."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from edgegym.common.settings import Real, Settings, Whole

ROUNDS = 10


class View(Settings):
    observation: Literal["features", "graph"] = "features"
    action: Literal["sweep", "scores"] = "sweep"
    rounds: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    headroom: Annotated[Real, Field(ge=1, le=100)] | None = None

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self:
        """Return the view in an environment's options, which may hold others too."""
        return cls.checked({key: options[key] for key in cls.model_fields if key in options})

    @property
    def is_default(self) -> bool:
        return self.observation == "features" and self.action == "sweep"

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of an environment that is made for one instance, and so needs no room."""
        return self.model_dump(exclude_defaults=True, exclude={"headroom"})
