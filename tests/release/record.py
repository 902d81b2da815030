"""Record what a release does and stores, for test_release.py to hold later versions to.

With that release's edgegym installed or first on the path, from the root of this repository:

    python -P tests/release/record.py tests/release/COMMIT
"""

import json
import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import edgegym

sys.path.append(str(Path(__file__).resolve().parents[2]))

from tests.release.episodes import agent_episode, make, play, random_action
from tests.release.interface import interface

_LEASING = {"stations": 3, "window_m": 1800, "files": 10}
_MARKET = {"stations": 2, "window_m": 1800, "files": 4, "max_units": 2}
_MULTICAST = {"devices": 3, "tasks": 5}
_DEVICE = {"devices": 4, "files": 5, "cache_mb": 30}
_STATION = {"devices": 8, "files": 5, "stations": 3, "packet_bits": 3e7, "cache_mb": 15}
_ONLINE = {"periods": 2, "history": 3, "period_requests": 20, "refill_requests": 1}
# Small enough for an episode to end within the steps that are recorded.
SMALL = {
    "leasing": _LEASING,
    "association": {**_LEASING, "max_units": 4, "user_density_km2": 5},
    "multicast": _MULTICAST,
    "cluster": {"files": 6, "cache_share": 0.3},
    "bandwidth": {"files": 10, "periods": 3},
    "device": _DEVICE,
    "station": _STATION,
    "routing": {**_STATION, "window_requests": 15},
    "online-leasing": _LEASING | _ONLINE,
    "online-multicast": _MULTICAST | _ONLINE,
    "online-cluster": {"files": 6} | _ONLINE,
    "online-device": _DEVICE | _ONLINE,
    "online-station": _STATION | _ONLINE,
    "caching": {"length": 40, "items": 20, "capacity": 3},
    "pricing": _MARKET | {"rounds": 3},
    "market": _MARKET | {"rounds": 2},
    "mec": _MULTICAST,
    "d2d": _DEVICE,
}
# So large that it is stored as its non-zero entries.
_SPARSE = {
    "format": 1,
    "problem": "device",
    "file_size": [1] * 2500,
    "cache_size": [1] * 2500,
    "rate": {"shape": [2500, 2500], "rows": [0, 1, 1], "columns": [7, 7, 9], "values": [1, 2, 4]},
    "sharing": [[0, 1, 0.5]],
}
_PPO = {"copies": 2, "n_steps": 16, "batch_size": 16}
_OFF_POLICY = {"learning_starts": 16, "buffer_size": 100}
# One for each kind of network and of learner.
RUNS = {
    "maskable-ppo": ("leasing", {"ppo": _PPO}),
    "shared-baseline": ("station", {"ppo": _PPO | {"group": 2, "gamma": 0.5}}),
    "cloned": ("cluster", {"steps": 0, "clone": {"instances": 2, "updates": 10}}),
    "searched": ("online-device", {"steps": 0, "search": {"generations": 1, "candidates": 4}}),
    "flat-ppo": ("leasing", {"algorithm": "ppo", "ppo": _PPO}),
    "dqn": ("leasing", {"algorithm": "dqn", "off_policy": _OFF_POLICY}),
    "sac": ("bandwidth", {"algorithm": "sac", "off_policy": _OFF_POLICY}),
    "continuous-ppo": ("bandwidth", {"ppo": _PPO}),
    "pricing": ("pricing", {"ppo": _PPO}),
    "market": ("market", {"ppo": _PPO}),
    "d2d": ("d2d", {"ppo": _PPO, "options": {"reward": "selfish"}}),
}
ENV_IDS = {entry["problem"]: entry["name"] for entry in edgegym.contents()["environments"]}


def config_of(problem, own):
    return {
        "env": ENV_IDS[problem],
        "steps": 64,
        "instances": [{"preset": problem, **SMALL[problem]}],
        "policy": {"width": 4},
        "validation": {"instances": 1, "times": 1},
        **own,
    }


