"""A network of one's own, on a view of one's own, trained by Stable-Baselines3 itself.

    python examples/network.py

`policy_solver` joins a policy to its environment, so that it is scored like any solver.
"""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import edgegym


class Convolution(BaseFeaturesExtractor):
    """Applies one small network to every candidate."""

    def __init__(self, observation_space):
        candidates, features = observation_space.shape
        super().__init__(observation_space, features_dim=candidates)
        self.score = nn.Sequential(nn.Linear(features, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, observations):
        return self.score(observations).flatten(1)


def make_env(instance=None):
    """Shows only the candidates. `policy_solver` resets it to the instance that is to be solved."""
    env = gym.make("edgegym/DeviceCaching-v0", suite="device")
    space = env.observation_space["candidates"]
    return gym.wrappers.TransformObservation(env, lambda seen: seen["candidates"], space)


def main(steps=50_000, instances=20):
    layers = {"features_extractor_class": Convolution, "net_arch": {"pi": [], "vf": [32]}}
    model = MaskablePPO(
        "MlpPolicy", make_env(), 3e-3, n_steps=512, gamma=0.9, policy_kwargs=layers, seed=0
    )
    model.learn(steps)
    solver = edgegym.policy_solver(model, make_env)
    print(edgegym.run_benchmark("device", solvers={"my network": solver}, instances=instances))


if __name__ == "__main__":
    main()
