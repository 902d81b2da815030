"""Figures against values from elsewhere, and verdicts against made-up measurements."""

import json
from dataclasses import asdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

import edgegym
from edgegym.benchmark.papers import Chart, Claim, cluster, hierarchy, leasing, multicast
from edgegym.benchmark.papers.leasing import comparisons, savings
from edgegym.benchmark.reproduction import PAPERS, Paper
from edgegym.cli import run
from edgegym.oracles.multicast import cccp
from tests.cluster import delay
from tests.hierarchy import traffic

SEED = 1_000_000  # the first of a benchmark


def shrink(monkeypatch, module, **axes):
    for name, values in axes.items():
        monkeypatch.setattr(module, name, values)


def findings_of(paper):
    """Return the panels of each figure and the claims, as results.json has them."""
    found = list(PAPERS[paper].run(True, lambda remark: None))
    charts = [asdict(item) for item in found if isinstance(item, Chart)]
    claims = {item.claim: item for item in found if isinstance(item, Claim)}
    return by_number(json.loads(json.dumps(charts, allow_nan=False))), claims


def by_number(charts):
    return {chart["number"]: chart["panels"] for chart in charts}


def curve(panel, label):
    (found,) = (one for one in panel["content"] if one["label"] == label)
    return np.array(found["x"]), np.array(found["y"])


def leased_by_a_plain_milp(network):
    """Return the copies and the hit ratio: x stores a file, and y serves a region with it."""
    regions = network.to_dict()["regions"]
    covers = np.array([[m in one["stations"] for m in range(network.stations)] for one in regions])
    rows = sparse.hstack([-sparse.csr_array(covers * 1.0), sparse.eye_array(len(regions))])
    copies = hits = 0
    for demand in network.demand.T:
        cost = np.append(network.price, -demand)
        x = optimize.milp(cost, constraints=(rows, -np.inf, 0), integrality=1, bounds=(0, 1)).x
        copies += x[: network.stations].sum()
        hits += x[network.stations :] @ demand
    return copies, hits / network.demand.sum()


def leased_under_closest(preset, **settings):
    """Return each station's demand for each file. It leases the files that are worth the price."""
    network = edgegym.generate(preset, SEED, association="closest", **settings)
    demand = np.zeros((network.stations, network.files))
    for region, own in zip(network.to_dict()["regions"], network.demand, strict=True):
        demand[region["stations"]] += own
    return demand


def test_the_leasing_figures_match_a_plain_milp_and_closed_forms(tmp_path, capsys, monkeypatch):
    shrink(monkeypatch, leasing, QUICK=leasing.Effort(1, 0.05, 1, 0.05))
    shrink(monkeypatch, savings, RADII_M=(400, 600), PRICES=(0.1, 0.5), FEW_PRICES=(0.5, 2.0))
    shrink(monkeypatch, savings, ZIPFS=(0.6, 1.0), LOG_RADII_M=(400,), LOG_PRICES=(0.1, 0.2))
    shrink(monkeypatch, comparisons, ZIPFS=(0.6, 1.0), CACHE_SIZES=(2, 5), THROUGHPUT_PRICES=(1.0,))
    assert run(["reproduce", "leasing", "--quick", "--json", "--out", str(tmp_path)]) == 0
    found = json.loads(capsys.readouterr().out)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"report.md", "results.json", *(f"figure-{n}.png" for n in (5, 6, 7, 8))}
    assert all(claim["ours"] in (tmp_path / "report.md").read_text() for claim in found["claims"])
    figures = by_number(found["charts"])

    copies, hits = leased_by_a_plain_milp(
        edgegym.generate("leasing", SEED, radius_m=600, price=0.5)
    )
    assert curve(figures[5][0], "600 m")[1][1] == pytest.approx(hits)
    assert curve(figures[6][0], "600 m")[1][1] == pytest.approx(0.5 * copies)
    assert np.array(curve(figures[6][1], "600 m"))[:, 1] == pytest.approx([hits, 0.5 * copies])

    demand = leased_under_closest("leasing", radius_m=600)
    closest_hits = demand[demand > 0.5].sum() / demand.sum()
    assert curve(figures[5][2], "600 m")[1][1] == pytest.approx(100 * (hits / closest_hits - 1))
    by_tenth = (leased_under_closest("leasing") > 0.5).mean(axis=0).reshape(10, 10).sum(axis=1)
    assert figures[5][1]["content"]["heights"][1][0] == pytest.approx(by_tenth)

    demand = leased_under_closest("leasing-swapped")
    top = [np.sort(demand)[:, -size:].sum() / demand.sum() for size in (2, 5)]
    assert curve(figures[8][0], "CLOSEST")[1] == pytest.approx(top)
    popular = [np.sort(demand.sum(axis=0))[-size:].sum() / demand.sum() for size in (2, 5)]
    assert curve(figures[8][0], "MPC")[1] == pytest.approx(popular)
    # A plan that meets the exponent that it was made for is the optimum of Figure 6c.
    planned, wrong = curve(figures[8][1], "price 0.5")[1]
    assert planned == pytest.approx(curve(figures[6][2], "price 0.5")[1][0]) != wrong


