import io

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from baselines import plot_trace, record, simulate
from coop_mab_env import parallel_env
from tests.helpers import DATA


class Waking:
    """The agent on node v finds arm 1 after 2v rounds."""

    def __init__(self, seat, order=None):
        self.wait = 2 * (order or range(seat.n_agents)).index(seat.index)

    def act(self, observation):
        return int(observation["round"][0] >= self.wait)


def drawn(trace):
    figure = plot_trace(trace, figure=Figure((8.5, 9)))
    figure.savefig(io.BytesIO())
    return figure


def maps(axes):
    return [each.get_array() for each in axes.collections if isinstance(each, QuadMesh)]


def test_news_that_travels_along_a_shuffled_path_is_a_staircase():
    order = [3, 0, 5, 2, 4, 1]
    graph = nx.empty_graph(6)
    nx.add_path(graph, order)
    env = parallel_env(graph, losses=np.tile([1, 0.25], (12, 1)))
    figure = drawn(record(Waking, env, order=order))
    losses, chances, regrets = figure.axes[:3]
    assert [text.get_text() for text in figure.legends[0].texts] == ["Best in hindsight: 1"]
    nodes = [int(label.get_text()) for label in chances.get_yticklabels()]
    assert nodes in (order, order[::-1])
    waits = [2 * order.index(node) for node in nodes]
    assert (maps(chances)[0] == (np.arange(12) >= np.c_[waits])).all()
    assert (maps(losses)[0] == np.c_[[1, 0.25]]).all()
    assert losses.lines[0].get_ydata().tolist() == [1]
    ends = [curve[-1].tolist() for curve in regrets.collections[0].get_segments()]
    assert ends == [[12, 0.75 * wait] for wait in waits]


def test_sleepers_and_liars_are_marked_and_sleep_lowers_no_chance():
    awake = np.array([[1, 1, 0], [1, 0, 0]], bool)
    figure = drawn(record("uniform", parallel_env("path:3", 2, 2000, awake=awake, liars=[0])))
    (chance,) = maps(figure.axes[1])
    np.testing.assert_array_equal(chance.filled(-1), np.tile([[0.5], [0.5], [-1]], 500))
    assert [line.get_ydata().tolist() for line in figure.axes[1].lines] == [[1, 2], [0]]
    keys = [text.get_text() for text in figure.legends[0].texts]
    assert keys[1:] == ["Sleeper, and grey while asleep", "Liar"]


def test_under_collisions_the_chance_is_that_of_being_alone():
    env = parallel_env("path:3", losses=np.tile([0, 0.1, 0.2, 1], (4, 1)), collisions=True)
    assert maps(drawn(record("uniform", env)).axes[1])[0].data == pytest.approx(0.75**3)
    trace = record(Waking, env)  # agent 0 plays arm 1, and agent 1 joins it after two rounds
    wanted = [[1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1, 1]]
    np.testing.assert_allclose(maps(drawn(trace).axes[1])[0], wanted, atol=1e-9)
    with pytest.raises(ValueError, match="depends on all the agents"):
        plot_trace(trace.isel(agent=[0, 1]))


def test_of_many_arms_the_best_are_drawn_each_in_its_own_row():
    means = np.random.default_rng(0).permutation(1000) / 1000
    axes = drawn(record("uniform", parallel_env(losses=np.tile(means, (3, 1))))).axes[0]
    arms = [int(label.get_text()) for label in axes.get_yticklabels()]
    assert arms == np.flatnonzero(means < 0.02).tolist()
    assert maps(axes)[0][:, 0].tolist() == means[arms].tolist()


@pytest.mark.parametrize("graph", ["empty:1", "path:2", "karate", "regular:1000,4"])
def test_labels_never_overlap(graph):
    figure = drawn(record("uniform", parallel_env(graph, 20, 30), every=4))
    for axes in figure.axes:
        boxes = [label.get_window_extent() for label in axes.get_yticklabels()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_selection_is_drawn_and_users_text_stays_text():
    graph = nx.path_graph(["$\\bad{$", "b", "c"])
    trace = record("uniform", parallel_env(graph, horizon=9, independent=True), 3)
    part = trace.sel(run=2, round=slice(4, 6), agent=["agent_0", "agent_2"])
    figure = drawn(part)
    assert figure.get_suptitle() == "Seed 2"
    assert figure.axes[1].get_xlim() == (3.5, 6.5)
    assert maps(figure.axes[1])[0].shape == (2, 3)
    assert maps(drawn(trace.sel(round=[9])).axes[1])[0].shape == (3, 1)


def test_by_default_pyplot_can_show_it():
    figure = plot_trace(record("uniform", parallel_env(horizon=3)))
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_what_is_no_whole_trace_is_refused():
    trace = record("uniform", env := parallel_env(horizon=3))
    for given, cause in [
        (simulate("uniform", env), "Result has no 'probs'"),
        (trace[["probs"]], "has no 'played'"),
        (trace.sel(agent="agent_0"), "lost its dimension 'agent'"),
        (trace.isel(arm=~trace.best[0, 0].values), "lack an agent's best"),
        (trace.sel(round=slice(7, 9)), "is empty"),
        (trace.assign_attrs(format_version=2), "Upgrade"),
    ]:
        with pytest.raises(ValueError, match=cause):
            plot_trace(given)


def test_a_stored_trace_of_format_1_is_drawn_and_is_still_what_record_gives():
    stored = xr.load_dataset(DATA / "trace-v1.nc")
    env = parallel_env("path:3", 3, 8, awake=0.7, liars=[0], collisions="sensed")
    xr.testing.assert_allclose(record("uniform", env, 2, 3000, every=3), stored)
    assert (
        drawn(stored).get_suptitle()
        == "Seed 3000000000, the first of 2 runs, sampled in only 3 rounds"
    )
