"""edgegym/StationCaching-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.single import SequentialEnv
from edgegym.envs.station.dynamics import StationDynamics


class StationCachingEnv(SequentialEnv):
    """Store coded packets at stations that fetch from each other, for the least cost of delivery.

    The episode visits the files by their rate of requests. At each, the agent stores packets, then
    moves on. Stations fetch by their cheapest links that still have room. That is optimal on
    unlimited links; on limited ones, the agent may instead choose a file's links by hand.

    ## State

    The packets stored and fetched so far, the current file, and the receiver if links are being
    chosen. `state_view()` returns the first two as `solution` and `current`. Its `room_left` is
    each station's free cache, in packets.

    ## Actions

    `Discrete(3 * stations + 2)`.

    | action | stores at station k |
    |---|---|
    | `3 * k` | what the stations together lack of the file; if that is nothing, what k lacks |
    | `3 * k + 1` | the file's packets over the number of stations, rounded up |
    | `3 * k + 2` | one packet |

    The first is cut to the room left, and the others are masked unless they are less. The last
    action moves on, and so does a masked one. The last but one is open once some station holds
    packets and some lacks any. It drops the file's fetching and visits each receiver in turn: the
    same actions then fetch from station k, and moving on goes to the next receiver. Only `gain`,
    `share` and `by_hand` are then set.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. A *lasting*
    gain counts only the capacity of links that later files are guessed to leave spare. A *price*
    is a guess at the shadow price of a packet's room. Gains are for each packet, less the price,
    and squashed by `x / (|x| + 1)` in thirds of gain plus price.

    | column | name | meaning |
    |---|---|---|
    | 0 | `gain` | the cost that this saves now; by hand, the link's saving in backhaul costs |
    | 1 | `lasting_gain` | the lasting gain |
    | 2 | `lasting_gain_alone` | the same, at the price of a station without links |
    | 3 | `lasting_gain_shared` | the same, at the price where no two hold the same packets |
    | 4 | `local_gain` | the backhaul cost of the station's own requests |
    | 5 | `lead` | `lasting_gain` less the best, in tenths |
    | 6 | `share` | of the file's packets |
    | 7 | `room_taken` | the share of the station's room left that this takes |
    | 8 | `room` | that room over the mean station's, squashed |
    | 9 | `by_hand` | -1 for the action that starts choosing links, and 1 for those choices |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x estimates the return to the end |
    | 1 | `demand_ahead` | the share of the traffic that lies in later files |
    | 2 | `room` | the share of all room that is left |
    | 3 | `copies` | of this file, in all caches together, squashed |
    | 4 | `spare_links` | the share of links with spare capacity |
    | 5 | `by_hand` | 1 while links are chosen |

    ### Guesses

    They are made on coming to a file. Room counts only up to the size of the library. The *horizon*
    of some room is the later file in which it runs out. A station's *mean rate* is that of a packet
    of the later files up to the horizon of 0.6 of all room. A link expects 0.6 of its sender's room
    at its receiver's mean rate. What that leaves is *spare*, and the share of it that fits is
    *open*.

    - Alone, the price is the backhaul cost of the requests for the file at the horizon of the
      station's room, of which stations have shares by their mean rates.
    - Shared, the file is at the horizon of all room, and the others' shares add their links'
      savings.
    - Otherwise the later files, up to one past that horizon, form at most 16 equal runs, each at
      the rates of its first file. An even part of a run saves the station the backhaul, and the
      others their open links' savings. The rest saves it the backhaul, less the mean saving of its
      open incoming links. The price is the mean saving of the packets that rank from `0.7 * room -
      0.5` to `1.1 * room`.
    - x in `return_ahead` values each station's room at the mean rates: the backhaul cost of its own
      requests, and 0.6 of its open links' savings. It adds the best action's gain less its price.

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
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    | `observation`, `action`, `rounds`, `headroom` | [another view](../views.md): graph or scores |
    """

    dynamics_type = StationDynamics


class StationCachingVectorEnv(SequentialVectorEnv):
    """A batch of `StationCachingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = StationDynamics