def test_the_multicast_figures_match_closed_forms(monkeypatch):
    shrink(monkeypatch, multicast, CACHE_SHARES=(0.175,), CPU_GHZ=(110,), DEVICES=(2,))
    shrink(monkeypatch, cccp, RESTARTS=1, _REQUESTS=4000)
    figures, claims = findings_of("multicast")
    assert list(figures) == [2, 3, 4, 5, 6, 7]

    # An output is sent over the worst channel among the devices that ask for it.
    for number, devices in ((2, 4), (4, 2)):
        data = edgegym.generate("multicast", SEED, devices=devices).to_dict()
        hz_per_bps, none_yet = 0, 1
        for efficiency, asks in sorted(
            zip(data["spectral_efficiency"], data["popularity"], strict=True)
        ):
            hz_per_bps += none_yet * np.array(asks) / efficiency
            none_yet *= 1 - np.array(asks)
        mhz = hz_per_bps @ data["output_bits"] / data["deadline_s"] / 1e6
        assert curve(figures[number][0], "mec")[1] == pytest.approx([mhz])

    # An independent implementation saves 85% over the first, and 77 to 80% over the second.
    for solver, percent in (("mec", 85), ("greedy-caching", 78)):
        claim = claims[f"CCCP-ADMM's saving over `{solver}` at a cache of 17.5%"]
        assert float(claim.ours.partition("%")[0]) == pytest.approx(percent, abs=2)
        assert not claim.agrees

    shares, over_mec = curve(figures[5][0], "energy for 60% of the tasks")
    holds_inputs = shares >= 0.3  # of all the tasks that it can compute, as equation 44 assumes
    equation_44 = np.maximum(1 - shares - 0.6 / 2, 0)
    assert over_mec[holds_inputs] == pytest.approx(equation_44[holds_inputs])
    devices, over_unicast = curve(figures[7][0], "50 tasks")
    assert over_unicast == pytest.approx(50 * (1 - 0.98**devices) / devices)  # Theorem 2


def on_two_networks(simulate, *placed, networks, fading):
    return simulate(*placed, networks=2, fading=fading)


def test_the_cluster_figures_match_closed_forms(monkeypatch):
    shrink(monkeypatch, cluster, USER_DENSITIES=(500,), DENSITIES=(50, 60), EXPONENTS=(0.8, 1.0))
    shrink(
        monkeypatch, cluster, BACKHAULS_S=(0.4, 1.0), CACHE_SHARES=(0.01, 0.2), FEW_EXPONENTS=(1,)
    )
    shrink(monkeypatch, cluster, simulate_rates=partial(on_two_networks, cluster.simulate_rates))
    figures, claims = findings_of("cluster")
    assert list(figures) == [5, 6, 7, 8, 9, 10]

    top_share = np.cumsum(1 / np.arange(1, 1001)) / np.sum(1 / np.arange(1, 1001))  # of Zipf 1
    assert curve(figures[6][0], "non-cooperative")[1] == pytest.approx(top_share[[9, 199]])
    assert curve(figures[6][0], "hit-ratio-maximal")[1] == pytest.approx(top_share[[19, 399]])

    whole_files = [1000] * 100 + [0] * 900
    networks = [edgegym.generate("cluster", backhaul_delay_s=s).to_dict() for s in (0.4, 1.0)]
    alone = [delay(data, whole_files, size=1) for data in networks]
    assert curve(figures[10][0], "K = 1")[1] == pytest.approx(alone)
    saved = [claims[f"The best size saves, at {s} s of backhaul"].ours for s in (0.4, 1)]
    # These are from an independent implementation.
    assert [float(ours[:-1]) for ours in saved] == pytest.approx([21, 46], abs=1)


