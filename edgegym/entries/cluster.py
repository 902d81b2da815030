"""The cluster paper: coded caching, and splitting the band."""

from edgegym.entries.folders import PRETRAINED, SUITES
from edgegym.registry.kinds import Preset, Problem

VARIED = {
    "zipf": [0.6, 1.3],
    "cache_share": [0.02, 0.3],
    "backhaul_delay_s": [0.1, 1.0],
    "cluster_size": [2, 8],
}

CLUSTER = Problem(
    name="cluster",
    description="Cache coded segments at stations that serve users together, for the least delay",
    objective_name="delay (s)",
    maximise=False,
    instance_type="edgegym.problems.cluster.instance:ClusterInstance",
    solution_type="edgegym.problems.cluster.instance:ClusterSolution",
    evaluate="edgegym.problems.cluster.objective:evaluate",
    parameters="edgegym.problems.cluster.parameters:ClusterParameters",
    generator="edgegym.problems.cluster.generator:ClusterGenerator",
    displaces="edgegym.problems.cluster.parameters:DISPLACES",
    examples="edgegym.problems.cluster:EXAMPLES",
    solvers="edgegym.oracles.cluster:SOLVERS",
    local_search="edgegym.oracles.cluster.search:improve",
    env_id="edgegym/ClusterPlacement-v0",
    env="edgegym.envs.cluster:ClusterPlacementEnv",
    vector_env="edgegym.envs.cluster:ClusterPlacementVectorEnv",
    draw="edgegym.plots.cluster:draw",
    pretrained=PRETRAINED / "cluster",
    pretrained_scores=PRETRAINED / "cluster-scores",
    suites=SUITES / "cluster.toml",
    paper_solver="greedy-printed",
    small={"files": 12, "cache_share": 0.3},
    presets={
        "cluster": Preset("The paper's 1,000 files of 1,000 segments, in clusters of 3"),
        "cluster-varied": Preset(
            "The same, with popularity, cache, backhaul delay and cluster size drawn anew", VARIED
        ),
        "cluster-mixed": Preset(
            "Also files of 200 to 1,800 segments, and popularity that strays from Zipf's law",
            VARIED | {"segments": [200, 1800], "popularity_spread": 0.5},
        ),
        "cluster-sizing": Preset(
            "The solution also chooses the cluster size, up to 8",
            VARIED | {"cluster_size": 1, "max_cluster_size": 8},
        ),
    },
)

BANDWIDTH = Problem(
    name="bandwidth",
    description="Split the band among a cluster's ranks as their loads change, for the least delay",
    objective_name="delay (s)",
    maximise=False,
    instance_type="edgegym.problems.bandwidth.instance:BandwidthInstance",
    solution_type="edgegym.problems.bandwidth.instance:BandwidthSolution",
    evaluate="edgegym.problems.bandwidth.instance:evaluate",
    parameters="edgegym.problems.bandwidth.generator:BandwidthParameters",
    generator="edgegym.problems.bandwidth.generator:BandwidthGenerator",
    displaces="edgegym.problems.cluster.parameters:DISPLACES",
    unfolds=True,
    exact_episodes=False,
    solvers="edgegym.oracles.bandwidth:SOLVERS",
    env_id="edgegym/Bandwidth-v0",
    env="edgegym.envs.bandwidth:BandwidthEnv",
    vector_env="edgegym.envs.bandwidth:BandwidthVectorEnv",
    draw="edgegym.plots.bandwidth:draw",
    pretrained=PRETRAINED / "bandwidth",
    suites=SUITES / "bandwidth.toml",
    small={"files": 10, "periods": 3},
    presets={
        "bandwidth": Preset("The paper's network, in clusters of 3, over 32 periods"),
        "bandwidth-varied": Preset("The networks of cluster-varied", VARIED),
    },
)
