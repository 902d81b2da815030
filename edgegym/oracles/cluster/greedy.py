"""The paper's Algorithm 1, and the same with a longer sight."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.cluster.curves import Curves, corners_of, curves_of, delay_s, file_terms
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution

# Turns of the kernel between two looks at Ctrl-C, times files.
_WORK = 20_000_000
# The columns of a move. For each segment that it adds, it gains BASE - RATE * slowness (31).
_BASE, _RATE, _ADDED = range(3)


def greedy_as_printed(instance: ClusterInstance, context: Context) -> Answer:
    empty = np.zeros(instance.files, np.int64)
    return Answer(ClusterSolution(fill_greedily(curves_of(instance), empty, False)))


def greedy(instance: ClusterInstance, context: Context) -> Answer:
    """Under condition 25 a file's gains only fall, so a jump never beats a step."""
    curves = curves_of(instance)
    empty = np.zeros(instance.files, np.int64)
    found = [fill_greedily(curves, empty, False)]
    if not instance.meets_condition_25(instance.cluster_size):
        found.append(fill_greedily(curves, empty, True))
    return Answer(ClusterSolution(min(found, key=lambda cached: delay_s(curves, cached))))


def fill_greedily(curves: Curves, start: IntArray, jumps: bool) -> IntArray:
    """Add what gains most for a segment until the cache is full.

    With `jumps`, a move may go to any corner that fits, and none is made at a loss.
    """
    cached = start.copy()
    corners = corners_of(curves)
    moves = np.zeros((len(cached), corners.shape[1] if jumps else 1, 3))
    while not _fill(curves, corners, cached, moves, _WORK // moves[..., 0].size + 100):
        pass
    return cached


@compiled
def _fill(
    curves: Curves, corners: IntArray, cached: IntArray, moves: FloatArray, turns: int
) -> bool:
    """Make up to so many moves, in place. Return whether the cache is done."""
    room = curves.room - cached.sum()
    jumps = moves.shape[1] > 1
    slowness = 0.0
    for f in range(len(cached)):
        slowness += curves.demand[f] * file_terms(cached[f], curves.segments[f], curves.slowness)[0]
        _list_moves(curves, corners[f], f, cached[f], room, moves[f])
    for _ in range(turns):
        best, gain = (0, 0), -np.inf
        for f in range(len(cached)):
            for j in range(moves.shape[1]):
                if moves[f, j, _ADDED] > room:
                    _list_moves(curves, corners[f], f, cached[f], room, moves[f])
                own = moves[f, j, _BASE] - moves[f, j, _RATE] * slowness
                if own > gain:
                    best, gain = (f, j), own
        if not room or (jumps and gain <= 0):
            return True
        f = int(best[0])  # as a literal 0, it would compile `_list_moves` twice
        added = int(moves[best][_ADDED])
        if added == 1:
            straight = corners[f][corners[f] > cached[f]][0] - cached[f]
            added = _steps_in_the_lead(moves[:, 0], moves[best], slowness, curves.air_s, jumps)
            added = min(added, straight, room)
        slowness += added * moves[best][_RATE] / (2 * curves.air_s)
        cached[f] += added
        room -= added
        _list_moves(curves, corners[f], f, cached[f], room, moves[f])
    return False


@compiled
def _list_moves(
    curves: Curves, corners: IntArray, f: int, cached: int, room: int, moves: FloatArray
) -> None:
    """List a file's moves: first one segment, then each corner."""
    segments = curves.segments[f]
    demand = curves.demand[f]
    before = file_terms(cached, segments, curves.slowness)
    for j in range(len(moves)):
        added = min((corners[j] if j else min(cached + 1, segments)) - cached, room)
        moves[j, _BASE], moves[j, _RATE], moves[j, _ADDED] = -np.inf, 0.0, 0.0
        if added > 0:
            after = file_terms(cached + added, segments, curves.slowness)
            slower, fewer = demand * (after[0] - before[0]), demand * (before[1] - after[1])
            moves[j, _BASE] = (curves.backhaul_s * fewer - curves.air_s * slower**2) / added
            moves[j, _RATE] = 2 * curves.air_s * slower / added
            moves[j, _ADDED] = added


@compiled
def _steps_in_the_lead(
    steps: FloatArray, leader: FloatArray, slowness: float, air_s: float, must_gain: bool
) -> int:
    """Each step moves the slowness, and so every gain, by a fixed amount."""
    gain = leader[_BASE] - leader[_RATE] * slowness
    drift = leader[_RATE] / (2 * air_s)
    lead = gain / (leader[_RATE] * drift) if must_gain and drift else 2.0**53
    for rival in steps:
        closing = (leader[_RATE] - rival[_RATE]) * drift
        # Rounding alone must not make equal files take turns.
        if closing > 1e-9 * leader[_RATE] * drift:
            lead = min(lead, (gain - rival[_BASE] + rival[_RATE] * slowness) / closing)
    return int(min(max(lead, 0.0), 2.0**53)) + 1
