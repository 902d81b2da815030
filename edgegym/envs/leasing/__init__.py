"""edgegym/Leasing-v0."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.leasing.dynamics import LeasingDynamics
from edgegym.envs.single import SequentialEnv


class LeasingEnv(SequentialEnv):
    """A content provider leases memory at base stations and decides what each stores.

    The episode visits the files from the most valuable, per size, to the least. At each, the agent
    adds copies one station at a time, then moves on. Files that fit nowhere are passed over.

    ## State

    The placement so far, and the current file. `state_view()` returns them as `solution` and
    `current`. Its `room_left` is what each station can still store below its cap, in the unit of
    `file_size`.

    ## Actions

    `Discrete(slots + 1)`, where `slots` is the most stations that an instance can have: 47 for the
    paper's preset. Action `m` stores the current file at station `m`, and the last action moves on.
    A station is masked if it does not exist, has the file already, or would exceed its cap. A
    masked action moves on, so every episode ends.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`; `action_masks()` returns the mask too.
    Features lie in [-1, 1]. They depend neither on the units of money, demand and size, nor on any
    solver. Below, "a against b" is `(a - b) / (a + b)`. A copy's *cost* is its rent pro rata or,
    if that is more, the shadow price of its room, and its *profit* is its gain less that. Its
    *margin* is its profit over its gain, or 0. A station's *rivals* are the other candidates with
    a margin. They compete for *prizes*: a region's unserved requests make one for each distinct
    weight of its links, which is worth the step to the next lower weight, and which any station
    with at least that weight can win.

    `candidates` has a row for each station, and zeros where that is masked:

    | column | name | meaning |
    |---|---|---|
    | 0 | `gain` | savings that this copy adds, against its cost |
    | 1 | `exclusive_gain` | the part of the gain that no rival covers, against the cost |
    | 2 | `shared_gain` | the gain if shared equally with rivals, against the cost |
    | 3 | `likely_gain` | the gain if shared with rivals by margin, against the cost |
    | 4 | `harm_to_rivals` | its prizes times their rivals' margins, against any profit |
    | 5 | `lead` | profit over the best candidate's; if negative, over the cost |
    | 6 | `unserved` | the gain over the most that it has been for this file |
    | 7 | `rivalry` | the share of the gain that equal sharing gives away |
    | 8 | `rent_due` | rent of the units that this copy adds, against the cost |
    | 9 | `scarcity` | the shadow price, over that plus the rent pro rata |
    | 10 | `shortage` | the share of this and all later files, by size, that does not fit |
    | 11 | `last_copies` | the file's size over the free room; 0 if all later files fit too |
    | 12 | `paid_room` | the share of a unit that this copy leaves paid for and empty |

    `context`:

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | `x / (1 + x)`, where x estimates the return up to the next boundary |
    | 1 | `file_served` | the share of this file's prizes that is won |
    | 2 | `value_ahead` | the share of all value that lies in later files |
    | 3 | `size_ahead` | the share of the catalogue's size that lies in later files |
    | 4 | `shared_budget` | 1 if files compete for a cap, share paid units or add to loads |

    ### Guesses

    A station's *reach* is its share of all prizes, were it alone. Its *overlap* is that over its
    share if each prize were split equally. A file's *value* is the sum of its prizes.

    - The shadow price is 0 if this and all later files fit. Else it is the file's size times the
      reach, times the larger of `d(room) / overlap` and `d(room * overlap)`. Here `d(x)` is the
      value per size at a size of x into the files from this one on.
    - x in `return_ahead` is each open prize at the best margin that can win it. If files share a
      budget, each station adds its later profit. It takes the later files whose value times its
      reach passes their rent, up to a size of `room * overlap`. It earns their profit over its
      overlap, and the rent of the paid room that they fill.

    Under log savings a region is one prize, the load on its heaviest link, and a station's shares
    of prizes are scaled so that all of them come to its gain. Its later files give it their value
    times `reach / overlap` as load, and take their size over the overlap. It takes them while they
    fit and the last pays at the resulting load. The shadow price is divided by 1 plus that load.
    x is the profit from those files, plus each station's likely gain times its margin.

    ## Rewards

    The change in profit over `info["reward_scale"]`, which `reset` and the last step return. The
    scale is what the average file would save if every station stored it. The empty placement has
    no profit, so the rewards of an episode add up to `objective / reward_scale`.

    Under log savings the scale is `hit_value`. A copy then gains what its station adds by taking
    the file's unserved requests and relieving its other holders. The last step adds what the best
    association saves beyond that, so the sum is still exact.

    `info["boundary"]` is true when no action so far bears on any later reward: after each file if
    files share no budget, else only at the end. A learner may cut its returns there.

    ## Start

    Empty caches. Each `reset` draws an instance, which `env.instance` then holds.
    `reset(options={"instance": ...})` plays a given one, if it fits the slots.

    ## End

    `terminated` after the last file; never `truncated`. The last `info` has `objective` (profit),
    `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset` | a leasing preset; `"leasing"` by default |
    | any generator parameter | changes the preset, as in `stations=40` or `price=(0.2, 0.8)` |
    | `instance` | an instance, a dict or a path, played in every episode |
    | `suite` | that suite's distribution, without the instances that benchmarks score |
    | `generator` | a function from `rng` to an instance, or an object with such a `draw` |
    | `render_mode` | `"rgb_array"` draws the stations, their coverage and their caches |
    | `observation`, `action`, `rounds`, `headroom` | [another view](../views.md): graph or scores |
    """

    dynamics_type = LeasingDynamics


class LeasingVectorEnv(SequentialVectorEnv):
    """A batch of `LeasingEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = LeasingDynamics
