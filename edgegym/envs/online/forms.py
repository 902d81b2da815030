"""The five static sweeps, as the online sweep needs to know them."""

from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.cluster.sweep import ClusterSweep
from edgegym.envs.device.sweep import DeviceSweep
from edgegym.envs.leasing.sweep import LeasingSweep
from edgegym.envs.multicast.sweep import RoutingSweep
from edgegym.envs.online.sweep import OnlineSweep
from edgegym.envs.station.sweep import StationSweep
from edgegym.problems.station.generator import AMOUNTS


class Leasing(OnlineSweep):
    static_type = LeasingSweep
    gain_features = ("gain", "exclusive_gain", "shared_gain", "likely_gain")


class MecRouting(OnlineSweep):
    static_type = RoutingSweep
    gain_features = ("gain", "fair_gain", "lead", "fair_lead")

    def _caches(self, network: Any) -> IntArray:
        devices = np.arange(network.devices)
        return np.column_stack(
            [devices, network.devices + devices, np.full(len(devices), -1)]
        ).ravel()


class ClusterPlacement(OnlineSweep):
    static_type = ClusterSweep
    gain_features = ("gain", "lead", "gain_if_cheap", "gain_if_dear")
    share_feature = "share"

    def _caches(self, network: Any) -> IntArray:
        return 0 * super()._caches(network)


class DeviceCaching(OnlineSweep):
    static_type = DeviceSweep
    gain_features = ("gain", "fair_gain", "contested", "yielded", "harm")


class StationCaching(OnlineSweep):
    static_type = StationSweep
    gain_features = (
        "gain",
        "lasting_gain",
        "lasting_gain_alone",
        "lasting_gain_shared",
        "local_gain",
        "lead",
    )
    share_feature = "share"

    def _caches(self, network: Any) -> IntArray:
        return np.append(np.arange(network.stations).repeat(AMOUNTS), -1)
