"""Users' functions, policies behind wrappers, and instances, in `solve` and in benchmarks."""

import json
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import edgegym
from edgegym import cli
from edgegym.problems.leasing import Solution
from edgegym.registry import get_entry
from tests.helpers import LEASING, SMALL, TINY_TRAINING, leasing

pytestmark = pytest.mark.usefixtures("without_pictures")

# In `leasing()`, the first file at the first station serves 4 + 6 requests for a rent of 2.
ONE_COPY = [[1, 0], [0, 0]]
ONE_COPY_PROFIT = 8
OPTIMUM = 11  # the first file at one station, and the second at the other: 10 + 5 - 4


def nothing(instance):
    return np.zeros((instance.stations, instance.files), bool)


def best_gain(candidates):
    gains = candidates[..., 0]
    return np.where(gains.max(axis=-1) > 0, gains.argmax(axis=-1), gains.shape[-1])


def on_default_view(observation):
    return best_gain(observation["candidates"])


def candidates_only(env):
    space = env.observation_space["candidates"]
    return gym.wrappers.TransformObservation(env, lambda seen: seen["candidates"], space)


@pytest.mark.parametrize(
    "answer",
    [
        ONE_COPY,
        np.array(ONE_COPY, bool),
        {"placement": ONE_COPY},
        Solution(ONE_COPY),
        edgegym.Answer(ONE_COPY),
    ],
)
def test_a_function_may_answer_in_any_form(answer):
    result = edgegym.solve(leasing(), lambda instance: answer)
    assert (result.objective, result.bound, result.optimal) == (ONE_COPY_PROFIT, None, False)
    assert result.to_dict()["solution"] == {"placement": ONE_COPY}


def test_the_bound_of_another_instance_proves_nothing():
    result = edgegym.solve(leasing(), lambda one: edgegym.solve(replace(one, price=[100, 100])))
    assert (result.objective, result.bound, result.optimal) == (0, None, False)


def test_a_function_gets_the_seed_and_the_time_limit_that_it_names():
    given = []

    def solver(instance, rng, time_limit_s):
        given.append((rng.random(), time_limit_s))
        return ONE_COPY

    for seed, time_limit_s in ((1, None), (1, 50), (2, None)):
        edgegym.solve(leasing(), solver, seed=seed, time_limit_s=time_limit_s)
    draws, limits = zip(*given, strict=True)
    assert draws[0] == draws[1] != draws[2]
    assert limits[0] is None
    assert 0 < limits[1] <= 50


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda instance: [[1, 1], [0, 0]], "solution is infeasible: station 0"),
        (lambda instance: None, "it is None, but must be a solution, or a dict with 'placement'"),
        (lambda instance: "best.json", "must be a solution"),
        (lambda instance: [[1, 0, 0]], "1 x 3"),
        (lambda instance: [[0.5, 0], [0, 0]], "0 or 1"),
        (lambda instance: edgegym.Answer(ONE_COPY, "8"), "the bound is '8'"),
        (lambda instance, depth: ONE_COPY, "must take an instance"),
        (42, "42 is no solver"),
    ],
)
def test_a_wrong_answer_names_its_cause(solver, message):
    with pytest.raises(edgegym.InputError, match=message):
        edgegym.solve(leasing(max_units=[1, 1]), solver)


def test_best_of_is_refused_for_a_function():
    with pytest.raises(edgegym.InputError, match="nothing is none"):
        edgegym.solve(leasing(), nothing, best_of=2)


def test_functions_get_rows_like_ours_and_faults_get_one_line(tmp_path):
    def raises(instance):
        raise ValueError("two\nlines")

    def cheats(instance):
        instance.price[:] = 0

    solvers = {
        "copy": lambda instance: edgegym.solve(instance, "greedy"),
        "greedy": nothing,
        "all": lambda instance: ~nothing(instance),
        "raises": raises,
        "cheats": cheats,
    }
    report = edgegym.run_benchmark(
        "leasing", tmp_path, solvers=solvers, instances=2, max_units=3, **SMALL
    )
    assert report.of("copy", "objective").tolist() == report.of("greedy", "objective").tolist()
    assert (report.scores["greedy (2)"].gap, report.scores["copy"].learned) == (1, False)
    assert report.scores["copy"].seconds > 0
    causes = json.loads((tmp_path / "results.json").read_text())["failures"]
    assert causes["all"].startswith("the solver's solution is infeasible: station 0")
    assert causes["raises"] == "ValueError: two lines"
    assert "read-only" in causes["cheats"]


