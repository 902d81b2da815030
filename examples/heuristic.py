"""A heuristic of one's own for cache leasing, beside the agents on the leaderboard.

    edgegym leaderboard --solver examples/heuristic.py:best_response --suite leasing --out board

A solver is a function from an instance to a solution. edgegym checks and times what it returns.
"""

import numpy as np

import edgegym


def best_response(instance):
    """Let one station after another choose its files anew, given what the others hold."""
    covers = np.zeros((len(instance.demand), instance.stations), bool)  # (regions, stations)
    covers[instance.regions.region_of_link, instance.regions.stations] = True
    placement = np.zeros((instance.stations, instance.files), bool)
    for _ in range(3):
        for station in range(instance.stations):
            placement[station] = False
            own = covers[:, station]
            served_by_others = covers[own] @ placement
            savings = instance.hit_value * (instance.demand[own] * ~served_by_others).sum(axis=0)
            placement[station, files_worth_their_rent(instance, station, savings)] = True
    return {"placement": placement}


def files_worth_their_rent(instance, station, savings):
    """Return the most profitable number of the files that save most for their size."""
    order = np.argsort(-savings / instance.file_size)
    units = np.ceil(instance.file_size[order].cumsum() / instance.unit_size)
    profits = savings[order].cumsum() - instance.price[station] * units
    profits[units > instance.max_units[station]] = -np.inf
    return order[: np.argmax([0, *profits])]


if __name__ == "__main__":
    instance = edgegym.generate("leasing", price=0.5)
    print(f"profit: {edgegym.solve(instance, best_response).objective:.1f}")
    print(edgegym.run_benchmark("leasing", solvers={"mine": best_response}, instances=5))
