"""`pretrained` and `pretrained-graph` choose an agent by the instance's structure alone."""

import pytest

import edgegym
from edgegym.agents.runs.choosing import agent_folders, agent_for
from edgegym.registry import entry_of_preset, get_entry


@pytest.mark.parametrize(
    ("preset", "settings", "usual", "on_the_graph"),
    [
        ("leasing", {}, "leasing", "leasing-graph"),
        ("leasing", {"max_units": 5}, "leasing-scores", "leasing-scores"),
        ("leasing-weighted", {}, "leasing", "leasing-scores"),
        ("leasing-log", {}, "leasing-scores", "leasing-scores"),
        ("leasing", {"max_units": 5, "files": 20_000, "stations": 3}, "leasing", "leasing-scores"),
        ("device", {}, "device-scores", "device-scores"),
        ("station-limited", {}, "station-scores", "station-scores"),
        ("station-limited", {"files": 500}, "station", "station-scores"),
        ("cluster", {}, "cluster", "cluster-scores"),
    ],
)
def test_the_rule(preset, settings, usual, on_the_graph):
    instance = edgegym.generate(preset, **settings)
    entry = entry_of_preset(preset)
    assert agent_for(entry, "pretrained", instance).name == usual
    assert agent_for(entry, "pretrained-graph", instance).name == on_the_graph


@pytest.mark.parametrize("name", ["leasing", "multicast", "cluster", "device", "station"])
def test_only_the_agent_of_the_id_sees_features_and_none_calls_a_solver(name, monkeypatch):
    entry = get_entry(name)
    assert edgegym.load_agent(entry.env_id).view.is_default
    folders = agent_folders(entry)["pretrained-graph"]
    assert {edgegym.load_agent(folder).view.observation for folder in folders} == {"graph"}
    instance = edgegym.generate(name, **entry.small)
    expected = edgegym.solve(instance, agent_for(entry, "pretrained", instance)).objective
    monkeypatch.setattr("edgegym.agents.solvers.oracles_of", lambda name: {})
    assert edgegym.solve(instance, "pretrained").objective == expected


def test_a_benchmark_scores_the_graph_agent_when_it_is_named():
    report = edgegym.run_benchmark("station", solvers="pretrained-graph", instances=1, files=5)
    assert report.scores["pretrained-graph"].learned
