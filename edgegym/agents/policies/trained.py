"""What every agent that edgegym trained has, whatever its network."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edgegym.agents.provenance import Provenance


class TrainedAgent:
    env_id: str
    provenance: Provenance | None = None  # what it trained on, if it was read from a run folder
    slots: int | None = None  # the number of candidates that a flat network is tied to
