"""edgegym/StationCaching-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.single import SequentialEnv
from edgegym.envs.station.dynamics import StationDynamics


class StationCachingEnv(SequentialEnv):
    """Store coded packets at stations that fetch from each other, for the least cost of delivery.

    The episode visits the files by their rate of requests. At each, the agent stores packets, then
    moves on. Stations fetch by their cheapest links that still have room. That is optimal on
    unlimited links; on limited ones, the agent may instead choose a file's links by hand.

    ## Actions

    `Discrete(3 * stations + 2)`.

    | action | stores at station k |
    |---|---|
    | `3 * k` | what the stations together lack of the file; if that is nothing, what k lacks |
    | `3 * k + 1` | the file's packets over the number of stations, rounded up |
    | `3 * k + 2` | one packet |

    The first is cut to the room left, and the others are masked unless they are less. The last
    action moves on, and so does a masked one. The last but one drops the file's fetching and visits
    each receiver in turn: the same actions then fetch from station k, and moving on goes to the
    next receiver.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. A *lasting*
    gain counts only the capacity of links that later files are guessed to leave spare. A *price*
    is a rough guess at what a packet's room would save on later files. Gains are for each packet,
    less the price, and squashed by `x / (|x| + 1)` in thirds of gain plus price.

    | column | name | meaning |
    |---|---|---|
    | 0 | `gain` | the cost that this saves now; by hand, the link's saving |
    | 1 | `lasting_gain` | the lasting gain |
    | 2 | `lasting_gain_alone` | the same, at the price of a station without links |
    | 3 | `lasting_gain_shared` | the same, at the price where no two hold the same packets |
    | 4 | `local_gain` | the backhaul cost of the station's own requests |
    | 5 | `lead` | `lasting_gain` less the best, in tenths |
    | 6 | `share` | of the file's packets |
    | 7 | `room_taken` | the share of the station's room left that this takes |
    | 8 | `room` | that room, against the mean station's |
    | 9 | `by_hand` | -1 for the action that starts choosing links, and 1 for those choices |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x estimates the return to the end |
    | 1 | `demand_ahead` | the share of the traffic that lies in later files |
    | 2 | `room` | the share of all room that is left |
    | 3 | `copies` | of this file, in all caches together |
    | 4 | `spare_links` | the share of links with spare capacity |
    | 5 | `by_hand` | 1 while links are chosen |

    ## Rewards

    The fall in cost over `info["reward_scale"]`, a tenth of the cost with empty caches.

    ## Start

    Empty caches. Each `reset` draws an instance, which `env.instance` then holds.

    ## End

    `terminated` on moving on from the last file, or with every cache full. The last `info` has
    `objective`, `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"station"` by default; as in `link_share=0.1` |
    | `instance`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = StationDynamics


class StationCachingVectorEnv(SequentialVectorEnv):
    """Copies of `StationCachingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = StationDynamics
