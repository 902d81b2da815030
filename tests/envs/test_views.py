"""The graph and the scores pay what `evaluate` says, in every problem and its online form."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import edgegym
from edgegym import InputError
from edgegym.envs.views.columns import Edge, GraphContext, Node, named
from edgegym.registry import entry_of_preset

STATIC = ["leasing", "leasing-mixed", "leasing-log", "multicast-tight", "device", "station"]
STATIC += ["station-limited", "cluster-mixed", "cluster-sizing"]
ONLINE = [f"online-{name}" for name in ("leasing", "multicast", "device", "station", "cluster")]
GRAPH = {"observation": "graph"}
SCORES = {"action": "scores"}
VIEWS = {"graph": GRAPH, "scores": SCORES, "graph-scores": GRAPH | SCORES}

every_view = pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)


def small(preset, seed=0):
    return edgegym.generate(preset, seed, **entry_of_preset(preset).small)


def make(preset, seed=0, **arguments):
    env_id = entry_of_preset(preset).env_id
    return gym.make(env_id, instance=small(preset, seed), **arguments).unwrapped


def at_random(env):
    masks = getattr(env, "action_masks", lambda: None)
    return lambda seen: env.action_space.sample(masks())


def play(env, act):
    """Return the observations, the actions, the rewards and the last info."""
    env.action_space.seed(0)
    seen = [env.reset(seed=0)[0]]
    actions, rewards = [], []
    finished = False
    while not finished:
        actions.append(act(seen[-1]))
        observation, reward, finished, _, info = env.step(actions[-1])
        seen.append(observation)
        rewards.append(reward)
    return seen, actions, rewards, info


def signed(env, solution):
    scored = edgegym.evaluate(env.instance, solution)
    assert scored.feasible, scored.violations
    return scored.objective if entry_of_preset(env.instance.problem).maximise else -scored.objective


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("preset", STATIC)
def test_any_scores_are_feasible_and_pay_the_change_in_the_objective(preset, seed):
    env = make(preset, seed, **SCORES, rounds=6)
    rng = np.random.default_rng(seed)
    _, info = env.reset()
    before = signed(env, env.state_view().solution)
    for lowest, highest in [(-1, 1), (1, 1), (0, 1e-30), (-1, 0), (0.9, 1), (-1, 0.3)]:
        _, reward, finished, _, _ = env.step(rng.uniform(lowest, highest, env.action_space.shape))
        after = signed(env, env.state_view().solution)
        assert reward == pytest.approx((after - before) / info["reward_scale"], abs=1e-9)
        before = after
    assert finished


@every_view
@pytest.mark.parametrize("preset", STATIC)
def test_the_oracle_policy_reaches_the_optimum(preset, view):
    env = make(preset, **view)
    policy = edgegym.OraclePolicy(env)
    seen, _, _, info = play(env, lambda observation: policy.predict(observation)[0])
    assert info["objective"] == pytest.approx(edgegym.solve(env.instance).objective)
    assert all(map(env.observation_space.contains, seen[:3] + seen[-2:]))


@pytest.mark.parametrize("preset", STATIC + ONLINE)
def test_the_graph_keeps_the_sweeps_masks_and_rewards(preset):
    env = make(preset, **GRAPH)
    seen, actions, rewards, info = play(env, at_random(env))
    again = iter(actions)
    usual, _, usual_rewards, usual_info = play(make(preset), lambda _: next(again))
    assert (rewards, info) == (usual_rewards, usual_info)
    keys = {"nodes", "node_mask", "edge_index", "edges", "edge_mask", "context", "action_mask"}
    for graph, features in zip(seen, usual, strict=True):
        assert graph.keys() == keys
        assert (graph["action_mask"] == features["action_mask"]).all()
        assert graph["node_mask"][np.flatnonzero(graph["action_mask"][:-1])].all()
        assert graph["node_mask"][graph["edge_index"][:, graph["edge_mask"] > 0]].all()
        assert not graph["nodes"][graph["node_mask"] == 0].any()
        assert not graph["edges"][graph["edge_mask"] == 0].any()


@pytest.mark.parametrize("view", [SCORES, GRAPH | SCORES])
@pytest.mark.parametrize("preset", ONLINE)
def test_online_scores_take_a_step_a_period(preset, view):
    env = make(preset, **view)
    seen, _, rewards, info = play(env, at_random(env))
    assert len(rewards) == env.instance.periods
    mean = signed(env, info["solution"])
    assert np.mean(rewards) * info["reward_scale"] == pytest.approx(mean)
    assert all(map(env.observation_space.contains, seen))


@pytest.mark.parametrize("preset", ["online-leasing", "online-device", "online-cluster"])
def test_an_online_oracle_scores_the_same_in_both_actions(preset):
    objectives = []
    for view in ({}, SCORES):
        env = make(preset, **view)
        policy = edgegym.OraclePolicy(env, "last-period:greedy")
        objectives.append(play(env, lambda seen, own=policy: own.predict(seen)[0])[3]["objective"])
    assert objectives[0] == pytest.approx(objectives[1])


def leasing_reward(nodes, ends, edges, station):
    is_link = nodes["is_group"][ends[1]] > 0
    (stations, regions), weights = ends[:, is_link], edges["weight"][is_link]
    best = np.zeros(len(nodes))
    np.maximum.at(best, regions, weights * nodes["held"][stations])
    added = nodes["demand"][regions] * np.maximum(weights - best[regions], 0)
    own = nodes[station]
    stored = own["size"] - own["room"]
    size = nodes["size"][nodes["current"] > 0].item()
    before, after = np.ceil(np.array([stored, stored + size]) / own["unit"] - 1e-5)
    return added[stations == station].sum() - own["price"] * (after - before)


def device_reward(nodes, ends, edges, device):
    def offloaded(held):
        giver, taker = ends
        shared = edges["weight"] * held[giver] * (1 - held[taker]) * nodes["demand"][taker]
        return held @ nodes["demand"] + shared.sum()

    return offloaded(nodes["held"] + (np.arange(len(nodes)) == device)) - offloaded(nodes["held"])


@pytest.mark.parametrize(
    ("preset", "reward_of"),
    [("leasing", leasing_reward), ("leasing-mixed", leasing_reward), ("device", device_reward)],
)
def test_the_graph_holds_enough_to_work_out_the_reward(preset, reward_of):
    env = make(preset, **GRAPH)
    seen, actions, rewards, _ = play(env, at_random(env))
    picks = [step for step, action in enumerate(actions) if action < env.action_space.n - 1]
    assert len(picks) > 3
    for step in picks:
        graph = seen[step]
        real = graph["edge_mask"] > 0
        parts = (named(graph["nodes"], Node), graph["edge_index"][:, real])
        worked_out = reward_of(*parts, named(graph["edges"], Edge)[real], actions[step])
        assert worked_out == pytest.approx(rewards[step], abs=1e-4)


@pytest.mark.parametrize("preset", [preset for preset in STATIC if preset != "leasing-log"])
def test_gains_and_losses_are_those_of_one_piece(preset):
    env = make(preset, **SCORES)
    env.reset()
    table = env.dynamics_type.table_type(env.instance)
    scores = np.random.default_rng(0).uniform(-1, 0.6, table.shape).astype(np.float32)
    scores[table.extent.rows :] = -1
    entries = named(env.step(scores)[0]["entries"], Edge)
    held = table.decode(scores[None])[0]

    def value(row, file, amount):
        changed = held.copy()
        first = row - row % table.choices
        changed[first : first + table.choices, file] = 0
        changed[row, file] = amount
        objective = edgegym.evaluate(env.instance, table.solution(changed)).objective
        return (objective if entry_of_preset(preset).maximise else -objective) / table.scale

    for row, file in np.argwhere(entries["piece"] > 0)[::2]:
        now, most = held[row, file], table.pieces[row, file]
        for column, top in (("gain", min(now + 1, most)), ("loss", max(now, 1))):
            expected = value(row, file, top) - value(row, file, top - 1)
            assert entries[column][row, file] == pytest.approx(expected, rel=1e-4, abs=1e-7)


@every_view
@pytest.mark.parametrize("preset", ["leasing", "station-limited", "online-multicast"])
def test_a_batch_acts_as_single_environments_do(preset, view):
    entry = entry_of_preset(preset)
    instances = [small(preset, seed) for seed in range(3)]
    arguments = {"generator": lambda rng: instances[rng.integers(3)], **view}
    batch, singles = (
        gym.make_vec(entry.env_id, 2, vectorization_mode=mode, **arguments)
        for mode in ("vector_entry_point", "sync")
    )
    batch.action_space.seed(0)
    results = [env.reset(seed=1)[:1] for env in (batch, singles)]
    for _ in range(40):
        np.testing.assert_equal(*map(list, results))
        actions = batch.action_space.sample()
        results = [env.step(actions)[:3] for env in (batch, singles)]


@every_view
@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize("preset", ["multicast-tight", "online-device"])
def test_gymnasium_accepts_it_and_it_draws_and_copies(preset, view):
    env = make(preset, **view, render_mode="rgb_array")
    check_env(env, skip_render_check=True)
    act = at_random(env)
    env.step(act(env.reset(seed=0)))
    assert env.render().ndim == 3
    clones = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    action = act(None)
    expected = env.step(action)[:3]
    for clone in clones:
        np.testing.assert_equal(clone.step(action)[:3], expected)


def test_scores_have_no_masks_and_tell_the_last_round():
    env = make("device", **SCORES, rounds=3)
    assert not hasattr(env, "action_masks")
    seen, _, rewards, _ = play(env, at_random(env))
    context = named(np.array([one["context"] for one in seen]), GraphContext)
    assert context["last_round"].tolist() == [0, 0, 1, 0]
    assert context["progress"] == pytest.approx([0, 1 / 3, 2 / 3, 1])
    best = 1 + np.cumsum(rewards).argmax()
    entries = [named(one["entries"], Edge) for one in seen]
    assert (entries[-1]["best_score"] == entries[best]["score"]).all()


def test_the_padding_holds_the_instances_of_a_preset():
    env = gym.make("edgegym/Leasing-v0", files=3, **GRAPH, **SCORES).unwrapped
    for seed in range(100, 250):
        assert env.reset(seed=seed)[0]["node_mask"].sum() > env.instance.stations


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("Leasing-v0", {"observation": "raw"}, "observation"),
        ("Leasing-v0", {"rounds": 3}, "no effect without action='scores'"),
        ("Leasing-v0", {"headroom": 2}, "headroom has no effect"),
        ("Leasing-v0", {**SCORES, "rounds": 0}, "rounds"),
        ("Leasing-v0", {**SCORES, **GRAPH, "files": 20_000}, "the limit is 5,000,000"),
        ("OnlineLeasing-v0", {**SCORES, "rounds": 3}, "one step a period"),
        ("MecRouting-v0", {**SCORES, "sampled_requests": 3}, "sampled_requests has no effect"),
        ("Association-v0", GRAPH, "observation"),
    ],
)
def test_arguments_without_effect_are_refused(env_id, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(f"edgegym/{env_id}", **arguments)


@pytest.mark.parametrize(
    ("fill", "message"), [(np.nan, "is nan"), (1.5, "is 1.5"), (None, "shape")]
)
def test_bad_scores_are_refused(fill, message):
    env = make("device", **SCORES)
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step([0.5] if fill is None else np.full(env.action_space.shape, fill))


def test_an_instance_that_outgrows_the_padding_is_refused_until_there_is_headroom():
    larger = {"instance": edgegym.generate("device", 0, devices=3, files=9)}
    arguments = {"devices": 3, "files": 6, "communities": 1, **SCORES}
    with pytest.raises(InputError, match=r"9 files.*room for 6.*headroom"):
        gym.make("edgegym/DeviceCaching-v0", **arguments).reset(options=larger)
    env = gym.make("edgegym/DeviceCaching-v0", **arguments, headroom=3)
    assert env.reset(options=larger)[0]["entry_mask"].sum() == 27


def test_pyg_gets_the_same_graphs_without_padding():
    envs = gym.make_vec("edgegym/Leasing-v0", 3, files=4, **GRAPH, **SCORES)
    seen, _ = envs.reset(seed=0)
    graph = {key: value.numpy() for key, value in edgegym.to_pyg(seen).items()}
    half = len(graph["edge_attr"]) // 2
    assert (graph["edge_index"][:, :half] == graph["edge_index"][::-1, half:]).all()
    assert graph["edge_attr"][:, -1].tolist() == [0] * half + [1] * half
    for i, instance in enumerate(envs.unwrapped.instances):
        regions = instance.regions
        assert np.diff(graph["ptr"])[i] == instance.stations + len(regions) + 4
        own = np.flatnonzero(graph["batch"][graph["edge_index"][0, :half]] == i)
        assert len(own) == 4 * (instance.stations + len(regions)) + len(regions.stations)
        slots = graph["edge_slot"][own]
        assert (graph["slot"][graph["edge_index"][:, own]] == seen["edge_index"][i][:, slots]).all()
        assert (graph["edge_attr"][own, :-1] == seen["edges"][i, slots]).all()
    with pytest.raises(InputError, match="observation='graph'"):
        edgegym.to_pyg(make("device").reset()[0])
