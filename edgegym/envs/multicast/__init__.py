"""edgegym/MecRouting-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.multicast.dynamics import MulticastDynamics
from edgegym.envs.single import SequentialEnv


class MecRoutingEnv(SequentialEnv):
    """A server decides how each device gets each task, so that its multicast link needs least.

    The episode visits the tasks by their highest popularity at any device, times the root of their
    output. Every device starts on route 4, which downloads the output. The agent moves devices to
    other routes, then moves on.

    ## State

    The routes so far, and the current task. `state_view()` returns them as `solution` and
    `current`. Its `room_left` is each device's free cache in bits, and `energy_left_j` what is left
    of its mean energy for a request.

    ## Actions

    `Discrete(3 * devices + 1)`. Action `3 * k + j - 1` puts device k on route j: 1 caches the
    output, 2 caches the input and computes, 3 downloads the input and computes. The last action
    moves on. A route is masked if the device has left route 4, lacks the cache or energy, or is too
    slow: route 2 may take exactly the deadline, and route 3 needs less. A masked action moves on.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. A route's
    *cost* is what its cache and energy take from the device's *later gain*. Its *fair* gain assumes
    that half of the others' requests stay on the air. Amounts are squashed by `x / (|x| + 1)`:
    gains in thirds of the device's fair gain from caching, and leads in ninths.

    | column | name | meaning |
    |---|---|---|
    | 0 | `caches` | 1 for routes 1 and 2 |
    | 1 | `computes` | 1 for routes 2 and 3 |
    | 2 | `gain` | the bandwidth that this saves now, less the cost |
    | 3 | `fair_gain` | the fair gain less the cost |
    | 4 | `lead` | `gain` less that of the device's best other route, route 4 included |
    | 5 | `fair_lead` | the same for `fair_gain` |
    | 6 | `stake` | the fair gain from caching, in thirds of the device's later gain |
    | 7 | `cache_taken` | the share of the cache left that this takes |
    | 8 | `energy_taken` | the same for energy |
    | 9 | `room_after` | the cache that it leaves, in units of 3 mean inputs |
    | 10 | `odd_room` | the fractional part of that cache in mean inputs |
    | 11 | `rank` | the device's share of all devices' fair gain from caching this task |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x estimates the return to the end |
    | 1 | `demand_ahead` | the share of MEC computing's bandwidth that lies in later tasks |
    | 2 | `undecided` | the share of devices still on route 4 |
    | 3 | `task_left` | the same, weighted by `rank` |

    ### Guesses

    - The fair gain is the rate that the route spares, times the task's popularity at the device,
      over its spectral efficiency, times `exp(-c / 2)`. Here c adds up the others' popularities,
      each times the device's efficiency over theirs, up to 1.
    - The later gain is a Lagrangian bound on the fair gains of later tasks, from the routes that
      fit the whole budgets, at the best pair of shadow prices for cache and energy. Each is 0 or
      one of 31 on a geometric scale. That runs from the highest of the tasks' best fair gains for a
      unit of the budget to an eighth of their mean.
    - x in `return_ahead` adds up each device's later gain and, if it is still on route 4, its best
      fair gain less the cost.

    ## Rewards

    The fall in expected bandwidth over `info["reward_scale"]`, a tenth of the bandwidth of MEC
    computing. They add up to `10 - objective / reward_scale`. With `sampled_requests=N` they are
    the fall in the mean bandwidth of N random request states, drawn at each `reset`; they then add
    up to that only on average, and `objective` stays exact.

    ## Start

    Every task on route 4. Each `reset` draws an instance, which `env.instance` then holds.

    ## End

    `terminated` after the last task. The last `info` has `objective` (Hz), `solution` and
    `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"multicast"` by default; as in `devices=8` |
    | `sampled_requests` | the number of request states that rewards are measured on |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    | `observation`, `action`, `rounds`, `headroom` | [another view](../views.md): graph or scores |
    """

    dynamics_type = MulticastDynamics


class MecRoutingVectorEnv(SequentialVectorEnv):
    """A batch of `MecRoutingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = MulticastDynamics
