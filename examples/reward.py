"""A reward of one's own: train behind a wrapper, and score on the true objective.

    python examples/reward.py runs/reward

`edgegym train examples/reward.py:make_env --out runs/frugal` trains the same way.
"""

import sys
from pathlib import Path

import gymnasium as gym

import edgegym

ENV_ID = "edgegym/Leasing-v0"


class Frugal(gym.Wrapper):
    """Charges for each copy that is stored, as fetching it takes the backhaul's energy."""

    def __init__(self, env, charge):
        super().__init__(env)
        self.charge = charge

    def step(self, action):
        stores_a_copy = action < self.action_space.n - 1 and self.unwrapped.action_masks()[action]
        observation, reward, terminated, truncated, info = self.env.step(action)
        if stores_a_copy:
            reward -= self.charge
        return observation, reward, terminated, truncated, info


def make_env():
    # `suite` gives the suite's distribution, and never an instance that the benchmark scores.
    return Frugal(gym.make(ENV_ID, suite="leasing"), charge=0.02)


def main(out, steps=100_000, instances=20):
    run = edgegym.train(make_env, Path(out, "frugal"), steps=steps)
    # The spaces are unchanged, so it is an ordinary agent. Its score is the profit, uncharged.
    report = edgegym.run_benchmark("leasing", Path(out, "scores"), agents=run, instances=instances)
    print(report)
    instance = edgegym.generate(**report.settings, seed=report.seeds[0])
    for solver in (run, "exact"):
        print(f"{solver} stores {edgegym.solve(instance, solver).solution.placement.sum()} copies")


if __name__ == "__main__":
    main(sys.argv[1])
