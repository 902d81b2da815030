"""The compiled step of user association, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.envs.dynamics import WAIT

CANDIDATE_FEATURES = (
    "has_file",
    "gain_now",
    "gain_after_own",
    "gain_after_shared",
    "gain_after_all",
    "weight",
    "load",
    "closest",
)
CONTEXT_FEATURES = ("return_ahead", "time_left", "holders", "is_log")
# Gains differ by a few percent where it matters, so their ratios are stretched by this.
_STRETCH = 4.0

EPISODE = np.dtype(
    [
        ("users", np.int64),
        ("stations", np.int64),
        ("cursor", np.int64),
        ("slope", np.float64),
        ("is_log", np.bool_),
    ],
    align=True,
)
USER = np.dtype(
    [
        ("region", np.int64),
        ("file", np.int64),
        ("time", np.float64),
        ("closest", np.int64),
        ("station", np.int64),
    ]
)


class State(NamedTuple):
    """Padded to the largest instance."""

    episodes: Any  # (copies,) EPISODE
    users: Any  # (copies, users) USER
    start: IntArray  # (copies, regions + 1)
    members: IntArray  # (copies, links)
    weight: FloatArray  # (copies, links)
    placement: BoolArray  # (copies, slots, files)
    load: FloatArray  # (copies, slots) weighted
    # (copies, slots, 4) the load to expect over a whole window: none; from users that no other
    # station can serve; if those that others can are shared equally; and from all.
    expected: FloatArray


@compiled
def step(
    state: tuple[Any, ...],
    actions: IntArray,
    observation: tuple[Any, Any, Any],
    reward: FloatArray,
    finished: BoolArray,
    boundary: BoolArray,
) -> None:
    """Act in each episode, and fill in the zeroed outputs."""
    episodes, users, start, members, weight, placement, load, expected = state
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode, network = episodes[i], (start[i], members[i], weight[i], placement[i])
        if actions[i] != WAIT:
            if episode.cursor < episode.users:
                reward[i] = _send(episode, users[i, episode.cursor], network, load[i], actions[i])
            episode.cursor += 1
            boundary[i] = episode.cursor >= episode.users or not episode.is_log
        # An episode without users still takes one step.
        finished[i] = episode.cursor >= max(episode.users, 1)
        if episode.cursor < episode.users:
            user, outputs = users[i, episode.cursor], (candidates[i], context[i], mask[i])
            _observe(episode, user, network, load[i], expected[i], outputs)
        mask[i, -1] = not mask[i].any()


@compiled
def _gain(episode: Any, load: float, added: float) -> float:
    return episode.slope * (np.log1p(added / (1 + load)) if episode.is_log else added)


@compiled
def _send(episode: Any, user: Any, network: Any, load: FloatArray, m: int) -> float:
    start, members, weight, placement = network
    for link in range(start[user.region], start[user.region + 1]):
        if members[link] == m:
            user.station, added = m, weight[link] * placement[m, user.file]
            gain = _gain(episode, load[m], added)
            load[m] += added
            return gain
    return 0.0


@compiled
def _observe(
    episode: Any, user: Any, network: Any, load: FloatArray, expected: FloatArray, outputs: Any
) -> None:
    start, members, weight, placement = network
    candidates, context, mask = outputs
    links, time_left = range(start[user.region], start[user.region + 1]), 1 - user.time

    def gain(link: int, forecast: int) -> float:
        m = members[link]
        added = weight[link] * placement[m, user.file]
        return _gain(episode, load[m] + time_left * expected[m, forecast], added)

    ahead = 0.0
    for forecast in range(expected.shape[1]):
        best = 0.0
        for link in links:
            best = max(best, gain(link, forecast))
        for link in links:
            ratio = gain(link, forecast) / best if best > 0 else 0.0
            candidates[members[link], 1 + forecast] = 2 * ratio**_STRETCH - 1
        if forecast == 2:
            ahead = best

    holders, heaviest, most_load = 0, 1e-300, load[: episode.stations].max()
    for link in links:
        heaviest = max(heaviest, weight[link])
    for link in links:
        m = members[link]
        mask[m] = 1
        holders += placement[m, user.file]
        candidates[m, 0] = 2.0 * placement[m, user.file] - 1
        candidates[m, 5] = weight[link] / heaviest
        candidates[m, 6] = load[m] / most_load if most_load > 0 else 0.0
        candidates[m, 7] = m == user.closest
    for m in range(episode.stations if episode.is_log else 0):
        ahead += _gain(episode, load[m], time_left * expected[m, 2])
    context[0] = ahead / (1 + ahead)
    context[1] = time_left
    context[2] = 1 / holders if holders else 0.0
    context[3] = episode.is_log
