import json

import numpy as np
import pytest

import edgegym
from edgegym.benchmark.papers import cluster, hierarchy, leasing, multicast
from edgegym.benchmark.papers.leasing import linear
from edgegym.benchmark.papers.leasing.lab import Effort
from edgegym.cli import run


@pytest.fixture(autouse=True)
def one_network(monkeypatch):
    monkeypatch.setattr(leasing, "QUICK", Effort(1, 0.05, 1, 0.2))
    monkeypatch.setattr(linear, "RADII_M", (400, 600))


def test_the_figures_and_claims_come_from_the_solvers(tmp_path, capsys):
    assert run(["reproduce", "leasing", "--quick", "--json", "--out", str(tmp_path)]) == 0
    found = json.loads(capsys.readouterr().out)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"report.md", "results.json", *(f"figure-{n}.png" for n in (5, 6, 7, 8))}
    income = found["charts"][1]["panels"][0]["content"][0]
    networks = (edgegym.generate("leasing", 1_000_000, radius_m=400, price=q) for q in income["x"])
    assert income["y"] == pytest.approx([edgegym.solve(n).metrics["rent"] for n in networks])
    assert np.all([claim["agrees"] != bool(claim["cause"]) for claim in found["claims"]])
    assert all(claim["ours"] in (tmp_path / "report.md").read_text() for claim in found["claims"])


def test_ctrl_c_keeps_the_finished_figures(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(linear, "_figure_6", interrupt)
    with pytest.raises(KeyboardInterrupt):
        edgegym.reproduce("leasing", tmp_path, quick=True)
    assert "stopped early" in (tmp_path / "report.md").read_text()
    assert (tmp_path / "figure-5.png").exists()


def test_an_unknown_paper_is_explained(tmp_path):
    with pytest.raises(edgegym.InputError, match="Did you mean 'leasing'"):
        edgegym.reproduce("leesing", tmp_path)


def test_the_multicast_paper_has_six_figures_and_its_savings(tmp_path, monkeypatch):
    for name, values in (("CACHE_SHARES", (0.175,)), ("CPU_GHZ", (10,)), ("DEVICES", (2,))):
        monkeypatch.setattr(multicast, name, values)
    found = edgegym.reproduce("multicast", tmp_path, quick=True)
    assert [chart.number for chart in found.charts] == [2, 3, 4, 5, 6, 7]
    instance = edgegym.generate("multicast", 1_000_000)
    cccp, mec = (edgegym.solve(instance, s, seed=1_000_000).objective for s in ("cccp-admm", "mec"))
    assert (found.claims[0].printed, found.claims[0].ours) == ("57.2%", f"{1 - cccp / mec:.1%}")


def test_the_cluster_paper_has_six_figures_and_its_savings(tmp_path, monkeypatch):
    fewer = {"USER_DENSITIES": (500,), "STATION_DENSITIES": (50, 60), "BACKHAULS_S": (0.4, 1.0)}
    for name, values in (fewer | {"EXPONENTS": (0.8, 1.0)}).items():
        monkeypatch.setattr(cluster, name, values)
    found = edgegym.reproduce("cluster", tmp_path, quick=True)
    assert [chart.number for chart in found.charts] == [5, 6, 7, 8, 9, 10]
    saved = [float(claim.ours[:-1]) for claim in found.claims if "size saves" in claim.claim]
    assert saved == pytest.approx([21, 46], abs=1)  # by an independent implementation


def test_the_hierarchy_paper_has_six_figures(tmp_path, monkeypatch):
    small = {"devices": 30, "files": 200, "communities": 10}
    for name, value in (("QUICK", small), ("STATION_SHARES", (0.05,)), ("DEVICE_CACHES_MB", (64,))):
        monkeypatch.setattr(hierarchy, name, value)
    found = edgegym.reproduce("hierarchy", tmp_path, quick=True)
    assert [chart.number for chart in found.charts] == [5, 6, 7, 8, 9, 10]
    solvers = {"device_solver": "mpc", "station_solver": "mpc"}
    alone = edgegym.run_hierarchy(
        "station-full", 1_000_000, stream=1, cache_mb=64, **solvers, **small
    )
    (offload,) = found.charts[4].panels[0].content[2].y
    assert offload == pytest.approx(100 * alone.expected["overall"]["traffic_offload"])
