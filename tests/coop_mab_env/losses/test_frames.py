import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from coop_mab_env import LossTable, parallel_env, read_losses

VALUES = np.random.default_rng(0).random((4, 3, 2)).round(3)
SITES = ["oslo", "bern", "rome"]
INDEX = pd.MultiIndex.from_product([range(4), SITES], names=["round", "agent"])
FRAME = pd.DataFrame(VALUES.reshape(-1, 2), INDEX, pd.Index(["tea", "coffee"], name="arm"))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.swaplevel().sort_index(),
        FRAME.sample(frac=1, random_state=0).reset_index(),
        FRAME.reset_index("agent"),
        FRAME.droplevel("round"),
        FRAME.stack().to_frame("loss"),
    ],
)
def test_a_per_agent_frame_reaches_the_nodes_that_it_names(frame):
    env = parallel_env(nx.path_graph(SITES[::-1]), losses=frame)
    assert env.arm_names == ("tea", "coffee")
    assert np.array_equal(env.game.adversary.values, VALUES[:, ::-1])


def test_numbers_that_fit_both_the_agents_and_the_nodes_get_a_warning():
    frame = FRAME.rename(index=dict(zip(SITES, range(3), strict=True)), level="agent")
    with pytest.warns(UserWarning, match="agent_0 is the node 2"):
        env = parallel_env(nx.path_graph([2, 0, 1]), losses=frame)
    assert np.array_equal(env.game.adversary.values, VALUES)
    with warnings.catch_warnings(action="error"):
        parallel_env(nx.path_graph(3), losses=frame)
        parallel_env(nx.path_graph([2, 0, 1]), losses=frame.rename("agent_{}".format, level=1))


@pytest.mark.parametrize("frame", [FRAME, FRAME.swaplevel().sort_index()])
def test_an_index_that_repeats_as_agents_would_gets_a_warning(frame):
    with pytest.warns(UserWarning, match="'site' repeats.*'agent'"):
        LossTable(frame.droplevel("round").rename_axis("site"))


def test_agents_may_bear_the_nodes_names_where_those_have_labels_too():
    graph = nx.path_graph(SITES[::-1])
    nx.set_node_attributes(graph, {site: f"City of {site}" for site in SITES}, "label")
    assert np.array_equal(parallel_env(graph, losses=FRAME).game.adversary.values, VALUES[:, ::-1])
    with pytest.raises(ValueError, match="agent 'bern', which the graph lacks"):
        parallel_env(nx.path_graph([site.title() for site in SITES]), losses=FRAME)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME.rename_axis([None, None]), "not all named"),
        (FRAME.rename_axis(["round", "site"]), "a row for each 'site'.*'agent'"),
        (FRAME.rename_axis(["round", "site"]).reset_index(), "a row for each 'site'"),
        (FRAME.rename_axis(["episode", "user"])[1:], "a row for each 'user'"),
        (FRAME.unstack().swaplevel(axis=1), "for each agent"),
        (FRAME[1:], "round 0 has no row for agent oslo"),
        (FRAME.xs("oslo", level="agent").reset_index(), "counts the rows"),
        (pd.DataFrame({"item_id": [3, 9, 3], "click": [0, 1, 1]}), "a log of"),
    ],
)
def test_a_frame_that_may_not_have_a_row_a_round_is_refused(frame, cause):
    with pytest.raises(ValueError, match=cause):
        LossTable(frame, rescale="auto")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"node": [0, 1, 1, 0], "cloud": [1, 0, 0, 0]}),
        pd.DataFrame({"AAPL": [0, 1, 1], "ARM": [1, 1, 0], "AD": [0, 0, 1], "COST": [1, 0, 0]}),
        pd.DataFrame({"agent": [0, 1, 1, 0], "human": [1, 0, 0, 0]}),
        pd.DataFrame(VALUES[:, 0], pd.Index(list("wxyz"), name="client")),
        pd.DataFrame(
            np.eye(4), None, pd.MultiIndex.from_product([[1, 2], [3, 4]], names=["f", "g"])
        ),
        pd.DataFrame(VALUES[:, 0], pd.date_range("2024-01-01", periods=4, name="date")),
        pd.DataFrame(VALUES[:, 0], pd.MultiIndex.from_product([[1, 2]] * 2, names=["day", "hour"])),
    ],
)
def test_a_frame_with_a_row_a_round_is_its_array(frame):
    assert np.array_equal(LossTable(frame).values, frame.to_numpy())


@pytest.mark.parametrize("options", [{}, {"rescale": "auto"}, {"rewards": True}])
@pytest.mark.parametrize(
    "text",
    [
        "user_id,item_id,response\n7,31,0\n9,12,1\n7,12,1\n4,31,0\n",
        "round,arm,y\n1,0,0\n2,1,1\n3,1,0\n4,0,1\n",
        "round,agent,action,reward\n1,0,a,0\n1,1,b,1\n2,0,b,1\n2,1,c,1\n",
        "t,arm,y,p\n1,0,0,0.5\n2,1,1,0.5\n3,1,0,0.4\n",
        "round,action_taken,reward\n1,0,0\n2,1,1\n3,1,0\n",
        "step,arm,reward,regret\n0,1,1,0.9\n1,0,1,0.7\n2,1,0,0.1\n",
        "A_t,R_t\n1,1\n0,1\n1,0\n",
        "round,lever,observed_reward\n0,3,1\n1,2,1\n2,2,0\n",
        "t,a,r\n1,3,0\n2,1,1\n3,1,0\n",
        "arm,loss\n0,1\n1,0\n1,1\n0,0\n0,1\n1,1\n",
        "time;chosen_ad;clicked;pscore\n1;x;0;0,5\n2;y;1;0,25\n",
    ],
)
def test_a_log_of_feedback_is_refused_as_a_log(tmp_path, text, options):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match="a log of bandit feedback"):
        read_losses(tmp_path / "t.csv", **options)


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize(
    ("mark", "names"),
    [("\t", ("Arm 1", "Arm 2")), ("\t", ("5 mg", "10 mg")), (", ", ("A 1", "A 2"))],
)
def test_names_with_numbers_in_them_stay_names(tmp_path, mark, names, header):
    (tmp_path / "t.txt").write_text(f"{mark.join(names)}\n1{mark}0\n0{mark}0\n1{mark}1\n")
    table = read_losses(tmp_path / "t.txt", header=header)
    assert (table.arm_names, table.values.tolist()) == (names, [[1, 0], [0, 0], [1, 1]])


def test_a_header_of_words_with_blanks_never_costs_a_round(tmp_path):
    (tmp_path / "t.txt").write_text("Arm 1  Arm 2\n1 0\n0 0\n1 1\n")
    with pytest.raises(ValueError, match="double quotes"):
        read_losses(tmp_path / "t.txt", header=True)
