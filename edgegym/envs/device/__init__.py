"""edgegym/DeviceCaching-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.device.dynamics import DeviceDynamics
from edgegym.envs.single import SequentialEnv


class DeviceCachingEnv(SequentialEnv):
    """Fill the caches of devices that share files, so that the least traffic reaches the stations.

    The episode visits the files by their rate of requests, and passes over those that no cache has
    room for. At each, the agent gives copies to devices, then moves on.

    ## State

    The placement so far, and the current file. `state_view()` returns them as `solution` and
    `current`. Its `room_left` is each device's free cache, in the unit of `file_size`.

    ## Actions

    `Discrete(devices + 1)`. Action u stores the file on device u, and the last moves on. A device
    is masked if it has the file, or no room for it. A masked action moves on.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. A copy's *fair*
    gain guesses at what its neighbours will hold. Its *cost* is what its room takes from the
    device's *later gain*. A *rival* is a neighbouring candidate whose own gain passes its cost.
    Amounts are squashed by `x / (|x| + 1)`, in quarters of gain plus cost.

    | column | name | meaning |
    |---|---|---|
    | 0 | `gain` | the traffic that the copy offloads now, less the cost |
    | 1 | `fair_gain` | the fair gain less the cost |
    | 2 | `own` | the device's own traffic less the cost |
    | 3 | `outranked` | the gain that is lost if the neighbours who ask more also get a copy |
    | 4 | `stake` | the gain, in units of the device's later gain |
    | 5 | `room_taken` | the share of the room left that this takes |
    | 6 | `contested` | `gain` if every rival gets a copy |
    | 7 | `yielded` | `gain` if the stronger rivals do |
    | 8 | `harm` | `gain` less what each rival loses, up to that one's own `gain` |
    | 9 | `lead` | any positive `gain`, over the best |

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x estimates the return to the end |
    | 1 | `demand_ahead` | the share of the traffic that lies in later files |
    | 2 | `room` | the share of all room that is left |
    | 3 | `holders` | the share of devices that have this file |

    ### Guesses

    - The fair gain is the copy's expected gain if each other device whose cache the file fits holds
      it with a probability of `0.7 * min(cache / s, 1)`. Here s is the size of the files up to this
      one that fit any cache.
    - The later gain is the most fair gain that the room left can hold of later files. That knapsack
      is solved at 49 even levels of room, and interpolated between them.
    - x in `return_ahead` adds up each device's later gain, and 0.7 of any positive gain less cost.

    ## Rewards

    The rise in offloaded traffic over `info["reward_scale"]`, a tenth of all traffic.

    ## Start

    Empty caches. Each `reset` draws an instance, which `env.instance` then holds.

    ## End

    `terminated` after the last file. The last `info` has `objective`, `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"device"` by default; as in `contacts="trace.dat"` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    | `observation`, `action`, `rounds`, `headroom` | [another view](../views.md): graph or scores |
    """

    dynamics_type = DeviceDynamics


class DeviceCachingVectorEnv(SequentialVectorEnv):
    """A batch of `DeviceCachingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = DeviceDynamics
