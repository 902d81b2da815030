"""A config does what it says, or the user is told why not."""

import json
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import torch

import edgegym
from edgegym import InputError
from edgegym.agents.config import resolve_config
from edgegym.agents.unused import unused_keys, warn_of_unused_keys
from edgegym.problems.suites import find_suite
from tests.helpers import ENV_IDS, LEASING, ROOT, SMALL, TINY_TRAINING

PPO = {"copies": 4, "n_steps": 16, "batch_size": 16}
OFF_POLICY = {"learning_starts": 16}
LEARNERS = {
    "maskable-ppo": ("leasing", SMALL, {"ppo": PPO}),
    "shared baseline": ("leasing", SMALL, {"ppo": PPO | {"group": 2}}),
    "sac": ("bandwidth", {"files": 10}, {"algorithm": "sac", "off_policy": OFF_POLICY}),
    "game": ("d2d", {"devices": 3, "files": 4, "cache_mb": 30}, {"ppo": PPO}),
}
# Each would change the weights if it were used.
CHANGES = {
    "policy.noise": 0.1,
    "ppo.gamma": 0.5,
    "ppo.gae_lambda": 0.2,
    "ppo.target_kl": 1e-12,
    "ppo.n_steps": 8,
    "ppo.cut_returns": False,
}


def tiny(learner):
    problem, settings, own = LEARNERS[learner]
    family = {"preset": problem, **settings}
    base = {"env": ENV_IDS[problem], "steps": 96, "instances": [family], "policy": {"width": 4}}
    return base | own | {"validation": {"instances": 1, "times": 1}}


def weights(folder):
    return (folder / "weights.safetensors").read_bytes()


@pytest.mark.parametrize("name", ENV_IDS)
def test_an_environment_trains_on_its_suites_distribution(name):
    (family,) = resolve_config(ENV_IDS[name], None, None, {}).instances
    assert family.parameters() == find_suite(name).instances.parameters()


def test_a_run_on_the_bare_preset_resumes_by_the_command_that_started_it(tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    config = {key: value for key, value in TINY_TRAINING.items() if key != "instances"}
    edgegym.train(config, folder, steps=384, resume=True, **SMALL)
    assert "price" not in (folder / "config.toml").read_text()
    with pytest.raises(InputError, match="another files: 12, where it is now 13"):
        edgegym.train(TINY_TRAINING, folder, resume=True, files=13)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_key_is_named_in_a_warning_if_and_only_if_it_leaves_the_weights_alone(
    learner, tmp_path, caplog
):
    config = tiny(learner)
    plain = weights(edgegym.train(config, tmp_path / "plain"))
    for path, value in CHANGES.items():
        table, key = path.split(".")
        if table in config:
            caplog.clear()
            run = edgegym.train(config | {table: config[table] | {key: value}}, tmp_path / path)
            assert (path in caplog.text) == (weights(run) == plain), path


def test_a_released_config_runs_with_a_warning_and_its_new_form_only_keeps_what_was_chosen(
    tmp_path, caplog
):
    run = edgegym.train(ROOT / "tests/release/677a98c/runs/shared-baseline/config.toml", tmp_path)
    for key in CHANGES:
        assert key in caplog.text
    stored = tomllib.loads((run / "config.toml").read_text())
    assert "off_policy" not in stored
    assert {"gamma", "gae_lambda", "target_kl"} & set(stored["ppo"]) == {"gamma"}


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda p: p.name)
def test_no_shipped_config_sets_a_key_in_vain(path, caplog):
    warn_of_unused_keys(resolve_config(path, None, None, {}))
    assert not caplog.text