@pytest.mark.parametrize("name", ["multicast", "cluster", "device", "station", "online-device"])
def test_no_function_can_change_the_instance_that_scores_it(name):
    instance = edgegym.generate(name, **get_entry(name).small)
    solution = edgegym.solve(instance, "greedy").solution
    before = instance.to_dict()

    def vandal(own):
        for value in vars(getattr(own, "network", own)).values():
            array = getattr(value, "data", None) if hasattr(value, "nnz") else value
            if isinstance(array, np.ndarray) and array.flags.writeable:
                array[...] = 0
        return solution

    objective = edgegym.evaluate(before | {"format": 1, "problem": name}, solution).objective
    assert edgegym.solve(instance, vandal).objective == pytest.approx(objective)
    assert edgegym.solve(instance, "greedy").objective == pytest.approx(objective)


@pytest.mark.parametrize(
    "make_env",
    [
        lambda instance: candidates_only(gym.make(LEASING, instance=instance)),
        lambda instance: candidates_only(gym.make(LEASING)),  # which would draw its own
        lambda instance: gym.wrappers.TransformReward(
            candidates_only(gym.make(LEASING, instance=instance)), lambda reward: 7.0
        ),
        lambda instance: VecNormalize(
            DummyVecEnv([lambda: candidates_only(gym.make(LEASING))]), norm_obs=False
        ),
    ],
)
def test_a_policy_behind_wrappers_scores_what_it_would_without_them(make_env):
    instance = edgegym.generate("leasing", price=0.5, **SMALL)
    env = gym.make(LEASING, instance=instance)
    observation, finished = env.reset()[0], False
    while not finished:
        observation, _, finished, _, info = env.step(on_default_view(observation))
    assert info["objective"] > 0
    solver = edgegym.policy_solver(best_gain, make_env)
    assert edgegym.solve(instance, solver).objective == info["objective"]


def test_a_policy_gets_the_masks_through_wrappers_and_may_be_cut_short():
    class First:
        def predict(self, observation, action_masks):
            return action_masks.argmax(), None

    def make_env(instance):
        return gym.wrappers.TimeLimit(candidates_only(gym.make(LEASING, instance=instance)), 2)

    def make_batch(instance):
        return DummyVecEnv([partial(make_env, instance)])

    for make in (make_env, make_batch):
        result = edgegym.solve(leasing(), edgegym.policy_solver(First(), make))
        assert result.solution.placement.tolist() == [[1, 0], [1, 0]]


def test_one_fixed_instance_cannot_stand_in_for_a_whole_benchmark():
    def make_env(instance):
        return gym.make(LEASING, instance=leasing())

    solver = edgegym.policy_solver(on_default_view, make_env)
    instances = [leasing(price=[1, 1]), leasing(price=[3, 3])]
    report = edgegym.run_benchmark("leasing", solvers={"mine": solver}, instances=instances)
    assert "one and the same instance" in report.failures["mine"][0].error


def test_a_function_in_the_wrong_place_is_told_where_it_belongs():
    report = edgegym.run_benchmark(
        "leasing", agents=nothing, solvers=on_default_view, instances=[leasing()]
    )
    assert report.failures["nothing"][0].error.endswith("an instance as a solver.")
    assert report.failures["on_default_view"][0].error.endswith("an observation as an agent.")
    with pytest.raises(edgegym.InputError, match="must take one argument"):
        edgegym.policy_solver(best_gain, lambda: None)


def test_a_policy_may_see_a_forecast_and_is_scored_on_the_truth():
    def make_env(instance):
        return gym.make(LEASING, instance=replace(instance, price=[0, 0]))

    solver = edgegym.policy_solver(lambda seen: seen["action_mask"].argmax(), make_env)
    assert edgegym.solve(leasing(), solver).objective == 17 - 4 * 2


def test_an_environment_that_plays_another_instance_is_refused():
    class Deaf(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed)

    solver = edgegym.policy_solver(on_default_view, lambda instance: Deaf(gym.make(LEASING)))
    with pytest.raises(edgegym.InputError, match="plays another instance"):
        edgegym.solve(leasing(), solver)


def test_an_environment_of_ones_own_hands_in_its_solution():
    class OneStep(gym.Env):
        def reset(self, *, seed=None, options=None):
            return 0, {}

        def step(self, action):
            return 0, 0.0, True, False, {"solution": {"placement": action}}

    answers = iter([ONE_COPY, [[1, 1], [1, 1]]])  # the second is better, but breaks the caps
    sampling = edgegym.policy_solver(lambda observation: next(answers), lambda instance: OneStep())
    assert edgegym.solve(leasing(max_units=[1, 1]), sampling, best_of=2).objective == 8
    solver = edgegym.policy_solver(lambda observation: ONE_COPY, lambda instance: OneStep())
    report = edgegym.run_benchmark("leasing", solvers={"mine": solver}, instances=[leasing()])
    assert (report.scores["mine"].objective, report.scores["mine"].learned) == (8, True)


