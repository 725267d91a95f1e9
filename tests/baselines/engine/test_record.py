"""A trace holds what a step loop sees, on every path."""

import re
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper

import coop_mab_env
from baselines import make_team, record, simulate, team_actions
from coop_mab_env import FeatureWrapper, Feedback, Recorder, checks, parallel_env
from tests.helpers import (
    EVERY_CHANGE,
    Grudging,
    Moody,
    changed_games,
    run_python,
    unreliable_games,
    wider_games,
)
from tests.policies import BatchedShy, Shy


def plain_shy(seat):
    return Shy(seat)


TEAMS = {
    "compiled": Shy,
    "compiled, mixed": {"agent_0": "uniform", "*": Shy},
    "batched": BatchedShy,
    "batched, mixed": {"agent_0": BatchedShy, "*": Shy},
    "stepped": {"agent_0": plain_shy, "*": Shy},
}


def by_hand(policy, env, seed):
    """Each variable but `losses`, from what a user's loop is given."""
    observations, _ = env.reset(seed=seed)
    team, rows = make_team(policy, env), []
    while env.agents:
        observations, rewards, *_ = env.step(team_actions(team, observations))
        inboxes = observations.values()
        rows.append(
            {
                "probs": [inbox["probs"][0] for inbox in inboxes],
                "played": [inbox["arm"][0] for inbox in inboxes],
                "loss": [-reward for reward in rewards.values()],
                "observed": [inbox["loss"][0] for inbox in inboxes],
                "regret": [*env.regret().values()],
                "received": [(inbox["sender"][1:] >= 0).sum() for inbox in inboxes],
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def spied_on(options):
    """The game, and a list that gets the adversary's losses in each round."""
    dealt = []

    class Spy(options.get("feedback") or Feedback):
        def observed(self, play, loss):
            dealt.append(play.losses)
            return super().observed(play, loss)

    return parallel_env(**options | {"feedback": Spy}), dealt


def assert_is_the_step_loops(trace, policy, options):
    for run, seed in enumerate(trace.seed.values):
        env, dealt = spied_on(options)
        wanted = by_hand(policy, env, int(seed)) | {"losses": np.array(dealt)}
        found = trace.isel(run=run)
        found = found.assign(losses=found.losses.broadcast_like(found.probs))
        found = found.assign(observed=found.get("observed", found.loss))
        assert set(found.data_vars) == set(wanted)
        for name, values in wanted.items():
            rows = found["round"].values - 1
            np.testing.assert_allclose(found[name], values[rows], atol=1e-9, err_msg=name)


@pytest.mark.parametrize("team", TEAMS)
@settings(max_examples=40)
@given(
    st.one_of(unreliable_games(), changed_games()), st.sampled_from([1, 1, 3, 7]), st.integers(0, 9)
)
def test_each_variable_is_the_step_loops(team, options, every, seed):
    env, policy = parallel_env(**options), TEAMS[team]
    trace, result = record(policy, env, 2, seed, every=every), simulate(policy, env, 2, seed)
    assert trace["round"].values.tolist() == sorted(
        {*range(every, env.horizon, every), env.horizon}
    )
    assert trace.seed.values.tolist() == result.seeds.tolist()
    np.testing.assert_array_equal(trace.regret[:, -1], result.regret)
    assert trace.agent[trace.honest].values.tolist() == env.honest
    assert_is_the_step_loops(trace, policy, options)


@pytest.mark.parametrize("every", [1, 9])
@pytest.mark.parametrize("rules", [{}, {"awake": 0.7}, {"losses": Grudging()}])
@pytest.mark.parametrize("team", ["compiled", "batched"])
def test_a_game_of_several_blocks(team, rules, every):
    options = {"graph": "path:3", "n_arms": 10_000, "horizon": 40, "delay": 4, **rules}
    trace = record(TEAMS[team], parallel_env(**options), 2, every=every)
    assert_is_the_step_loops(trace, TEAMS[team], options)


@given(wider_games(), st.sampled_from([1, 2, 5]))
def test_messages_are_counted_where_no_agent_can_stay_silent(options, every):
    trace = record("uniform", parallel_env(**options), every=every)
    assert_is_the_step_loops(trace, "uniform", options)


def test_a_lie_that_holds_a_message_back_at_once_is_counted():
    options = {"graph": "complete:3", "horizon": 30, "delay": 0, "liars": [0], "lie": Moody}
    trace = record(Shy, parallel_env(**options))
    assert_is_the_step_loops(trace, Shy, options)


def test_the_runs_depend_on_neither_threads_nor_batches():
    env = parallel_env("path:400", horizon=4)  # two runs make a batch
    alone = record(Shy, env, 5, jobs=1)
    xr.testing.assert_identical(record(Shy, env, 5, jobs=3), alone)
    xr.testing.assert_allclose(record(BatchedShy, env, 5), alone)


def test_the_names_and_the_dimensions():
    table = pd.DataFrame({"red": [0.5, 0.5, 0.5], "grün": [0.9, 0, 0]})
    trace = record("uniform", parallel_env(nx.path_graph("ab"), losses=table, liars=[1]))
    assert {name: values.dims[2:] for name, values in trace.items()} == {
        "probs": ("agent", "arm"),
        **dict.fromkeys(["played", "loss", "regret", "received"], ("agent",)),
        "losses": ("arm",),
    }
    assert trace.losses.sel(run=0, arm="grün").values.tolist() == [0.9, 0, 0]
    assert trace.label.sel(agent="agent_1") == "b"
    assert trace.regret.sel(run=0, agent="agent_0").values == pytest.approx([0.2, 0.05, 0.3])
    assert len(trace.to_dataframe()) == 3 * 2 * 2
    own = record("uniform", parallel_env(horizon=2, independent=True, collisions="sensed"))
    assert own.losses.dims == ("run", "round", "agent", "arm")
    assert "observed" in own


@pytest.mark.parametrize("team", ["compiled", "batched", "stepped"])
@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({}, [[0], [0]]),
        ({"available": [[1, 1, 1, 1], [0, 1, 1, 1]]}, [[0], [1, 2]]),
        ({"awake": np.array([[1, 0], [1, 1]], bool)}, [[0], [3]]),
        ({"collisions": True, "available": [[1, 0, 0, 1], [1, 1, 0, 1]]}, [[0], [0, 1]]),
    ],
)
def test_the_best_arms_count_the_rounds_that_are_not_recorded(team, options, best):
    losses = np.array([[0, 0.5, 0.5, 1], [0.4, 0.3, 0.3, 0]])
    trace = record(TEAMS[team], parallel_env("path:2", losses=losses, **options), 2, every=2)
    assert [np.flatnonzero(row).tolist() for row in trace.best[1]] == best


