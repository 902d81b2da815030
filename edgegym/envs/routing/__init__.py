"""edgegym/RequestRouting-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.routing.dynamics import RoutingDynamics
from edgegym.envs.single import SequentialEnv


class RequestRoutingEnv(SequentialEnv):
    """Requests arrive at stations with filled caches. Choose where their other packets come from.

    Each link carries only so many packets in the window, and the rest cross the backhaul. The
    episode passes over a request as soon as nothing more can be fetched for it.

    ## State

    The packets fetched so far, and the current request. `state_view()` returns them as `solution`
    and `current`. The caches are given, so `room_left` is of the links: the packets that each can
    still carry, by sender and receiver.

    ## Actions

    `Discrete(2 * stations + 1)`. Action `2 * k` fetches all that it can from station k, and
    `2 * k + 1` one packet, where that is less. The last action leaves the rest of the request to
    the backhaul, and so does a masked one.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. Later requests
    are known only by their number and their mean rates. Squashing is `x / (|x| + 1)`. A link's room
    after this, less the e packets that later requests are expected to ask of it, is squashed in
    units of `2 * sqrt(e) + 1`.

    | column | name | meaning |
    |---|---|---|
    | 0 | `saving` | the link's, as a share of the backhaul's cost, and at least -1 |
    | 1 | `lead` | that less the best open link's, squashed in fifths |
    | 2 | `covers` | the share of what the request still lacks |
    | 3 | `needed` | the share of these packets that no other station can send |
    | 4 | `for_only` | the link's room, for the packets that no other link can carry |
    | 5 | `for_first` | the same, for the packets that it is cheapest for |
    | 6 | `for_any` | the same, for all that it can carry |
    | 7 | `one` | 1 for a single packet |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | the squashed reward of what links expect to be cheapest for |
    | 1 | `requests_ahead` | the share of the window's requests that are still to come |
    | 2 | `lacking` | the share of this request's packets that are still to fetch |

    ## Rewards

    The cost saved on the backhaul, over `info["reward_scale"]`: a fiftieth of the expected cost
    without caches.

    ## Start

    Idle links. Each `reset` draws a network, its caches and its requests, as `env.instance`.

    ## End

    `terminated` after the last request. The last `info` has `objective`, `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"routing"` by default; as in `window_requests=500` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = RoutingDynamics


class RequestRoutingVectorEnv(SequentialVectorEnv):
    """A batch of `RequestRoutingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = RoutingDynamics
