"""The leasing market: operators (MNOs) install and price memory, and providers (CPs) lease it."""

from edgegym.problems.market.instance import Market

__all__ = ["Market"]