def test_neighbours_get_places_side_by_side():
    order = np.random.default_rng(0).permutation(30).tolist()
    graph = nx.empty_graph(30)
    nx.add_path(graph, order)
    places = record("uniform", parallel_env(graph, horizon=1)).place.values
    assert set(abs(np.diff(places[order]))) == {1}
    kept = record("uniform", parallel_env("cycle:30", horizon=1)).place.values
    assert kept.tolist() == [*range(30)]


@pytest.mark.parametrize("seed", [0, 2147, 2148, 9 * 10**12])
def test_a_trace_survives_its_file(seed, tmp_path):
    env = parallel_env(**EVERY_CHANGE | {"graph": nx.path_graph(["", "Zürich", "東京"])}, liars=[1])
    trace = record(Shy, env, 2, seed, watch=["score", "seat.index", "seat.neighbours"])
    trace.to_netcdf(tmp_path / "trace.nc")
    with xr.open_dataset(tmp_path / "trace.nc") as opened:
        xr.testing.assert_identical(opened, trace)
        assert opened.honest.dtype == opened.best.dtype == bool
        assert int(opened.seed[1]) == simulate(Shy, env, 2, seed).seeds[1]


def test_a_trace_past_the_limit_names_the_least_every_that_fits(monkeypatch):
    monkeypatch.setattr(checks, "MAX_BYTES", 100_000)
    env = parallel_env(horizon=1000)
    for watch in ((), "score"):
        with pytest.raises(ValueError, match="The trace would take") as refusal:
            record(Shy, env, 2, watch=watch, every=1 + 15 * bool(watch))
        every = int(re.search(r"every=(\d+)", str(refusal.value))[1])
        trace = record(Shy, env, 2, every=every, watch=watch)
        assert sum(values.nbytes for values in trace.values()) < 100_000
        with pytest.raises(ValueError, match=f"every={every} "):
            record(Shy, env, 2, every=every - 1, watch=watch)
    with pytest.raises(ValueError, match="Not even one round"):
        record(Shy, parallel_env(n_arms=500), 4)