def test_the_hierarchy_figures_match_the_equations(monkeypatch):
    small = {"devices": 12, "files": 60, "communities": 10}
    shrink(monkeypatch, hierarchy, QUICK=small, STATION_SHARES=(0.05,), DEVICE_CACHES_MB=(64,))
    figures, _ = findings_of("hierarchy")
    assert list(figures) == [5, 6, 7, 8, 9, 10]

    ranks, logarithms = curve(figures[5][1], "MZipf (1.5, 2.28)")
    total = np.sum((np.arange(1, 61) + 1.5) ** -2.28)
    assert 10**logarithms == pytest.approx((ranks + 1.5) ** -2.28 / total)
    cosines = curve(figures[6][0], "drawn")[0]
    assert 0 <= cosines.min() < cosines.max() <= 1 + 1e-12

    solvers = {"device_solver": "mpc", "station_solver": "mpc"}
    alone = edgegym.run_hierarchy("station-full", SEED, stream=1, cache_mb=64, **solvers, **small)
    devices = alone.device_instance
    data = devices.to_dict() | {"rate": devices.rate.toarray()}
    kept_off = traffic(data, alone.device.solution.placement.toarray())  # equation 11a
    on_devices = 100 * kept_off / (data["rate"] @ data["file_size"]).sum()
    assert curve(figures[10][0], "MPC")[1] == pytest.approx([on_devices])
    assert curve(figures[10][0], "FemtoR")[1] == [0]
    overall = 100 * alone.expected["overall"]["traffic_offload"]
    assert curve(figures[9][0], "MPC")[1] == pytest.approx([overall])


def test_ctrl_c_keeps_the_finished_figures(tmp_path, monkeypatch):
    def interrupted(quick, report):
        yield next(multicast.symmetric_figures(*symmetric()))
        raise KeyboardInterrupt

    monkeypatch.setitem(PAPERS, "multicast", Paper(interrupted, ""))
    with pytest.raises(KeyboardInterrupt):
        edgegym.reproduce("multicast", tmp_path, quick=True)
    assert "stopped early" in (tmp_path / "report.md").read_text()
    assert (tmp_path / "figure-5.png").exists()


def test_an_unknown_paper_is_explained(tmp_path):
    with pytest.raises(edgegym.InputError, match="Did you mean 'leasing'"):
        edgegym.reproduce("leesing", tmp_path)


# Measurements that bear out all that a paper says. Each is the arguments of a figure's function.


def caches(prices):
    units = np.zeros((2, len(prices), 10))
    units[0] = 10  # OPT holds everything
    units[1, :, 0] = 10
    return units


def linear_savings():
    hits = np.tile(np.linspace(1, 0, len(savings.PRICES)), (5, 1))
    return [hits, hits / 2, caches(savings.FEW_PRICES)]


def income():
    peaks = np.eye(5, len(savings.PRICES)) * [[1], [2], [3], [4], [5]]
    return [np.full(peaks.shape, 0.85), peaks, np.tile(np.linspace(0.1, 0.6, 6), (6, 1))]


def log_savings():
    hits = np.full((2, 3, 5), 0.4)
    hits[0] += [[0.05], [0.05], [0.2]]
    loads = np.ones((2, 2, 5))
    loads[0, 1] = 1.5
    return [hits, caches(savings.LOG_PRICES), loads]


def policies():
    by_policy = np.outer([0.6, 0.4, 0.3, 0.2, 0.1], [1, 1, 1, 1, 1])
    by_policy[1, 3:] = 0.55
    efficiency = np.array([[6, 5, 2.4], [5, 3, 2]])[..., None].repeat(6, axis=2)
    return [by_policy, np.tile(np.linspace(0.1, 0.6, 6), (3, 1)), efficiency]


def printed_savings():
    return [100 / (1 - np.array([0.572, 0.423, 0.25, 0, 0, 0]))]


def ranking():
    return [np.array([6.0, 5, 4, 1, 3, 2])[:, None, None] * np.ones((6, 2, 2))]


def symmetric():
    by_cache = 1 - multicast.OUTPUT_SHARES - np.array([[0.1], [0.3], [0.6]]) / 2
    by_cpu = np.abs(np.arange(40.0) - [[0], [10], [20]])
    return [by_cache, by_cpu, np.linspace(1, 0.4, 34)]


