"""The caching sweep: instances into the kernel's arrays, and solutions out of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.caching import kernel
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.sequential import with_room
from edgegym.problems.base import Generator
from edgegym.problems.caching.generator import CachingParameters
from edgegym.problems.caching.instance import CachingInstance, CachingSolution
from edgegym.problems.files import instance_of


class CachingDynamics(CompiledDynamics):
    problem = "caching"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        whole, flags = (np.zeros((3, num_envs, 1), dtype) for dtype in (np.int64, np.bool_))
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            requests=whole[0],
            hit=flags[0],
            sizes=whole[1],
            past=np.zeros((num_envs, 1, 3 + len(kernel.LIVES))),
            held=flags[1],
            residents=whole[2],
        )

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        others = dict(settings)
        shown = CachingParameters.checked(
            {key: others.pop(key) for key in {"candidates"} & set(others)}
        )
        return OneInstance(instance_of(source, cls.problem), shown.candidates + 1, others)

    @staticmethod
    def candidates_in(instance: CachingInstance) -> int:
        return 2

    def _start(self, copy: int, instance: CachingInstance) -> None:
        count, items = len(instance.requests), len(instance.sizes)
        state = with_room(self._state, count, "requests", "hit")
        state = self._state = with_room(state, items, "sizes", "past", "held", "residents")
        state.episodes[copy] = (count, 0, instance.capacity, instance.capacity, 0, 0, 0, 0, 0, 0)
        state.requests[copy, :count], state.sizes[copy, :items] = instance.requests, instance.sizes
        state.hit[copy], state.past[copy], state.held[copy] = False, 0.0, False
        self.orders[copy], self.reward_scale[copy] = np.arange(count), 1 / count

    def solution(self, copy: int) -> CachingSolution:
        return CachingSolution(self._state.hit[copy, : len(self.instances[copy].requests)])

    def _shown(self, copy: int) -> tuple[IntArray, IntArray]:
        """The candidates' items, and the next request for each."""
        state, episode = self._state, self._state.episodes[copy]
        places = (episode["hand"] + np.arange(min(self.slots - 1, episode["count"]))) % episode[
            "count"
        ]
        items = np.append(state.requests[copy, episode["cursor"]], state.residents[copy, places])
        return items, self.instances[copy].following[
            state.past[copy, items, kernel.LAST].astype(int)
        ]

    def action_towards(self, copy: int, solution: CachingSolution) -> int:
        """Of the items whose next request is to miss, the one that is asked for first must go."""
        if not (episode := self._state.episodes[copy])["waiting"]:
            return self.slots
        if episode["count"] >= self.slots:
            raise InputError(
                f"a solver must see all {episode['count']:,} items in the cache, but this "
                f"environment shows {self.slots - 1:,}. Make it with more candidates."
            )
        following = self._shown(copy)[1]
        kept = np.append(solution.hit, False)[following]
        return int(np.where(kept, len(solution.hit) + 1, following).argmin())

    def advice(self, copy: int, rng: np.random.Generator) -> int:
        """What hindsight would drop from here: the item that takes most room until its next use."""
        if not (episode := self._state.episodes[copy])["waiting"]:
            return self.slots
        (items, following), instance = self._shown(copy), self.instances[copy]
        never = len(instance.requests) * (1 + rng.random(len(items)))
        waits = np.where(following < len(instance.requests), following - episode["cursor"], never)
        return int((waits * instance.sizes[items]).argmax())