@pytest.mark.parametrize(
    ("config", "key"),
    [
        ({"env": "edgegym/OnlineCaching-v0", "clone": {"rounds": 1}}, "clone.solver"),
        ({"env": LEASING, "clone": {}, "steps": 0}, "ppo.learning_rate"),
        ({"env": "leasing_game_v0"}, "validation.time_limit_s"),
        ({"env": LEASING, "options": {"render_mode": "rgb_array"}}, "options.render_mode"),
    ],
)
def test_other_keys_without_effect_are_known(config, key):
    assert key in unused_keys(resolve_config(config, None, None, {}))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"env": LEASING, "options": {"rewad": 1}}, "'rewad': edgegym/Leasing-v0 takes no"),
        ({"env": LEASING, "options": {"x": 1}, "ppo": {"group": 8}}, "unknown option 'x'"),
        ({"env": "d2d_sharing_v0", "options": {"rewad": "team"}}, "Did you mean 'reward'"),
        ({"env": "edgegym/Pricing-v0", "options": {"filled": {}}}, "unknown option 'filled'"),
        ({"env": LEASING, "options": {"price": 1}}, r"under \[\[instances\]\]"),
    ],
)
def test_an_unknown_option_is_explained(config, message, tmp_path):
    with pytest.raises(InputError, match=message):
        edgegym.train(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("config", "keys"),
    [
        ({"algorithm": "dqn", "off_policy": {"buffer_size": 10**7}}, "off_policy.buffer_size"),
        ({"algorithm": "dqn", "off_policy": {"batch_size": 10**8}}, "off_policy.batch_size"),
        ({"ppo": {"copies": 4096, "n_steps": 65_536}}, "ppo.copies x ppo.n_steps"),
        ({"env": "mec_devices_v0", "ppo": {"copies": 4096, "n_steps": 65_536}}, "ppo.copies x"),
        ({"clone": {"instances": 100_000}}, "clone.instances"),
        (
            {
                "ppo": {"copies": 4096, "group": 8},
                "instances": [{"preset": "leasing", "files": 999}],
            },
            "ppo.copies",
        ),
    ],
)
def test_a_config_that_cannot_fit_is_refused_before_it_starts(config, keys, tmp_path, monkeypatch):
    monkeypatch.setattr("edgegym.agents.memory.usable_memory_bytes", lambda: 4e9)
    with pytest.raises(InputError, match=rf"^{keys}.* needs about [\d,.]+ GB .* are 4.0 GB"):
        edgegym.train({"env": LEASING} | config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_usable_memory_heeds_ulimit():
    code = "from edgegym.common.resources import *; print(usable_memory_bytes())"
    command = ["sh", "-c", 'ulimit -v 500000; "$0" -c "$1"', sys.executable, code]
    assert 3e8 < float(subprocess.check_output(command)) < 500_000 * 1024


def test_an_allocation_that_fails_all_the_same_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr("sb3_contrib.MaskablePPO.train", lambda self: torch.empty(2**60))
    with pytest.raises(InputError, match=r"more memory than .* Lower ppo\.copies"):
        edgegym.train(TINY_TRAINING, tmp_path)


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rate", [1e6, 1e300])
def test_a_run_that_diverges_says_so_and_keeps_its_last_good_weights(learner, rate, tmp_path):
    config = tiny(learner)
    table = "ppo" if "ppo" in config else "off_policy"
    config[table] = config[table] | {"learning_rate": rate}
    message = re.escape(f"{table}.learning_rate than {rate:g}. The last good weights, of step 0")
    with pytest.raises(InputError, match=f"diverged.*{message}"):
        edgegym.train(config, tmp_path)
    assert not json.loads((tmp_path / "run.json").read_text())["complete"]
    assert all(w.abs().max() < 10 for w in edgegym.load_agent(tmp_path).network.parameters())


def test_cloning_that_diverges_names_its_own_rate(tmp_path):
    clone = {"instances": 2, "updates": 10, "learning_rate": 1e9}
    with pytest.raises(InputError, match=r"clone\.learning_rate.*No weights were saved"):
        edgegym.train(TINY_TRAINING | {"clone": clone}, tmp_path)