def test_given_instances_are_scored_in_order_and_not_called_unseen(tmp_path, write):
    file = write("dear.json", json.dumps(leasing(price=[100, 100])))
    instances = [leasing(), file, edgegym.load_instance(leasing())]
    run = partial(edgegym.run_benchmark, "leasing", instances=instances, agents=on_default_view)
    report = run(tmp_path / "scores", solvers=lambda instance: ONE_COPY)
    assert report.of("exact", "objective").tolist() == [OPTIMUM, 0, OPTIMUM]
    assert report.of("<lambda>", "gap") == pytest.approx([3 / 11, 1, 3 / 11])
    assert edgegym.load_report(tmp_path / "scores").rows == report.rows
    page = (tmp_path / "scores" / "report.html").read_text()
    assert ("3 given instances" in page, "dear.json" in page, "unseen" in page) == (1, 1, 0)
    assert (report.source, report.settings, report.failures) == ("instances", {}, {})


def test_a_generator_draws_from_the_benchmarks_seeds():
    def generator(rng):
        return leasing(hit_value=rng.uniform(1, 2), price=[0, 0])

    report = edgegym.run_benchmark("leasing", generator=generator, instances=3)
    worth = [17 * np.random.default_rng(seed).uniform(1, 2) for seed in range(10**6, 10**6 + 3)]
    assert report.of("exact", "objective") == pytest.approx(worth)


@pytest.mark.parametrize(
    ("suite", "arguments", "message"),
    [
        ("leasing", {"instances": []}, "instances is empty"),
        ("leasing", {"instances": "a.json"}, "must be a list"),
        ("leasing", {"instances": [leasing(), 3]}, r"instances\[1\]: expected an instance"),
        ("device", {"instances": [leasing()]}, "instance of leasing, not of device"),
        ("leasing", {"instances": [leasing()], "price": 1}, "'price' has no effect"),
        ("leasing", {"instances": [leasing()], "generator": len}, "give one of them"),
        ("leasing", {"generator": lambda: 3}, "must be a function from a NumPy"),
        ("leasing", {"generator": 3}, "generator is 3"),
        ("leasing", {"generator": lambda rng: None}, "what the generator drew"),
        ("market", {"solvers": nothing}, "takes agents, and no solvers"),
        ("leasing", {"solvers": "no_such_module:f"}, "cannot import no_such_module:f"),
    ],
)
def test_a_benchmark_refuses_at_once_what_it_cannot_use(suite, arguments, message):
    with pytest.raises(edgegym.InputError, match=message):
        edgegym.run_benchmark(suite, **arguments)


def test_none_undoes_a_setting_of_the_preset():
    report = edgegym.run_benchmark("leasing-swapped", instances=1, max_units=None, **SMALL)
    instance = edgegym.generate(**report.settings, seed=report.seeds[0])
    assert instance.max_units.min() >= SMALL["files"]
    assert report.scores["exact"].objective == pytest.approx(instance.demand.sum())


def test_a_central_solver_may_enter_a_team_game():
    solvers = {"mine": lambda instance: edgegym.solve(instance, "greedy")}
    report = edgegym.run_benchmark("d2d", solvers=solvers, instances=1, devices=4, files=6)
    assert report.scores["mine"].objective == report.scores["greedy"].objective


@pytest.mark.usefixtures("users_modules")
def test_the_commands_take_functions_and_files(tmp_path, write, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("a.json", json.dumps(leasing()))
    write("b.json", json.dumps(leasing(price=[1, 1])))
    write("broken.py", "def one(instance)\n")
    write("mine.py", f"def one(instance):\n    return {ONE_COPY}\ndef bad(instance):\n    1 / 0\n")

    def command(line):
        code = cli.run(line.split())
        out, err = capsys.readouterr()
        return json.loads(out) if code == 0 else err.splitlines()[-1]

    assert command("solve a.json --solver mine:one --json")["objective"] == 8
    assert command("solve a.json --solver mine.py:one --json")["objective"] == 8
    assert command("solve a.json --solver mine:bad") == (
        "error: mine:bad failed: ZeroDivisionError: division by zero"
    )
    assert "cannot import broken:one: SyntaxError" in command("solve a.json --solver broken:one")
    files = "benchmark leasing --instance a.json --instance b.json"
    scored = command(f"{files} --solver one=mine:one --solver mine:bad --out scores --json")
    assert scored["scores"]["one"]["objective"] == (8 + 9) / 2
    assert list(scored["failures"]) == ["mine:bad"]
    assert "no effect beside --instance" in command(f"{files} --instances 1 --out other")


def test_training_warns_of_wrappers_that_would_mislead_it(tmp_path, caplog):
    def make_env():
        env = candidates_only(gym.make(LEASING, **SMALL))
        env = gym.wrappers.TransformAction(env, lambda action: 5 - action, env.action_space)
        return gym.wrappers.NormalizeObservation(env)

    edgegym.train(
        {key: TINY_TRAINING[key] for key in ("ppo", "validation")} | {"env": make_env},
        tmp_path,
        steps=1,
    )
    assert "the masks are those from inside TransformAction" in caplog.text
    assert "the statistics of NormalizeObservation are not saved" in caplog.text
