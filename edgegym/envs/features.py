"""What the kernels share to put amounts on a scale from -1 to 1."""

from edgegym.common.compiled import compiled


@compiled
def squash(amount: float, unit: float) -> float:
    """Half way to 1 at `unit`."""
    return amount / (abs(amount) + unit) if amount else 0.0
