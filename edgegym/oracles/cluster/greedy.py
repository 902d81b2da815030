"""The paper's Algorithm 1, and the same with a longer sight."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.cluster.curves import Curves, corners_of, curves_of, delay_s, file_terms
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution

# Turns of the kernel between two looks at Ctrl-C, times files.
_WORK = 20_000_000


def greedy_as_printed(instance: ClusterInstance, context: Context) -> Answer:
    return Answer(
        ClusterSolution(filled(curves_of(instance), np.zeros(instance.files, np.int64), False))
    )


def greedy(instance: ClusterInstance, context: Context) -> Answer:
    """Under condition 25 a file's gains only fall, so a jump never beats a step."""
    curves, empty = curves_of(instance), np.zeros(instance.files, np.int64)
    found = [filled(curves, empty, False)]
    if not instance.meets_condition_25(instance.cluster_size):
        found.append(filled(curves, empty, True))
    return Answer(ClusterSolution(min(found, key=lambda cached: delay_s(curves, cached))))


def filled(curves: Curves, start: IntArray, jumps: bool) -> IntArray:
    """Add what gains most for a segment until the cache is full.

    With `jumps`, a move may go to any corner that fits, and none is made at a loss.
    """
    cached, corners = start.copy(), corners_of(curves)
    moves = np.zeros((len(cached), corners.shape[1] if jumps else 1, 3))
    while not _fill(curves, corners, cached, moves, _WORK // moves[..., 0].size + 100):
        pass
    return cached


@compiled
def _fill(
    curves: Curves, corners: IntArray, cached: IntArray, moves: FloatArray, turns: int
) -> bool:
    """A move's gain for each segment is `moves[f, j, 0] - moves[f, j, 1] * slowness` (31)."""
    room, slowness, jumps = curves.room - cached.sum(), 0.0, moves.shape[1] > 1
    for f in range(len(cached)):
        slowness += curves.demand[f] * file_terms(cached[f], curves.segments[f], curves.slowness)[0]
        _list_moves(curves, corners[f], f, cached[f], room, moves[f])
    for _ in range(turns):
        best, gain = (0, 0), -np.inf
        for f in range(len(cached)):
            for j in range(moves.shape[1]):
                if moves[f, j, 2] > room:
                    _list_moves(curves, corners[f], f, cached[f], room, moves[f])
                own = moves[f, j, 0] - moves[f, j, 1] * slowness
                if own > gain:
                    best, gain = (f, j), own
        if not room or (jumps and gain <= 0):
            return True
        f, added = best[0], int(moves[best][2])
        if added == 1:
            straight = corners[f][corners[f] > cached[f]][0] - cached[f]
            added = _steps_in_the_lead(moves[:, 0], moves[best], slowness, curves.air_s, jumps)
            added = min(added, straight, room)
        slowness += added * moves[best][1] / (2 * curves.air_s)
        cached[f], room = cached[f] + added, room - added
        _list_moves(curves, corners[f], f, cached[f], room, moves[f])
    return False


@compiled
def _list_moves(
    curves: Curves, corners: IntArray, f: int, cached: int, room: int, moves: FloatArray
) -> None:
    """First one segment, then each corner. The last column is the segments that it adds."""
    segments, demand = curves.segments[f], curves.demand[f]
    before = file_terms(cached, segments, curves.slowness)
    for j in range(len(moves)):
        added = min((corners[j] if j else min(cached + 1, segments)) - cached, room)
        moves[j, 0], moves[j, 1], moves[j, 2] = -np.inf, 0.0, 0.0
        if added > 0:
            after = file_terms(cached + added, segments, curves.slowness)
            slower, fewer = demand * (after[0] - before[0]), demand * (before[1] - after[1])
            moves[j, 0] = (curves.backhaul_s * fewer - curves.air_s * slower**2) / added
            moves[j, 1], moves[j, 2] = 2 * curves.air_s * slower / added, added


@compiled
def _steps_in_the_lead(
    steps: FloatArray, leader: FloatArray, slowness: float, air_s: float, must_gain: bool
) -> int:
    """Each step moves the slowness, and so every gain, by a fixed amount."""
    gain, drift = leader[0] - leader[1] * slowness, leader[1] / (2 * air_s)
    lead = gain / (leader[1] * drift) if must_gain and drift else 2.0**53
    for rival in steps:
        closing = (leader[1] - rival[1]) * drift
        # Rounding alone must not make equal files take turns.
        if closing > 1e-9 * leader[1] * drift:
            lead = min(lead, (gain - rival[0] + rival[1] * slowness) / closing)
    return int(min(max(lead, 0.0), 2.0**53)) + 1
