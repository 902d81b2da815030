"""The association sweep: instances into the kernel's arrays, and solutions out of them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.envs.arguments import refuse_together
from edgegym.envs.association import kernel
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.sequential import grown
from edgegym.oracles.base import run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.association.generator import GivenCaches
from edgegym.problems.association.instance import NOWHERE, AssociationInstance, AssociationSolution
from edgegym.problems.base import Generator
from edgegym.problems.files import instance_of, load_solution
from edgegym.problems.leasing.balance import pool_requests
from edgegym.problems.leasing.objective import check_shape
from edgegym.registry import get_problem


class AssociationDynamics(CompiledDynamics):
    problem = "association"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            users=np.zeros((num_envs, 1), kernel.USER),
            start=np.zeros((num_envs, 1), np.int64),
            members=np.zeros((num_envs, 1), np.int64),
            weight=np.zeros((num_envs, 1)),
            placement=np.zeros((num_envs, self.slots, 1), np.bool_),
            load=np.zeros((num_envs, self.slots)),
            expected=np.zeros((num_envs, self.slots, 4)),
        )

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        network = instance_of(source, "association", "leasing")
        if isinstance(network, AssociationInstance):
            return super().generator_for(network, settings)
        others = dict(settings)
        placement, solvers = others.pop("placement", None), oracles_of("leasing")
        refuse_together(instance=network, **others)
        if placement is None:
            raise InputError("a leasing instance needs placement=: a solution, or a solver's name.")
        if isinstance(placement, str) and placement in solvers:
            placement = run_solver(solvers[placement], network).solution
        elif isinstance(placement, str) and not os.path.exists(placement):  # noqa: PTH110
            raise unknown("oracle or solution file", placement, solvers)
        elif isinstance(placement, list | np.ndarray):
            placement = {"placement": placement}
        caches = load_solution(placement, get_problem("leasing")).placement
        check_shape(network, caches)
        return GivenCaches(network, caches)

    @staticmethod
    def candidates_in(instance: AssociationInstance) -> int:
        return instance.leasing.stations

    def _start(self, copy: int, instance: AssociationInstance) -> None:
        self.orders[copy] = np.arange(instance.users)
        network, old = instance.leasing, self._state
        regions, links = network.regions, len(network.regions.stations)
        state = self._state = old._replace(
            users=grown(old.users, instance.users),
            start=grown(old.start, len(regions) + 1),
            members=grown(old.members, links),
            weight=grown(old.weight, links),
            placement=grown(old.placement, self.slots, network.files),
        )
        self.reward_scale[copy] = network.hit_value or 1.0
        slope = network.hit_value / self.reward_scale[copy]
        state.episodes[copy] = (instance.users, network.stations, 0, slope, network.is_log)
        users = state.users[copy, : instance.users]
        users["region"], users["file"] = instance.user_region, instance.user_file
        users["time"], users["station"] = instance.user_time, NOWHERE
        users["closest"] = NOWHERE if network.closest is None else network.closest[users["region"]]
        state.start[copy, : len(regions) + 1] = regions.start
        state.members[copy, :links], state.weight[copy, :links] = regions.stations, regions.weights
        state.placement[copy, : network.stations, : network.files] = instance.placement
        state.load[copy] = 0.0

        pools = pool_requests(network, instance.placement, network.demand)
        pool = pools.pool_of_edge
        load, servers = pools.weights * pools.requests[pool], np.diff(pools.start)[pool]
        for column, share in enumerate((servers == 1, 1 / servers, 1), start=1):
            state.expected[copy, :, column] = np.bincount(pools.stations, load * share, self.slots)

    def solution(self, copy: int) -> AssociationSolution:
        return AssociationSolution(self._state.users[copy, : self.instances[copy].users]["station"])

    def action_towards(self, copy: int, solution: AssociationSolution) -> int:
        user = self.current(copy)
        station = NOWHERE if user is None else solution.station[user]
        return self.slots if station == NOWHERE else int(station)
