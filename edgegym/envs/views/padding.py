"""How large an observation must be to hold the instances of a generator."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.sources import GivenInstances
from edgegym.envs.views.table import Extent
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.families import Mixture, Padded

HEADROOM = 1.5
MAX_EDGES = 5_000_000  # of an observation
MAX_BATCH_EDGES = 50_000_000  # over all environments of a batch
_SAMPLES = 32
# How each count may grow with the number of candidates. Discs cut a plane into a square of regions.
_POWERS = Extent(rows=0, files=0, groups=2, links=3, plan_rows=2)


def padded_extent(
    generator: Generator,
    extent_of: Callable[[Any], Extent],
    candidates_in: Callable[[Any], int],
    rows: int,
    headroom: float | None,
) -> Extent:
    """Return the most of each count: exactly for given instances, and else from a sample."""
    if isinstance(generator, Mixture | Padded):
        parts = generator.generators if isinstance(generator, Mixture) else [generator.generator]
        return _most(padded_extent(one, extent_of, candidates_in, rows, headroom) for one in parts)
    if isinstance(generator, OneInstance | GivenInstances):
        given = getattr(generator, "instances", None) or [generator.draw(seeded(0))]
        most = _most(map(extent_of, given))
        return Extent(*(math.ceil(count * (headroom or 1)) for count in most))._replace(rows=rows)
    extents = []
    most_candidates = 1
    for seed in range(_SAMPLES):
        instance = generator.draw(seeded(seed))
        extents.append(extent_of(instance))
        check_size(rows * extents[-1].files, 1)  # before drawing more that are too large
        most_candidates = max(most_candidates, candidates_in(instance))
    growth = generator.max_candidates / most_candidates
    padded = []
    for counts, power in zip(zip(*extents, strict=True), _POWERS, strict=True):
        spare = headroom or (HEADROOM if len(set(counts)) > 1 else 1)
        padded.append(math.ceil(max(counts) * max(spare, growth**power)))
    return Extent(*padded)._replace(rows=rows)


def _most(extents: Iterable[Extent]) -> Extent:
    return Extent(*map(max, zip(*extents, strict=True)))


def require_fit(extent: Extent, padded: Extent) -> None:
    for name, count, room in zip(Extent._fields, extent, padded, strict=True):
        if count > room:
            raise InputError(
                f"the instance has {count:,} {name.replace('_', ' ')}, but this environment's "
                f"observation has room for {room:,}. Raise headroom=, or make one with "
                "instance=..., which fits any."
            )


def check_size(edges: int, num_envs: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(
            f"an observation of this view would have {edges:,} edges or entries, and the limit is "
            f"{MAX_EDGES:,}. Use fewer caches or files, or the default view."
        )
    if edges * num_envs > MAX_BATCH_EDGES:
        raise InputError(
            f"a batch holds at most {MAX_BATCH_EDGES // edges:,} environments of {edges:,} edges "
            f"or entries, not {num_envs:,}. Lower num_envs."
        )
