"""Refusing a config that cannot fit in memory, before it starts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from edgegym.agents.learners.base import Learner
from edgegym.common.errors import InputError
from edgegym.common.resources import usable_memory_bytes


@contextmanager
def within_memory(learners: Sequence[Learner]) -> Iterator[None]:
    """Refuse learners that cannot fit, and explain an allocation that fails all the same."""
    width = f"policy.width = {learners[0].task.policy.width:,}"
    need = max(need for learner in learners for need in learner.memory_needs())
    usable = usable_memory_bytes()
    if need.bytes > usable:
        raise InputError(
            f"{need.keys} needs about {_gigabytes(need.bytes)} of memory, but there are "
            f"{_gigabytes(usable)}. Lower it, or train on smaller instances."
        )
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "allocate" not in str(error):  # torch's wording
            raise
        raise InputError(
            f"training needs more memory than the {_gigabytes(usable)} that there are. Lower "
            f"{need.keys}, which takes about {_gigabytes(need.bytes)}, or {width}, or train on "
            "smaller instances."
        ) from None


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB"