def rates():
    return [np.array([[10, 11, 0.1]] * 2)[..., None, None] * np.ones((4, 5))]


def trade_off():
    delays = np.array([[1.0] * 8, [2] * 8, [1, 1.5, 3, 3, 3, 3, 3, 3]])
    return [np.outer([0.5, 0.4, 0.6], np.ones(8)), np.outer([2.0, 3, 1], np.ones(8)), delays]


def gains():
    backhaul = np.array([[20.0], [40], [60]])
    return [backhaul - np.arange(6), backhaul + np.arange(10)]


def sizes():
    by_size = 1.0 + np.abs(np.tile(np.arange(1, 9), (2, 1)) - 4)
    by_density = np.array([[56.0], [99], [46], [100]]) - np.outer([0, 0, 0, 1], cluster.DENSITIES)
    return [by_size, by_size.copy(), by_density]


def backhaul():
    alone = np.array(cluster.BACKHAULS_S)
    greedy = np.tile(alone, (8, 1))
    greedy[3] = np.interp(alone, [0, 0.4, 1], [0, 0.4 * 0.75, 0.55])
    return [greedy, greedy.copy()]


def effects(least=33.7):
    """The proposed scheme rises from `least` to 100%, and the others have half of that."""
    own = np.linspace(least, 100, 5)
    found = {
        (scheme, level, metric): own.copy() if scheme == "proposed" else own / 2
        for scheme in hierarchy.SCHEMES
        for level in hierarchy.LEVELS
        for metric in hierarchy.METRICS
    }
    return found | {("proposed", "station", "traffic_offload"): own[::-1].copy()}


def by_cache():
    return [7, "cache", hierarchy.STATION_SHARES, effects()]


def offload():
    return [effects(33.7), effects(71.1)]


