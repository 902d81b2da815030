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
    gain_slopes = (("gain", 1), ("exclusive_gain", 1), ("shared_gain", 1), ("likely_gain", 1))


class MecRouting(OnlineSweep):
    static_type = RoutingSweep
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("lead", 3), ("fair_lead", 3))

    def _caches(self, network: Any) -> IntArray:
        devices = np.arange(network.devices)
        return np.column_stack(
            [devices, network.devices + devices, np.full(len(devices), -1)]
        ).ravel()


class ClusterPlacement(OnlineSweep):
    static_type = ClusterSweep
    gain_slopes = (("gain", 1), ("lead", 5), ("gain_if_cheap", 1), ("gain_if_dear", 1))
    share_feature = "share"

    def _caches(self, network: Any) -> IntArray:
        return 0 * super()._caches(network)


class DeviceCaching(OnlineSweep):
    static_type = DeviceSweep
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("contested", 1), ("yielded", 1), ("harm", 1))


class StationCaching(OnlineSweep):
    static_type = StationSweep
    gain_slopes = (
        ("gain", 1),
        ("lasting_gain", 1),
        ("lasting_gain_alone", 1),
        ("lasting_gain_shared", 1),
        ("local_gain", 1),
        ("lead", 5),
    )
    share_feature = "share"

    def _caches(self, network: Any) -> IntArray:
        return np.append(np.arange(network.stations).repeat(AMOUNTS), -1)
