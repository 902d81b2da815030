"""edgegym/OnlineCaching-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.caching.dynamics import CachingDynamics
from edgegym.envs.single import SequentialEnv


class OnlineCachingEnv(SequentialEnv):
    """One cache serves a trace. At each miss that lacks room, decline the item or evict another.

    Hits, and misses that fit, need no decision and take no step.

    ## State

    The residents, and the requests so far. In `state_view()`, `solution` marks the hits so far,
    `current` is the number of the request that waits, and `room_left` has one entry, in the unit of
    `capacity`.

    ## Actions

    `Discrete(candidates + 2)`. Action 0 declines the newcomer, and action j evicts the j-th of the
    residents on show. A large newcomer may take several evictions. If the cache holds more than
    `candidates` items, those on show take turns. The last action starts the episode, and is masked
    after that. A masked action declines. A newcomer joins the end of the list of residents, and
    the last of that list takes an evicted one's place.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. Time counts in
    requests for each resident at that moment. The columns but the first, and `elapsed`, are shown
    as `x / (|x| + 2)`, where x is their log; `idle` and the fading counts first get 0.01 more.
    Shares of requests are running means, in which a new one weighs at least 1/500.

    | column | name | meaning |
    |---|---|---|
    | 0 | `newcomer` | 1 in the first row |
    | 1 | `idle` | the time since the item's last request |
    | 2 | `gap` | the time between its last two, or a million |
    | 3 | `count` | its requests so far |
    | 4 to 7 | `count_1` to `count_64` | the same, fading at half-lives of 1, 4, 16 and 64 |
    | 8 | `size` | over the mean resident's |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | always 0.5 |
    | 1 | `hits` | the share of recent requests that hit |
    | 2 | `first_requests` | the share that were their item's first |
    | 3 | `quick_returns` | the share that were its second within a time of 1, as `x / (x + 0.05)` |
    | 4 | `elapsed` | the time so far, over 16 |

    ## Rewards

    The hits up to the next decision. Times `info["reward_scale"]`, they add up to the hit ratio.

    ## Start

    An empty cache. Each `reset` draws a trace, or a part of the user's. `env.instance` holds the
    requests to come too, so an honest policy does not read it.

    ## End

    `terminated` after the last request. The last `info` has `objective`, the hit ratio, with
    `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"caching"` by default; as in `requests="log.csv"` |
    | `candidates` | the residents on show, 32 by default; also beside `instance` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = CachingDynamics


class OnlineCachingVectorEnv(SequentialVectorEnv):
    """A batch of `OnlineCachingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = CachingDynamics