JUDGES = {
    linear_savings: savings.hits_figure,
    income: savings.income_figure,
    log_savings: savings.log_figure,
    policies: comparisons.comparison_figure,
    printed_savings: multicast.savings_claims,
    ranking: multicast.ranking_claims,
    symmetric: multicast.symmetric_figures,
    rates: cluster.rates_figure,
    trade_off: cluster.trade_off_figure,
    gains: cluster.gains_figure,
    sizes: cluster.sizes_figure,
    backhaul: cluster.best_size_figures,
    by_cache: hierarchy.effect_figures,
    offload: hierarchy.offload_claims,
}
PROPOSED = ("proposed", "overall")
# The measurements, the way to an entry of them, a new value for it, and the claim that then fails.
FLIPS = [
    (linear_savings, [0, (2, 0)], 0.98, "Hit ratio at price 0.01"),
    (linear_savings, [0, (2, -1)], 0.02, "Hit ratio at price 2"),
    (linear_savings, [2, (0, 0, 9)], 8, "Units a station"),
    (linear_savings, [2, (1, 3, 5)], 200, "less popular files"),
    (linear_savings, [1, (1, 1)], 0.99, "OPT hits more"),
    (income, [1, (4, 4)], 3.5, "rise with the radius"),
    (income, [1, (4, 0)], 6, "rise with the radius"),
    (income, [0, (2, 2)], 0.79, "Hit ratio at the best price"),
    (income, [0, (2, 2)], 0.91, "Hit ratio at the best price"),
    (income, [2, (1, 3)], 0.2, "rises with the Zipf exponent"),
    (log_savings, [0, (1, 0, 0)], 0.41, "alike at every radius"),
    (log_savings, [0, (0, 0, 0)], 0.39, "OPT hits more"),
    (log_savings, [0, (0, 2)], 0.54, "largest lead"),
    (log_savings, [2, (0, 0, 1)], 0.85, "most loaded"),
    (log_savings, [2, (0, 1, 1)], 0.99, "least loaded"),
    (policies, [0, (1, 2)], 0.45, "large range of cache sizes"),
    (policies, [0, (4, 0)], 0.7, "GEO, MPC and RANDOM"),
    (policies, [1, (2, 5)], 0.4, "true Zipf exponent"),
    (policies, [2, (1, 2, 0)], 2.3, "OPT is more efficient"),
    (policies, [2, (0, 1, 0)], 7, "1-freq is"),
    (policies, [2, (1, 2)], 1, "lead is largest"),
    (printed_savings, [0, 0], 100 / (1 - 0.61), "over `mec`"),
    (printed_savings, [0, 1], 100 / (1 - 0.39), "over `greedy-caching`"),
    (printed_savings, [0, 2], 100, "over `greedy-computing`"),
    (ranking, [0, (2, 1)], 2.9, "all three baselines"),
    (symmetric, [0, (0, 5)], 1, "rises with the cache"),
    (symmetric, [0, (2, slice(-9, None))], 0, "equation 44"),
    (symmetric, [1, (0, 0)], 2, "Speed only hurts"),
    (symmetric, [1, (2, 0)], -1, "Speed only hurts"),
    (symmetric, [1, (1, -1)], -1, "Speed only hurts"),
    (symmetric, [2, 3], 1, "grows with the devices"),
    (rates, [0, (0, 1, 2, 2)], 9.6, "Without fading"),
    (rates, [0, (1, 1, 2, 2)], 13, "With Rayleigh fading"),
    (trade_off, [0, (0, 3)], 0.7, "hits most"),
    (trade_off, [1, (2, 3)], 4, "most efficient"),
    (trade_off, [2, (0, 3)], 2.5, "least delay"),
    (trade_off, [2, (2, -1)], 1.5, "only with small caches"),
    (trade_off, [2, (0, 0)], 0.99, "greedy is hit-ratio-maximal"),
    (gains, [0, (0, 0)], 18, "falls with the Zipf exponent"),
    (gains, [1, (0, 0)], 22, "density of stations"),
    (gains, [0, (0, 0)], 41, "backhaul delay"),
    (sizes, [0, (1, 4)], 0.5, "best cluster size"),
    (sizes, [2, 2], 41, "beats K = 4"),
    (sizes, [2, 0], 0, "beats K = 1"),
    (backhaul, [0, (2, -1)], 0.55, "best size rises"),
    (backhaul, [0, (0, 5)], 0.45, "at 0.4 s"),
    (backhaul, [0, (0, 8)], 1.2, "at 1 s"),
    (backhaul, [0, (3, 1)], 0.03, "sub-linear"),
    (by_cache, [3, ("HUEC", "overall", "traffic_offload"), 0], 34, "in traffic offload"),
    (by_cache, [3, ("FemtoR", "overall", "supported_requests"), 0], 34, "in supported requests"),
    (by_cache, [3, ("MPC", "overall", "reduced_cost"), 0], 34, "in reduced cost"),
    (offload, [0, (*PROPOSED, "traffic_offload"), 0], 40, "scheme's traffic offload"),
    (offload, [1, (*PROPOSED, "traffic_offload"), 4], 98, "scheme's traffic offload"),
    (offload, [0, ("LRU", "overall", "traffic_offload"), 4], 80, "least lead"),
    (offload, [0, (*PROPOSED, "link_utilisation"), 4], 85, "link use"),
    (offload, [1, ("proposed", "station", "traffic_offload"), 4], 99, "less to offload"),
]


def differing(findings):
    return [item for item in findings if isinstance(item, Claim) and not item.agrees]


@pytest.mark.parametrize("measure", JUDGES)
def test_measurements_as_printed_bear_out_every_claim(measure):
    assert not differing(JUDGES[measure](*measure()))


@pytest.mark.parametrize(("measure", "way", "value", "words"), FLIPS)
def test_one_other_measurement_refutes_just_its_claim(measure, way, value, words):
    tables = entry = measure()
    for step in way[:-1]:
        entry = entry[step]
    entry[way[-1]] = value
    (refuted,) = differing(JUDGES[measure](*tables))
    assert words in refuted.claim
    assert refuted.cause


@pytest.mark.parametrize(
    ("counts", "bound", "ours", "agrees"),
    [
        ([7, 10], 9, "8.5 on the 2 proven", True),
        ([4, 7], 9, "5.5 on the 2 proven", False),
        ([8, 8], 10, "8.0 on the 1 proven; 1 stopped after 8.0, 10.00% from the bound", False),
    ],
)
def test_iterations_agree_only_if_proven_and_near_the_printed_8(counts, bound, ours, agrees):
    results = [
        SimpleNamespace(iterations=range(count), objective=9, bound=limit, optimal=limit == 9)
        for count, limit in zip(counts, (9, bound), strict=True)
    ]
    claim = leasing.iterations_claim("VII-D", "benders", results)
    assert (claim.printed, claim.ours, claim.agrees) == ("8", ours, agrees)
