"""The online dynamics of each of the five problems."""

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.cluster.dynamics import ClusterDynamics
from edgegym.envs.device.dynamics import DeviceDynamics
from edgegym.envs.leasing.dynamics import LeasingDynamics
from edgegym.envs.multicast.dynamics import MulticastDynamics
from edgegym.envs.online.dynamics import NO_CACHE, OnlineDynamics
from edgegym.envs.station.dynamics import StationDynamics
from edgegym.problems.multicast.generator import CHOICES
from edgegym.problems.station.generator import AMOUNTS


class OnlineLeasingDynamics(OnlineDynamics):
    problem = "online-leasing"
    static_type = LeasingDynamics
    gain_slopes = (("gain", 1), ("exclusive_gain", 1), ("shared_gain", 1), ("likely_gain", 1))


class OnlineMulticastDynamics(OnlineDynamics):
    problem = "online-multicast"
    static_type = MulticastDynamics
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("lead", 3), ("fair_lead", 3))

    def _caches(self, candidates: int) -> IntArray:
        devices = candidates // CHOICES
        of_outputs = np.arange(devices)
        of_inputs = devices + of_outputs
        return np.column_stack([of_outputs, of_inputs, np.full(devices, NO_CACHE)]).ravel()


class OnlineClusterDynamics(OnlineDynamics):
    problem = "online-cluster"
    static_type = ClusterDynamics
    gain_slopes = (("gain", 1), ("lead", 5), ("gain_if_cheap", 1), ("gain_if_dear", 1))
    share_feature = "share"

    def _caches(self, candidates: int) -> IntArray:
        return np.zeros(candidates, np.int64)


class OnlineDeviceDynamics(OnlineDynamics):
    problem = "online-device"
    static_type = DeviceDynamics
    gain_slopes = (("gain", 1), ("fair_gain", 1), ("contested", 1), ("yielded", 1), ("harm", 1))


class OnlineStationDynamics(OnlineDynamics):
    problem = "online-station"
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

    def _caches(self, candidates: int) -> IntArray:
        return np.append(np.arange(candidates - 1) // AMOUNTS, NO_CACHE)
