"""edgegym/ClusterPlacement-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.cluster.dynamics import ClusterDynamics
from edgegym.envs.single import SequentialEnv


class ClusterPlacementEnv(SequentialEnv):
    """Choose how many coded segments of each file every station holds, for the least mean delay.

    The episode visits the files by their requests for a segment. With a k-th of a file at each
    station, its users draw on their k nearest: less room, but slower links.

    ## State

    The segments cached so far, the current file and the stride. `state_view()` returns the first
    two as `solution` and `current`. All stations hold the same amounts, so `room_left` has one
    entry, in segments.

    ## Actions

    `Discrete(2 * K + 3)`, where K is the largest cluster size.

    | action | does |
    |---|---|
    | `2 * k - 2`, `2 * k - 1` | holds a k-th of the file, rounded up or down, and moves on |
    | `2 * K` | adds a *stride* of segments, and halves the stride |
    | `2 * K + 1` | only halves the stride |
    | `2 * K + 2` | moves on |

    A stride starts at the largest power of 2 that fits, so any amount is a few steps away. Adding a
    stride of 1 moves on. Amounts are cut to the room left. An action that adds nothing, or rounds
    down where there is no need, is masked. A masked action moves on.

    With `max_cluster_size`, the first step picks the size: action `2 * k - 2` sets it to k, and any
    other keeps `cluster_size`.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. The *price* of
    a segment is its shadow price under the guess below. Gains and prices are in units of the file's
    whole backhaul delay, and squashed by `x / (|x| + 1)`. Room counts only up to the size of the
    library.

    | column | name | meaning |
    |---|---|---|
    | 0 | `gain` | the delay that this saves, less the price of its segments |
    | 1 | `lead` | that less the best action's or moving on's, in tenths |
    | 2, 3 | `gain_if_cheap`, `gain_if_dear` | `gain` at the price over 1.4, and times 1.4 |
    | 4 | `share` | of the file that a station then holds |
    | 5 | `missed` | the share that then still crosses the backhaul |
    | 6 | `room_taken` | the share of the room left that this takes |
    | 7 | `searches` | 1 for the two actions on the stride |
    | 8 | `sets_size` | 1 at the choice of size |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x is the guess's gain |
    | 1 | `demand_ahead` | the share of requests for this file and later ones |
    | 2 | `room` | the share of the cache that is left |
    | 3 | `price` | of the whole file |
    | 4 | `horizon` | the share of the files up to the guess's last that come after this one |
    | 5 | `spread` | the guess's share of each file |
    | 6 | `full` | 1 if the guess passes the last file |

    ### Guesses

    The guess gives the room left to a k-th of this file and of each next one, at the k that saves
    most. The price is what its last segment saves, if anything. If room is left over, it raises the
    first of those files to a (k - 1)-th, at the slope that the radio delay then has.

    At the choice of size, the three gains are the guess's gain with that size over that with the
    largest, `lead` is that less 1, and `share` is 1 over the size. Only the first three entries of
    `context` are then set.

    ## Rewards

    The fall in delay over `info["reward_scale"]`, a tenth of the delay with empty caches. They add
    up to `10 - objective / reward_scale`.

    ## Start

    Empty caches. Each `reset` draws an instance, which `env.instance` then holds.

    ## End

    `terminated` when the cache is full, or after the last file. The last `info` has `objective`
    (s), `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"cluster"` by default; as in `backhaul_delay_s=0.4` |
    | `max_cluster_size` | lets the agent choose the size; also beside `instance` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    | `observation`, `action`, `rounds`, `headroom` | [another view](../views.md): graph or scores |
    """

    dynamics_type = ClusterDynamics


class ClusterPlacementVectorEnv(SequentialVectorEnv):
    """A batch of `ClusterPlacementEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = ClusterDynamics
