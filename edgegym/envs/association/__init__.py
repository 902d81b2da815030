"""edgegym/Association-v0."""

from edgegym.envs.association.dynamics import AssociationDynamics
from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.single import SequentialEnv


class AssociationEnv(SequentialEnv):
    """An operator sends each arriving user to a station, for the most savings from given caches.

    The operator knows the expected demand and the time left, but not who will come. Users whose
    file no covering station has do not appear.

    ## State

    The users sent so far, and the one who has just come. In `state_view()`, `solution` has the
    stations of the earlier users only, and `current` is this user's number. `room_left` is infinite
    at every station, as none turns a user away.

    ## Actions

    `Discrete(slots + 1)`. Action `m` sends the user to station `m`, and is masked unless that
    covers the user. A masked action sends the user nowhere, which is a miss. So does the last
    action, which is masked whenever there is a station to choose.

    ## Observations

    A dict of `action_mask`, `candidates` and `context`, as in `edgegym/Leasing-v0`. A *gain* is
    what this user would save at the station, as `2 * (gain / best gain)^4 - 1`.

    | column | name | meaning |
    |---|---|---|
    | 0 | `has_file` | 1 or -1 |
    | 1 | `gain_now` | at the present loads |
    | 2 | `gain_after_own` | once the expected users that no other station can serve have come |
    | 3 | `gain_after_shared` | once, too, the others have come and been shared equally |
    | 4 | `gain_after_all` | once the station has taken every expected user that it can serve |
    | 5 | `weight` | of the link, over the user's heaviest |
    | 6 | `load` | over the network's highest |
    | 7 | `closest` | 1 if the instance says that this is the user's closest station |

    The expected users are the instance's demand times the share of the window that is left. All
    four entries of `context` are always 0 in this version, whatever their names suggest.

    | entry | name | meaning |
    |---|---|---|
    | 0 | `return_ahead` | 0 |
    | 1 | `time_left` | 0 |
    | 2 | `holders` | 0 |
    | 3 | `is_log` | 0 |

    ## Rewards

    The rise in savings over `info["reward_scale"]`, which is `hit_value`. Under linear savings
    `info["boundary"]` is true after every user.

    ## Start

    No load. Each `reset` draws an instance, which `env.instance` holds, users to come included.

    ## End

    `terminated` after the last user. The last `info` has `objective` (savings), `solution` and
    `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | `preset`, any generator parameter | `"association"` by default; as in `max_units=10` |
    | `instance` | one of association; or one of leasing, which gets new users in each episode |
    | `placement` | with a leasing instance: a solution, an array, or a solver such as `"exact"` |
    | `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    """

    dynamics_type = AssociationDynamics


class AssociationVectorEnv(SequentialVectorEnv):
    """A batch of `AssociationEnv`. It also takes `num_envs` and `autoreset_mode`."""

    dynamics_type = AssociationDynamics
