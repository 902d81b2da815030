"""edgegym/OnlineLeasing-v0, and the online forms of the other four problems."""

from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.online import forms
from edgegym.envs.single import SequentialEnv


class OnlineEnv(SequentialEnv):
    """Place again in each period, knowing only past requests, and pay for what you fetch.

    A period is one episode of the static environment, on a *shortlist* of items and a forecast of
    their demand. The forecast mixes moving averages, and pools groups, in the way that would
    have predicted best so far. The period is then scored on the requests that do come, also
    those for items off the shortlist.

    ## State

    The past requests and placements, and the state of the static environment. In `state_view()`,
    `solution` has a placement for each period so far, of which the last is being built, on the
    shortlist's `items`. `current` is an item, and the room left is as in the static environment.

    ## Actions

    Those of the static environment. Whatever is not stored again in a period is dropped.

    ## Observations

    Those of the static environment under the forecast, with seven more columns of `candidates`.
    Each is times the share of the file that the candidate stores: its `share`, where there is such
    a column. A file's *price* is its switching cost in requests, over a cache's even part of its
    forecast requests, as `x / (1 + x)`. A multicast device has two caches, of outputs and of
    inputs, and a cluster has one. Below, "a against b" is `(a - b) / (a + b + 1)`.

    | name | meaning |
    |---|---|
    | `refill_due` | the price, on the part that this cache did not hold in the last period |
    | `refill_spared` | the price, on the part that it did |
    | `trend` | the last period's requests against the forecast |
    | `long_run` | the all-time mean against the forecast |
    | `requests` | the forecast, as `x / (x + 3)` |
    | `novelty` | 1 over the periods since the item was first asked for |
    | `stores` | 1 |

    ## Rewards

    0 but at the end of a period. Then it is the static objective under the period's demand, with
    the switching cost, over `info["reward_scale"]`; negative where that is a cost. The scale is
    what an ordinary period's requests are worth. Switching ties the periods together, so
    `info["boundary"]` marks their ends only where it is free.

    ## Start

    Empty caches, and `history` periods of requests. Each `reset` draws an instance. `env.instance`
    holds the requests to come too, so an honest policy does not read it.

    ## End

    `terminated` after `periods` periods. The last `info` has `objective`, the mean of a period,
    with `solution` and `metrics`.

    ## Arguments

    | argument | meaning |
    |---|---|
    | any parameter of the static or the online generator | as in `requests="log.csv"` |
    | `instance`, `suite`, `generator`, `render_mode` | as for `edgegym/Leasing-v0` |
    | `observation`, `action`, `headroom` | [another view](../views.md): graph or scores |
    """


class OnlineLeasingEnv(OnlineEnv):
    dynamics_type = forms.OnlineLeasingDynamics


class OnlineLeasingVectorEnv(SequentialVectorEnv):
    dynamics_type = forms.OnlineLeasingDynamics


class OnlineMecRoutingEnv(OnlineEnv):
    dynamics_type = forms.OnlineMulticastDynamics


class OnlineMecRoutingVectorEnv(SequentialVectorEnv):
    dynamics_type = forms.OnlineMulticastDynamics


class OnlineClusterPlacementEnv(OnlineEnv):
    dynamics_type = forms.OnlineClusterDynamics


class OnlineClusterPlacementVectorEnv(SequentialVectorEnv):
    dynamics_type = forms.OnlineClusterDynamics


class OnlineDeviceCachingEnv(OnlineEnv):
    dynamics_type = forms.OnlineDeviceDynamics


class OnlineDeviceCachingVectorEnv(SequentialVectorEnv):
    dynamics_type = forms.OnlineDeviceDynamics


class OnlineStationCachingEnv(OnlineEnv):
    dynamics_type = forms.OnlineStationDynamics


class OnlineStationCachingVectorEnv(SequentialVectorEnv):
    dynamics_type = forms.OnlineStationDynamics
