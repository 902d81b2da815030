"""The five static sweeps, as the online sweep needs to know them."""

from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.cluster.dynamics import ClusterDynamics
from edgegym.envs.device.dynamics import DeviceDynamics
from edgegym.envs.leasing.dynamics import LeasingDynamics
from edgegym.envs.multicast.dynamics import MulticastDynamics
from edgegym.envs.online.dynamics import OnlineDynamics
from edgegym.envs.station.dynamics import StationDynamics
from edgegym.problems.station.generator import AMOUNTS


class Leasing(OnlineDynamics):
    static_type = LeasingDynamics
    gain_slopes = (("gain", 1), ("exclusive_gain", 1), ("shared_gain", 1), ("likely_gain", 1))


class MecRouting(OnlineDynamics):
    static_type = MulticastDynamics
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("lead", 3), ("fair_lead", 3))

    def _caches(self, network: Any) -> IntArray:
        devices = np.arange(network.devices)
        return np.column_stack(
            [devices, network.devices + devices, np.full(len(devices), -1)]
        ).ravel()


class ClusterPlacement(OnlineDynamics):
    static_type = ClusterDynamics
    gain_slopes = (("gain", 1), ("lead", 5), ("gain_if_cheap", 1), ("gain_if_dear", 1))
    share_feature = "share"

    def _caches(self, network: Any) -> IntArray:
        return 0 * super()._caches(network)


class DeviceCaching(OnlineDynamics):
    static_type = DeviceDynamics
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("contested", 1), ("yielded", 1), ("harm", 1))


class StationCaching(OnlineDynamics):
    static_type = StationDynamics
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
