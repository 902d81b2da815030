"""The leasing market: operators (MNOs) install and price memory, and providers (CPs) lease it."""
