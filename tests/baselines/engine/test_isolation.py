"""Nothing that is handed out changes later, and no policy reaches another through its seat."""

import copy
import pickle
import tracemalloc
import warnings

import gymnasium
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import center_partition, jit, make_team, simulate, team_actions
from baselines.errors import PolicyWarning
from coop_mab_env import ENV_ID, Adversary, FeatureWrapper, parallel_env
from tests.helpers import graphs

GAME = {"graph": "star:3", "n_arms": 3, "horizon": 6, "message_size": 2}


def reusing(form, batched=False):
    """All its agents write every action into one set of buffers."""

    class Reusing:
        def __init__(self, seat):
            self.rng = (seat[0] if batched else seat).rng

        def act(self, observation):
            for key, buffer in buffers.items():
                buffer[...] = self.rng.random(buffer.shape) > (0.5 if key == "send" else 0.2)
            listed[:] = buffers["play"].tolist()
            return {"array": buffers["play"], "list": listed, "dict": buffers}[form]

    rows, listed = (len(parallel_env(**GAME).possible_agents),) * batched, []
    buffers = {"play": np.ones((*rows, 3)), "message": np.ones((*rows, 2)), "send": np.ones(rows)}
    Reusing.batched = batched
    return Reusing


@pytest.mark.parametrize("form", ["array", "list", "dict"])
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("pad_inbox", [False, True])
def test_what_a_loop_is_handed_stays_as_it_was(form, batched, pad_inbox):
    env, kept, copied = parallel_env(**GAME, pad_inbox=pad_inbox), [], []
    outcome = env.reset(seed=0)
    team = make_team(reusing(form, batched), env)
    while env.agents:
        actions = team_actions(team, outcome[0])
        kept.append((outcome, actions, env.regret(), env.state(), env.agents))
        copied.append(copy.deepcopy(kept[-1]))
        outcome = env.step(actions)
    env.reset()
    np.testing.assert_equal(kept, copied)


@pytest.mark.parametrize("observation", ["features", "inbox"])
def test_what_the_other_faces_hand_out_stays_as_it_was(observation):
    many = gymnasium.make_vec(ENV_ID, 2, observation=observation, **GAME)
    one = gymnasium.make(ENV_ID, observation=observation, **GAME)
    features = FeatureWrapper(parallel_env(**GAME))
    everyone = dict.fromkeys(features.possible_agents, 0)
    for env, action in [(many, [0, 1]), (one, 0), (features, everyone)]:
        kept = [env.reset(seed=0)]
        copied = copy.deepcopy(kept)
        for _ in range(6):
            kept.append((env.step(action), env.unwrapped.regret()))
            copied.append(copy.deepcopy(kept[-1]))
        env.reset()
        np.testing.assert_equal(kept, copied)


def test_agents_that_share_a_buffer_play_alike_beside_a_batch():
    class Plain:
        def __init__(self, seat):
            self.arm = seat.index % 2

        def act(self, observation):
            weights[:] = self.arm, 1 - self.arm
            return weights

    class Batch:
        batched = True

        def __init__(self, seats):
            self.arms = np.zeros(len(seats), int)

        def act(self, observations):
            return self.arms

    weights, env = np.zeros(2), parallel_env("path:3", losses=[[1, 0]] * 5)
    assert simulate({"agent_2": Batch, "*": Plain}, env, runs=1).regret.tolist() == [[0, 5, 5]]


def scribble_on(graph):
    graph.graph["mark"] = 1
    nx.set_node_attributes(graph, 2, "mark")
    for u, v in graph.edges:
        graph[u][v].update(weight=u + 2 * v, delay=-1)


def contents(graph):
    incoming = graph.pred if graph.is_directed() else graph.adj
    return graph.graph, dict(graph.nodes(data=True)), graph.adj, incoming


@given(graphs(), st.booleans())
def test_a_seats_graph_takes_attributes_as_networkx_does_and_keeps_them_to_itself(graph, directed):
    right = nx.empty_graph(len(graph), nx.DiGraph if directed else nx.Graph)
    arcs = graph.to_directed() if directed else graph
    right.add_weighted_edges_from(arcs.edges(data="d"), weight="delay")
    env, users = parallel_env(graph, delay="d", directed=directed), copy.deepcopy(graph)
    seat, other = env.seat("agent_0"), env.seat("agent_0")
    scribble_on(seat.graph)
    scribble_on(seat.network.graph)
    assert contents(other.graph) == contents(right)
    assert contents(graph) == contents(users)
    scribble_on(right)
    for own in (seat.graph, pickle.loads(pickle.dumps(seat)).graph, seat.graph.copy()):
        assert contents(own) == contents(right)
        assert np.array_equal(nx.to_numpy_array(own), nx.to_numpy_array(right))
    with pytest.raises(nx.NetworkXError, match="Frozen"):
        seat.graph.add_edge(0, 0)