def test_a_compiled_trace_takes_little_more_memory_than_its_arrays():
    record("uniform", parallel_env(horizon=2))
    tracemalloc.start()
    trace = record("uniform", parallel_env(horizon=100_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * trace.nbytes


def test_xarray_is_imported_only_for_a_trace():
    code = "import sys; from baselines import plot_trace, record; print('xarray' in sys.modules)"
    assert run_python(code).strip() == "False"


@pytest.mark.parametrize("every", [0, -1, 1.5, "2", True])
def test_a_bad_every_is_refused(every):
    for start in (
        lambda env: record("uniform", env, every=every),
        lambda env: Recorder(env, every),
    ):
        with pytest.raises(ValueError, match="every must be a whole number"):
            start(parallel_env())
    with pytest.raises(ValueError, match="jobs must be a whole number"):
        record(plain_shy, parallel_env(), jobs=every)


class Deaf(BaseParallelWrapper):
    """Hears nobody, and pays a fee in each round."""

    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        for inbox in observations.values():
            inbox["mask"][1:], inbox["sender"][1:], inbox["arm"][1:] = 0, -1, -1
        return observations, {agent: reward - 0.25 for agent, reward in rewards.items()}, *rest

    def regret(self):
        played = self.unwrapped.state()[0] * self.horizon
        return {agent: own + 0.25 * round(played) for agent, own in self.env.regret().items()}


def test_a_wrapper_is_recorded_as_a_loop_sees_it():
    env = Deaf(parallel_env(horizon=15))
    trace = record(Shy, env, 2)
    np.testing.assert_array_equal(trace.regret[:, -1], simulate(Shy, env, 2).regret)
    assert env.unwrapped.episode_seed is None
    for name, values in by_hand(Shy, env, 1).items():
        if name != "observed":
            np.testing.assert_allclose(trace[name][1], values, err_msg=name)
    assert trace.received.max() == 0
    outside = Recorder(FeatureWrapper(env))
    outside.reset()
    while outside.agents:
        outside.step(dict.fromkeys(outside.agents, 0))
    assert outside.trace().received.max() == 0


def test_an_episode_that_a_wrapper_ends_keeps_its_last_round():
    class Short(BaseParallelWrapper):
        def step(self, actions):
            observations, rewards, ended, _, infos = self.env.step(actions)
            cut = observations["agent_0"]["round"][0] == 3 + 2 * self.episode_seed
            return observations, rewards, ended, dict.fromkeys(ended, cut), infos

    env = Short(parallel_env(horizon=9))
    trace = record(Shy, env, 2, every=2, watch="score")
    assert trace["round"].values.tolist() == [2, 3, 4, 5]
    for name in trace:
        known = trace[name].notnull().values.reshape(2, 4, -1).all(axis=2)
        assert known.tolist() == [[1, 1, 0, 0], [1, 0, 1, 1]]
    final = [trace.regret[0].sel(round=3), trace.regret[1].sel(round=5)]
    np.testing.assert_allclose(final, simulate(Shy, env, 2).regret)
    assert record(Shy, env, every=8)["round"].values.tolist() == [3]


def test_a_wrapper_may_build_another_game_but_not_with_other_arms():
    class Other(BaseParallelWrapper):
        def reset(self, seed=None, options=None):
            self.env = parallel_env(horizon=4, n_arms=3 + seed // 2, independent=seed == 1)
            return self.env.reset(seed=seed)

    env = Other(parallel_env(horizon=4, n_arms=3))
    trace = record(Shy, env, 2)
    np.testing.assert_array_equal(trace.regret[:, -1], simulate(Shy, env, 2).regret)
    assert trace.losses.dims == ("run", "round", "agent", "arm")
    with pytest.raises(ValueError, match="other agents or arms than the first"):
        record(Shy, env, 3)


def test_changes_that_a_trace_cannot_follow_are_refused():
    class Twice(BaseParallelWrapper):
        def step(self, actions):
            self.env.step(actions)
            return self.env.step(actions)

    class Turns(BaseWrapper):
        def observe(self, agent):
            return super().observe(agent)

    for env, cause in [
        (Twice(parallel_env(horizon=4)), "Twice.step did not play exactly one round"),
        (Turns(coop_mab_env.env(horizon=4)), "cannot follow Turns.observe"),
    ]:
        with pytest.raises(ValueError, match=cause):
            record("uniform", env, every=2)
    assert record("uniform", coop_mab_env.env(horizon=4)).sizes["round"] == 4


@pytest.mark.parametrize("order", ["inside", "around"])
@settings(max_examples=25)
@given(changed_games(), st.sampled_from([1, 4]))
def test_a_recorder_gives_the_trace_of_record(order, options, every):
    env = parallel_env(**options)
    trace = record("uniform", env, 2, every=every)
    if order == "inside":
        env = FeatureWrapper(Recorder(env, every))
    else:
        env = Recorder(FeatureWrapper(env), every)
    for seed in trace.seed.values:
        env.reset()  # an episode with no round is no run
        env.reset(seed=seed)
        while env.agents:
            env.step(dict.fromkeys(env.agents, np.ones(env.n_arms)))
        assert env.step({}) == ({},) * 5
    xr.testing.assert_allclose(env.trace(), trace)
    assert env.trace().played.dtype == trace.played.dtype
