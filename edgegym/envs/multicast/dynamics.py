"""The routing sweep: instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.multicast import kernel
from edgegym.envs.sequential import with_room
from edgegym.problems.base import Generator
from edgegym.problems.multicast.bandwidth import link_of, streams_hz
from edgegym.problems.multicast.generator import CHOICES
from edgegym.problems.multicast.instance import SENT_OUTPUT, MulticastInstance, MulticastSolution
from edgegym.problems.multicast.objective import check_samples, draw_requests

# Rewards are in this share of the bandwidth of MEC computing.
_REWARD_UNIT = 0.1


class MulticastDynamics(CompiledDynamics):
    problem = "multicast"
    options = ("sampled_requests",)
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(
        self, num_envs: int, generator: Generator, sampled_requests: int | None = None
    ) -> None:
        super().__init__(num_envs, generator)
        devices = self.slots // CHOICES
        if sampled_requests is not None:
            check_samples(sampled_requests, devices * num_envs)
        self._samples = sampled_requests or 0
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            popularity=np.zeros((num_envs, 1, devices)),
            input_bps=np.zeros((num_envs, 1, devices)),
            output_bps=np.zeros((num_envs, 1)),
            hz_per_bps=np.zeros((num_envs, devices)),
            orders=np.zeros((num_envs, 2, devices), np.int64),
            requests=np.zeros((num_envs, self._samples, devices), np.int64),
            needs=np.zeros((num_envs, 1, devices, CHOICES, 2)),
            fair_gain=np.zeros((num_envs, 1, devices, CHOICES + 1)),
            ahead=np.zeros((num_envs, 1, 2)),
            left=np.zeros((num_envs, devices, 2)),
            prices=np.zeros((num_envs, devices, 2, kernel.PRICES)),
            surplus=np.zeros((num_envs, devices, kernel.PRICES, kernel.PRICES)),
            worth=np.zeros((num_envs, devices, CHOICES + 1)),
            routes=np.zeros((num_envs, 1, devices), np.int64),
            nets=np.zeros((2, CHOICES)),
        )

    @staticmethod
    def candidates_in(instance: MulticastInstance) -> int:
        return CHOICES * instance.devices

    def start(self, copy: int, instance: MulticastInstance, rng: np.random.Generator) -> None:
        super().start(copy, instance, rng)
        if self._samples:
            position = np.argsort(self.orders[copy])
            asked = position[draw_requests(instance, self._samples, rng)]
            self._state.requests[copy, :, : instance.devices] = asked

    def _start(self, copy: int, instance: MulticastInstance) -> None:
        devices, tasks, link = instance.devices, instance.tasks, link_of(instance)
        by_task = ("popularity", "input_bps", "output_bps", "needs", "fair_gain", "ahead", "routes")
        state = self._state = with_room(self._state, tasks, *by_task)

        mec_hz = streams_hz(link, np.full((tasks, devices), SENT_OUTPUT)).sum(axis=1)
        order = self.orders[copy] = instance.by_importance
        scale = self.reward_scale[copy] = _REWARD_UNIT * mec_hz.sum()
        popularity, input_bps, output_bps, hz_per_bps, *orders = link
        state.episodes[copy] = (devices, tasks, 0, -1, self._samples)
        state.popularity[copy, :tasks, :devices] = popularity[order]
        state.input_bps[copy, :tasks, :devices] = input_bps[order]
        state.output_bps[copy, :tasks] = output_bps[order]
        state.hz_per_bps[copy, :devices], state.orders[copy, :, :devices] = (
            hz_per_bps / scale,
            orders,
        )
        state.routes[copy] = SENT_OUTPUT
        # A hair below the slack of `evaluate`, which adds the same needs in another order.
        state.left[copy, :devices] = instance.budgets * (1 - 1e-11)

        needs = instance.needs[:, order, :CHOICES].swapaxes(0, 1)
        unlimited = _fair_gains(instance)[order] / scale
        gain = unlimited * (needs <= instance.budgets[:, None]).all(axis=3)
        state.needs[copy, :tasks, :devices] = needs
        state.fair_gain[copy, :tasks, :devices] = np.dstack([gain, unlimited[..., 0]])
        later_hz = mec_hz[order][::-1].cumsum()[::-1] - mec_hz[order]
        state.ahead[copy, :tasks, 0] = np.maximum(later_hz, 0) / mec_hz.sum()
        state.ahead[copy, :tasks, 1] = instance.input_bits.mean()
        state.prices[copy, :devices] = _likely_prices(gain, needs)
        own = (state.surplus[copy, :devices], state.prices[copy, :devices])
        kernel.all_surplus(*own, np.ascontiguousarray(gain), np.ascontiguousarray(needs))

    def solution(self, copy: int) -> MulticastSolution:
        instance = self.instances[copy]
        routes = self._state.routes[copy, : instance.tasks, : instance.devices]
        return MulticastSolution(routes[np.argsort(self.orders[copy])].T)

    def action_towards(self, copy: int, solution: MulticastSolution) -> int:
        task = self.current(copy)
        if task is None:
            return self.slots
        wanted, cursor = solution.route[:, task], self._state.episodes[copy]["cursor"]
        for k in np.flatnonzero(wanted != self._state.routes[copy, cursor, : len(wanted)]):
            if self._state.routes[copy, cursor, k] == SENT_OUTPUT:
                return int(CHOICES * k + wanted[k] - 1)
        return self.slots

    def budgets_left(self, copy: int) -> FloatArray:
        """As shares, (devices, 2)."""
        instance = self.instances[copy]
        return self._state.left[copy, : instance.devices] / np.maximum(instance.budgets, 1e-200)


def _fair_gains(instance: MulticastInstance) -> FloatArray:
    """What routes 1 to 3 save, as (tasks, devices, 3), if half of the others' requests remain."""
    hz_per_bps = 1 / instance.spectral_efficiency
    # Another device that asks covers as much of the need as its channel is bad.
    covers = np.minimum(hz_per_bps / hz_per_bps[:, None], 1) * (1 - np.eye(instance.devices))
    share = np.exp(-covers @ instance.popularity / 2)
    hz_for_rate = (instance.popularity * share * hz_per_bps[:, None]).T
    cached = hz_for_rate * instance.output_rate_bps[:, None]
    return np.stack([cached, cached, cached - hz_for_rate * instance.input_rate_bps.T], axis=2)


def _likely_prices(gain: FloatArray, needs: FloatArray) -> FloatArray:
    """For each device and budget: 0, and prices from above its best gain a unit to well below."""
    prices = np.zeros((gain.shape[1], 2, kernel.PRICES))
    for resource, choices in enumerate((slice(0, 2), slice(1, 3))):
        need = needs[:, :, choices, resource]
        rates = np.divide(gain[..., choices], need, out=np.zeros(need.shape), where=need > 0)
        highest = rates.max(axis=(0, 2))
        typical = np.maximum(rates.max(axis=2), 0).mean(axis=0)
        ratio = np.divide(typical / 8, highest, out=np.ones(len(highest)), where=highest > 0)
        prices[:, resource, 1:] = highest[:, None] * ratio[:, None] ** np.linspace(
            0, 1, kernel.PRICES - 1
        )
    return prices
