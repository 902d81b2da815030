"""A graph network of one's own, on the raw graph, trained by REINFORCE with a shared baseline.

    python examples/network.py

It sees no designed feature: only which stations cover which regions, each region's demand, and who
holds the file. `to_pyg` lays that out as PyTorch Geometric does, so PyG's layers would fit here.
`policy_solver` joins the policy to its environment, so that it is scored like any solver.
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import edgegym

LEASING = "edgegym/Leasing-v0"
DEMAND, PRICE, HELD = map(edgegym.NODE_COLUMNS.index, ("demand", "price", "held"))
GROUP = 16  # episodes on one instance


class Network(nn.Module):
    """Twice, regions hear their stations, and stations hear their regions, weighted by demand."""

    def __init__(self, width=16):
        super().__init__()
        self.regions = nn.ModuleList(nn.Linear(width + 1, width) for _ in range(2))
        self.stations = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(2))
        self.score = nn.Linear(width, 1)

    def forward(self, observation):
        graph = edgegym.to_pyg(observation, undirected=False)
        nodes = graph["x"]
        station, region = graph["edge_index"]
        blank = torch.zeros(len(nodes), self.score.in_features)
        served = blank[:, :1].index_add(0, region, nodes[station, HELD, None]).clamp(max=1)
        demand = nodes[region, DEMAND, None] / nodes[station, PRICE, None]
        state = blank
        for of_region, of_station in zip(self.regions, self.stations, strict=True):
            others = blank.index_add(0, region, state[station])[region] - state[station]
            messages = of_region(torch.cat([others, 3 * served[region]], dim=1)).sigmoid()
            heard = blank.index_add(0, station, messages * demand)
            state = of_station(torch.cat([state, (heard + 0.1).log()], dim=1)).tanh()
        # Candidate i is node i. Moving on is the last action, and has the logit 0.
        allowed = torch.as_tensor(observation["action_mask"]).reshape(len(graph["context"]), -1)
        is_station = nodes[:, PRICE] > 0
        place = (graph["batch"][is_station], graph["slot"][is_station])
        logits = torch.zeros(allowed.shape).index_put(
            place, 5 * self.score(state[is_station])[:, 0]
        )
        return logits.masked_fill(allowed == 0, -1e9)


def train(network, updates):
    optimiser = torch.optim.Adam(network.parameters())
    for seed in range(updates):
        # Files are independent here, so the network can learn from one at a time.
        instance = edgegym.generate("leasing", seed, files=1, price=(5, 80))
        envs = gym.make_vec(LEASING, GROUP, instance=instance, observation="graph")
        observation, _ = envs.reset(seed=seed)
        returns = np.zeros(GROUP)
        log_probabilities = torch.zeros(GROUP)
        running = np.ones(GROUP, bool)
        while running.any():
            policy = torch.distributions.Categorical(logits=network(observation))
            actions = policy.sample()
            log_probabilities += policy.log_prob(actions) * torch.tensor(running)
            observation, rewards, finished, _, _ = envs.step(actions.numpy())
            returns += rewards * running
            running &= ~finished
        advantages = (returns - returns.mean()) / (returns.std() + 1e-6)
        optimiser.param_groups[0]["lr"] = 0.01 * (1 - seed / updates)
        optimiser.zero_grad()
        (-torch.tensor(advantages) * log_probabilities).mean().backward()
        optimiser.step()


def main(updates=600, instances=20):
    torch.manual_seed(0)
    network = Network()
    train(network, updates)
    solver = edgegym.policy_solver(
        lambda observation: int(network(observation).argmax()),
        lambda instance: gym.make(LEASING, instance=instance, observation="graph"),
    )
    print(edgegym.run_benchmark("leasing", solvers={"my network": solver}, instances=instances))


if __name__ == "__main__":
    main()
