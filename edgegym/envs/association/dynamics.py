"""Association instances into the kernel's arrays, and solutions out of them."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, unknown
from edgegym.envs.arguments import refuse_together
from edgegym.envs.association import kernel
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.solving import StateView
from edgegym.oracles.base import run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.association.generator import GivenCaches
from edgegym.problems.association.instance import NOWHERE, AssociationInstance, AssociationSolution
from edgegym.problems.base import Generator
from edgegym.problems.files import instance_of, load_solution
from edgegym.problems.leasing.balance import pool_requests
from edgegym.problems.leasing.objective import check_shape
from edgegym.registry import get_problem


class AssociationDynamics(
    CompiledDynamics[AssociationInstance, AssociationSolution, kernel.AssociationState]
):
    problem = "association"
    state_type = kernel.AssociationState
    candidate_type = kernel.AssociationCandidate
    context_type = kernel.AssociationContext
    kernel_step = kernel.step

    @classmethod
    def generator_for(cls, source: object, settings: Mapping[str, object]) -> Generator:
        network = instance_of(source, "association", "leasing")
        if isinstance(network, AssociationInstance):
            return super().generator_for(network, settings)
        others = dict(settings)
        placement = others.pop("placement", None)
        solvers = oracles_of("leasing")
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

    @classmethod
    def candidates_in(cls, instance: AssociationInstance) -> int:
        return instance.leasing.stations

    def _start(self, index: int, instance: AssociationInstance) -> None:
        network = instance.leasing
        regions = network.regions
        state = self._make_room(
            stations=self.slots,
            users=instance.users,
            region_bounds=len(regions.start),
            links=len(regions.stations),
            files=network.files,
        )
        self.orders[index] = np.arange(instance.users)
        self.reward_scale[index] = network.hit_value or 1.0
        state.episodes[index] = kernel.AssociationProgress(
            users=instance.users,
            stations=network.stations,
            slope=network.hit_value / self.reward_scale[index],
            is_log=network.is_log,
        ).as_tuple()
        users = state.users[index][: instance.users]
        users["region"] = instance.user_region
        users["file"] = instance.user_file
        users["time"] = instance.user_time
        users["station"] = NOWHERE
        users["closest"] = NOWHERE if network.closest is None else network.closest[users["region"]]
        links = state.links[index][: len(regions.stations)]
        links["station"] = regions.stations
        links["weight"] = regions.weights
        state.start[index, : len(regions.start)] = regions.start
        state.placement[index, : network.stations, : network.files] = instance.placement

        pools = pool_requests(network, instance.placement, network.demand)
        load = pools.weights * pools.requests[pools.pool_of_edge]
        servers = np.diff(pools.start)[pools.pool_of_edge]
        for name, share in {"now": 0, "own": servers == 1, "shared": 1 / servers, "all": 1}.items():
            state.loads[index][name] = np.bincount(pools.stations, load * share, self.slots)

    def solution(self, index: int) -> AssociationSolution:
        return AssociationSolution(
            self._state.users["station"][index, : self.instance(index).users]
        )

    def _room_left(self, index: int) -> FloatArray:
        return np.full(self.instance(index).leasing.stations, np.inf)

    def state_view(self, index: int) -> StateView[AssociationSolution]:
        view = super().state_view(index)
        # Even the number of users to come is not known.
        return replace(view, solution=AssociationSolution(view.solution.station[: view.current]))

    def action_towards(self, index: int, solution: AssociationSolution) -> int:
        user = self.current(index)
        station = NOWHERE if user is None else solution.station[user]
        return self.slots if station == NOWHERE else int(station)
