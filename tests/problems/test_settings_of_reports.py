"""A report's settings give the instances that it scored."""

import json

import numpy as np
import pytest

import edgegym
from edgegym.benchmark.runner import instances_to_score
from edgegym.problems.api import checked_parameters
from edgegym.problems.suites import all_suites


@pytest.mark.parametrize("name", all_suites())
def test_a_suites_stored_settings_are_its_parameters(name):
    stored = json.loads(
        json.dumps(instances_to_score(name, None, None, None, {})[0].instances.model_dump())
    )
    parameters = checked_parameters(stored.pop("preset"), stored)
    assert dict(parameters) == all_suites()[name].instances.parameters()


@pytest.mark.parametrize(
    ("suite", "settings"),
    [
        ("cluster", {"files": 6, "segments": 5, "zipf": (0.5, 1), "popularity_spread": 1}),
        (
            "online-cluster-refill",
            {"requests": ..., "files": 4, "segments": 2, "periods": 2, "switching_cost": 2},
        ),
    ],
)
def test_a_rows_instance_is_generated_again(tmp_path, write, suite, settings):
    if "requests" in settings:
        items = np.random.default_rng(0).zipf(1.5, 80) % 20
        log = write("log.csv", "item\n" + "\n".join(map(str, items)))
        settings = settings | {"requests": log}
    seen = []

    def spy(instance):
        seen.append(instance.to_dict())
        return edgegym.solve(instance, "greedy").solution

    made = edgegym.run_benchmark(suite, tmp_path / "out", solvers=spy, instances=2, **settings)
    for report in (made, edgegym.load_report(tmp_path / "out")):
        for seed, scored in zip(report.seeds, seen[-2:], strict=True):
            assert edgegym.generate(**report.settings, seed=seed).to_dict() == scored
            assert edgegym.generate(report.settings, seed).to_dict() == scored
    assert seen[-1] != seen[-2]


def test_a_keyword_changes_the_settings_under_either_name():
    settings = {"preset": "online-cluster", "refill_requests": 1, "files": 5}
    assert edgegym.generate(settings, switching_cost=2).switching_cost == 2
    assert "preset" in settings


def test_settings_without_a_preset_are_explained():
    with pytest.raises(edgegym.InputError, match="name no 'preset'"):
        edgegym.generate({})