def episode_cases():
    for problem, env_id in ENV_IDS.items():
        forms = ("single", "batched") if "/" in env_id else ("env", "parallel_env")
        yield env_id, forms[0], {}, 12
        yield env_id, forms[0], SMALL[problem], 150
        yield env_id, forms[1], SMALL[problem], 12
    for entry in edgegym.contents()["presets"]:
        env_id, preset = ENV_IDS[entry["problem"]], entry["name"]
        if preset not in ENV_IDS and not preset.endswith(("-full", "-large")):
            yield env_id, "single" if "/" in env_id else "env", {"preset": preset}, 4
    for seat in ("mno_1", "cp_0"):
        yield ENV_IDS["market"], "seat_env", {"seat": seat, **SMALL["market"]}, 12
    yield ENV_IDS["multicast"], "single", {"sampled_requests": 3, **_MULTICAST}, 150
    yield ENV_IDS["d2d"], "parallel_env", {"reward": "selfish", **_DEVICE}, 150


def episodes():
    for seed, (env_id, form, arguments, steps) in enumerate(episode_cases()):
        rng = np.random.default_rng(seed)

        def choose(seat, space, observation, rng=rng):
            return random_action(rng, space, observation)

        actions, rows = play(make(env_id, form, arguments), form, seed, choose, steps)
        rows = [[float(f"{number:.7g}") for number in row] for row in rows]
        case = {"env": env_id, "form": form, "arguments": arguments, "seed": seed}
        yield case | {"ends": len(rows) < steps, "actions": actions, "rows": rows}


def instances():
    cases = {problem: (problem, settings) for problem, settings in SMALL.items()}
    cases["leasing-log"] = ("leasing-log", _LEASING)
    cases["caching-bytes"] = ("caching-bytes", {"length": 40, "capacity_bytes": 40_000})
    drawn = {name: edgegym.generate(preset, 1, **own) for name, (preset, own) in cases.items()}
    for name, instance in (drawn | {"device-sparse": edgegym.load_instance(_SPARSE)}).items():
        result = None if instance.problem == "market" else edgegym.solve(instance, "greedy")
        for suffix in ("npz",) if name.endswith("sparse") else ("json", "npz"):
            edgegym.save(instance, f"instances/{name}.{suffix}")
            if result:
                edgegym.save(result.solution, f"instances/{name}.solution.{suffix}")
            yield {"file": f"{name}.{suffix}", "objective": result and result.objective}


def runs():
    for name, (problem, own) in RUNS.items():
        edgegym.train(config_of(problem, own), f"runs/{name}")
        yield _played(f"runs/{name}", problem)
    with mock.patch("sb3_contrib.MaskablePPO.train", side_effect=KeyboardInterrupt):
        try:
            edgegym.train(config_of("leasing", {"ppo": _PPO}), "runs/stopped")
        except KeyboardInterrupt:
            yield _played("runs/stopped", "leasing")


def _played(folder, problem):
    actions = agent_episode(edgegym.load_agent(folder), ENV_IDS[problem], SMALL[problem])
    return {"folder": folder, "arguments": SMALL[problem], "actions": actions}


def reports():
    agents = {"two seeds": ["runs/maskable-ppo", "runs/stopped"], "broken": lambda seen: -1}
    edgegym.run_benchmark("leasing", "benchmarks/leasing", agents=agents, instances=2, **_LEASING)
    edgegym.run_benchmark("market", "benchmarks/market", instances=2, **_MARKET)
    configs = {"tiny": config_of("bandwidth", {"ppo": _PPO})}
    options = {"seeds": 1, "instances": 2, "workers": 1, **SMALL["bandwidth"]}
    edgegym.run_sweep("bandwidth", "sweep", configs, **options)
    edgegym.reproduce("multicast", "reproduction", quick=True)


def write_lines(name, entries):
    lines = (json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
    Path(name).write_text("".join(lines))


def main(folder):
    configs = Path(edgegym.__file__).parent / "agents" / "configs"
    shutil.copytree(configs, folder / "configs")
    os.chdir(folder)
    Path("interface.json").write_text(json.dumps(interface()).replace("], ", "],\n") + "\n")
    write_lines("episodes.jsonl", episodes())
    write_lines("instances.jsonl", instances())
    write_lines("runs.jsonl", runs())
    reports()
    # Charts and pictures are drawn from the other files, and nothing reads them back.
    for charts in list(Path().rglob("tensorboard")):
        shutil.rmtree(charts)
    for picture in [*Path().rglob("*.png"), *Path().rglob("*.html")]:
        picture.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
