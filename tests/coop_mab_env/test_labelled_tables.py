"""A table with labels is matched by them, or refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.experiments.sweeps.games import GameBuilder
from baselines.experiments.sweeps.inputs import Inputs
from coop_mab_env import Schedule, parallel_env

CITIES = nx.path_graph(["Oslo", "New York", "Bern", "Lima"])
TABLE = np.array([[1, 0, 0, 1], [1, 1, 0, 0], [0, 1, 0, 0]], bool)
NAMES = {
    "awake": [[f"agent_{v}" for v in range(4)], [*CITIES], [0, 1, 2, 3], [*"0123"]],
    "links": [
        [(0, 1), (1, 2), (2, 3)],
        ["1-0", "(1, 2)", "2_3"],
        [*CITIES.edges],
        [f"{u} – {v}" for u, v in CITIES.edges],
        [f"agent_{v}-agent_{v + 1}" for v in range(3)],
        [0, 1, 2],
    ],
}


def arrivals(graph=CITIES, **options):
    env = parallel_env(graph, horizon=3, delay=0, **options)
    env.reset(seed=0)
    rounds = [env.step(dict.fromkeys(env.agents, 0))[0] for _ in range(3)]
    return [[inbox["mask"].tolist() for inbox in inboxes.values()] for inboxes in rounds]


def test_the_nullable_types_of_pandas_hold_flags_too():
    frame = pd.DataFrame(TABLE, columns=[*CITIES]).astype({"Oslo": "boolean", "Bern": "Int64"})
    assert arrivals(awake=frame) == arrivals(awake=TABLE)
    frame.loc[0, "Oslo"] = pd.NA
    with pytest.raises(ValueError, match="other values than true and false"):
        arrivals(awake=frame)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@given(st.data())
def test_columns_are_matched_by_name_in_any_order(name, data):
    names = data.draw(st.sampled_from(NAMES[name]))
    table, order = TABLE[:, : len(names)], data.draw(st.permutations(range(len(names))))
    frame = pd.DataFrame(table, columns=names).iloc[:, order]
    right = arrivals(**{name: table})
    assert arrivals(**{name: frame}) == right
    assert arrivals(**{name: [row for _, row in frame.iterrows()]}) == right


def test_a_file_and_a_schedules_frame_are_matched_too(tmp_path):
    frame = pd.DataFrame(TABLE, columns=[*CITIES]).iloc[:, ::-1].astype(int)
    frame.to_csv(tmp_path / "awake.csv", index=False)
    game, _ = GameBuilder(Inputs(tmp_path)).build({"graph": CITIES, "awake": "awake.csv"})
    assert np.array_equal(game.awake, TABLE)

    class Framed(Schedule):
        def links(self, rounds):
            return pd.DataFrame(TABLE[:, :3], columns=NAMES["links"][0]).iloc[:, ::-1]

    assert arrivals(links=Framed()) == arrivals(links=TABLE[:, :3])


def test_one_way_links_keep_their_direction():
    options = {"graph": nx.DiGraph([(0, 1), (1, 0)]), "directed": True}
    frame = pd.DataFrame({"1->0": [1], "0->1": [0]})
    assert arrivals(links=frame, **options) == arrivals(links=[[0, 1]], **options)


@pytest.mark.parametrize(
    ("graph", "columns"),
    [
        (CITIES, ["p17", "p3", "x", "p9"]),
        (CITIES, [1, 2, 3, 4]),
        (nx.path_graph([1, 0, 2, 3]), None),
    ],
)
def test_names_that_say_nothing_certain_count_by_place_with_a_warning(graph, columns):
    with pytest.warns(UserWarning, match="read by place"):
        found = arrivals(graph, awake=pd.DataFrame(TABLE, columns=columns))
    assert found == arrivals(graph, awake=TABLE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"awake": pd.DataFrame(TABLE, columns=["Lima", "Oslo", "Bern", "NY"])}, "beyond doubt"),
        ({"awake": pd.DataFrame(TABLE, columns=["Oslo"] * 4)}, "beyond doubt"),
        ({"links": pd.DataFrame(TABLE[:, :3], columns=["e2", "e1", "e0"])}, "beyond doubt"),
        ({"awake": pd.DataFrame(np.eye(4), index=[*CITIES])}, r"Pass its \.T"),
        ({"links": pd.DataFrame(np.eye(3), index=[*CITIES.edges])}, r"Pass its \.T"),
        ({"awake": pd.Series([1, 0, 1, 1], index=[*CITIES])}, "shape"),
        ({"liars": pd.DataFrame([[2], [3]])}, "List the agents"),
        ({"liars": pd.Series({"agent_2": 1})}, "different agents"),
        ({"liars": pd.Series({"Bern": 1})}, "different agents"),
        ({"jitter": pd.Series([1])}, "whole number"),
        (
            {
                "graph": nx.path_graph([1, 0, 2, 3]),
                "awake": pd.DataFrame(TABLE, columns=[3, 2, 1, 0]),
            },
            "beyond doubt",
        ),
    ],
)
def test_labels_that_would_be_misread_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        arrivals(**options)


def test_a_series_of_liars_lists_them_and_a_reordered_action_is_refused():
    env = parallel_env(CITIES, 2, liars=pd.Series([2, 0], index=["Bern", "first"]))
    assert env.honest == ["agent_1", "agent_3"]
    env.reset(seed=0)
    weights = pd.Series([1, 1, 0]).value_counts()
    with pytest.raises(ValueError, match="sort_index"):
        env.step(dict.fromkeys(env.agents, weights))
    inbox = env.step(dict.fromkeys(env.agents, weights.sort_index()))[0]["agent_1"]
    assert inbox["probs"][0] == pytest.approx([1 / 3, 2 / 3])
