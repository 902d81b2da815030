import json
import shlex
import subprocess
import sys

import pytest

import edgegym
from edgegym import cli
from tests.helpers import leasing


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("two.json", json.dumps(leasing(max_units=[1, 1])))

    def run(line):
        code = cli.run(shlex.split(line))
        return code, *capsys.readouterr()

    return run


def as_json(outcome):
    code, out, _ = outcome
    assert code == 0
    return json.loads(out)


def test_generate_solve_and_evaluate_agree_with_python(command):
    made = as_json(
        command("generate leasing --out i.json --seed 3 --set 'price=[0.4, 0.5]' --json")
    )
    solved = as_json(command("solve i.json --solver exact --out s.json --json"))
    scored = as_json(command("evaluate i.json s.json --json"))
    instance = edgegym.generate("leasing", 3, price=(0.4, 0.5))
    assert made["stations"] == instance.stations
    assert solved["objective"] == scored["objective"] == edgegym.solve(instance).objective
    assert {"objective", "bound", "optimal", "solution", "seconds"} <= set(solved)
    assert (solved["optimal"], scored["feasible"], scored["violations"]) == (True, True, [])


def test_an_infeasible_solution_is_a_result(command, write):
    write("full.json", '{"placement": [[1, 1], [0, 0]]}')
    assert as_json(command("evaluate two.json full.json --json"))["feasible"] is False
    assert "violation: station 0 needs 2 units" in command("evaluate two.json full.json")[1]


def test_list_names_what_the_other_commands_take(command):
    assert as_json(command("list --json")) == edgegym.contents()
    shown = command("list leasing")[1]
    for name in ("edgegym/Leasing-v0", "leasing-closest", "pretrained", "leasing-dense", "price"):
        assert name in shown
    assert "multicast" not in shown
    assert "Did you mean 'leasing'" in command("list leesing")[2]


def test_the_list_of_problems_fits_a_screen(command):
    lines = command("list")[1].splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    for entry in edgegym.contents()["environments"]:
        assert any(line.split()[:2] == [entry["problem"], entry["name"]] for line in lines)


def test_real_files_go_through_generate_train_and_benchmark(command, write):
    write("sites.csv", "x,y\n0,0\n300,0\n0,400\n")
    write("log.csv", "".join(f"{n % 7} {n * n % 11}\n" for n in range(200)))
    files = "--sites sites.csv --requests log.csv --set request_columns.item=2"
    _, out, notes = command(f"generate leasing {files} --out real.json --json")
    assert json.loads(out)["requests"] == 200
    assert notes.count("chosen") == 3
    _, _, notes = command(f"train edgegym/Leasing-v0 {files} --steps 100 --out run")
    assert "0% to 50% of the log" in notes
    _, out, notes = command(f"benchmark leasing {files} --agent run --instances 2 --out scores")
    assert "50% to 100% of the log" in notes
    assert "\nrun " in out


def test_the_demo_shows_the_agent_beside_the_oracles(command, monkeypatch, tmp_path):
    monkeypatch.setattr("edgegym.benchmark.demo._INSTANCES", 2)
    monkeypatch.setattr("edgegym.benchmark.leaderboard.static_suites", lambda: ["station-large"])
    (tmp_path / "runs" / "demo").mkdir(parents=True)
    code, out, _ = command("demo --steps 100")
    assert code == 0
    assert "\nstation-large " in out
    for policy in ("agent", "exact", "greedy", "local-search", "pretrained", "geo", "random"):
        assert f"\n{policy} " in out
    assert out.endswith("Report: runs/demo-2/benchmark/report.html\n")
    assert (tmp_path / "runs/demo-2/benchmark/report.html").is_file()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve two.json --solvr exact", "--solver"),
        ("solve two.json --solver gredy --json", "Did you mean 'greedy'"),
        ("solve two.json --solver .", "not a run folder"),
        ("solve two.json --time-limit soon", "--time-limit"),
        ("solve two.json --out two.json", "overwrite an input"),
        ("solve missing.json", "missing.json: cannot be read"),
        ("evaluate two.json two.json", "'placement' is missing"),
        ("generate leasin --out x.json", "Did you mean 'leasing'"),
        ("generate leasing", "--out"),
        ("generate leasing --out .", "not a regular file"),
        ("generate leasing --out x.json --set price", "KEY=VALUE"),
        ("generate leasing --out x.json --set price=nan", "price is nan"),
        ("generate leasing --out x.json --set price=1 --set price=2", "twice"),
        ("generate leasing --out x.json --set seed=1", "--seed"),
        ("train edgegym/Leasing-v9 --out run", "Did you mean 'edgegym/Leasing-v0'"),
        ("train edgegym/Leasing-v0 --out two.json", "no folder"),
        ("benchmark leasng --out scores", "Did you mean 'leasing'"),
        ("benchmark leasing --out .", "not empty"),
        ("benchmark leasing --out scores --set preset=x", "--set preset: this is no generator"),
        ("benchmark leasing --out scores --instances 2000000", "error: --instances is 2000000"),
        ("benchmark leasing --out scores --time-limit=-1", "error: --time-limit is -1"),
        ("benchmark leasing --out scores --best-of 0", "error: --best-of is 0"),
        (
            "benchmark leasing --out s --workers 2 --scheduler x",
            "--workers has no effect beside --sch",
        ),
        ("train edgegym/Leasing-v0 --out run --steps -1", "error: --steps is -1"),
        ("generate leasing --out x.json --users u.csv", "--users has no effect without --sites"),
        ("generate multicast --out x.json --sites s.csv", "--sites does not apply"),
        ("replay two.json", "either --capacity, in items, or --capacity-bytes"),
        ("slove", "slove"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(command, line, message):
    code, out, error = command(line)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_ctrl_c_stops_cleanly(command, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("edgegym.agents.solvers.run_solver", interrupt)
    assert command("solve two.json") == (130, "", "Stopped.\n")


def test_importing_loads_nothing_heavy():
    code = "import sys, edgegym.cli; print({'torch', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