def test_one_policys_weights_do_not_move_anothers_regret():
    class Scribbler:
        def __init__(self, seat):
            scribble_on(seat.graph)

        def act(self, observation):
            return 0

    class Reader(Scribbler):
        def __init__(self, seat):
            self.act = lambda observation: int(seat.graph.size("weight") != 2)

    env = parallel_env("path:3", losses=[[0, 1]] * 5)
    simulate(Scribbler, env, runs=1)
    assert simulate({"agent_0": Scribbler, "*": Reader}, env, runs=2).mean_regret == 0


def test_a_batch_finds_its_attributes_on_all_its_seats():
    class Batch:
        batched = True

        def __init__(self, seats):
            seats[-1].graph.graph["arm"] = 1
            self.act = lambda _: np.array([seat.graph.graph["arm"] for seat in seats])

    assert simulate(Batch, parallel_env("path:3", losses=[[0, 1]] * 5)).mean_regret == 5


def test_agents_that_read_only_their_neighbours_do_not_each_copy_the_graph():
    env = parallel_env("cycle:1000")
    seats = [*map(env.seat, env.possible_agents)]
    tracemalloc.start()
    degrees = {seat.graph.degree[seat.index] for seat in seats}
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert degrees == {2}
    assert held < 20e6  # a thousand whole copies take over 400 MB


def test_the_arrays_that_seats_share_are_read_only():
    env = parallel_env("star:4", hops=2, jitter=1, directed=True)
    network = env.seat("agent_0").network
    for holder in (network, network.slots, network.outboxes, center_partition(env)):
        values = [getattr(holder, name) for name in dir(holder) if not name.startswith("_")]
        arrays = [value for value in values if isinstance(value, np.ndarray)]
        kept = [a for a in arrays if any(a is own for own in vars(holder).values())]
        assert kept
        assert not any(array.flags.writeable for array in kept)


@pytest.mark.parametrize(
    ("value", "read", "change"),
    [
        ([0.0], sum, lambda counts: counts.append(1)),
        ({"n": [0]}, len, lambda state: state["n"].append(1)),
        (set(), len, lambda seen: seen.add(1)),
        (np.random.default_rng(0), repr, lambda rng: rng.random()),
        (nx.path_graph(3), lambda graph: graph.degree[0], scribble_on),
    ],
)
def test_changing_a_parameter_of_any_kind_is_warned_of(value, read, change):
    class Using:
        def __init__(self, seat, shared, use):
            use(shared)

        def act(self, observation):
            return 0

    with warnings.catch_warnings(action="error"):
        simulate(Using, parallel_env(horizon=2), runs=1, shared=value, use=read)
    with pytest.warns(PolicyWarning, match="changes the parameter shared"):
        simulate(Using, parallel_env(horizon=2), runs=1, shared=value, use=change)


@pytest.mark.slow
def test_a_jit_class_that_changes_a_list_as_it_is_built_is_warned_of():
    @jit
    class Counting:
        def __init__(self, seat, built):
            built[0] += 1

        def act(self, observation):
            return 0

    with pytest.warns(PolicyWarning, match="changes the parameter built"):
        simulate(Counting, parallel_env(horizon=2), runs=1, built=[0])


def test_an_adversary_that_changes_its_rounds_is_judged_on_the_right_means():
    class FromZero(Adversary):
        def losses(self, rounds):
            rounds -= 1
            return np.zeros((len(rounds), 2))

        def means(self, rounds):
            return np.column_stack([rounds == 3, rounds == 0])

    env = parallel_env("path:2", 2, 3, losses=FromZero(), measure="pseudo")
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 0))
    assert env.regret()["agent_0"] == 1


def test_agents_that_walk_the_graph_do_not_each_copy_its_attributes():
    env = parallel_env(nx.barabasi_albert_graph(200, 3, seed=0), pad_inbox=False)
    env.reset(seed=0)
    tracemalloc.start()
    seats = [env.seat(agent) for agent in env.agents]
    assert all(nx.is_connected(seat.graph) for seat in seats)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 3e6


@pytest.mark.filterwarnings("error")
def test_reading_a_sparse_parameter_is_no_change():
    class Reads:
        def __init__(self, seat, mixing):
            self.arm = int(mixing.sum()) % 2

        def act(self, observation):
            return self.arm

    mixing = nx.to_scipy_sparse_array(nx.path_graph(3)).tocoo().tocsr()
    vars(mixing).pop("_has_canonical_format", None)
    assert simulate(Reads, parallel_env(horizon=3), runs=2, mixing=mixing).path == "stepped"
