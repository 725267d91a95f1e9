"""The rules of unreliable networks, against a slow model that passes dicts around."""

import copy
import pickle
import warnings

import gymnasium
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

from coop_mab_env import FeatureWrapper, Lie, MarkovLinks, Schedule, env, parallel_env
from coop_mab_env.core import draws
from tests.helpers import Moody, unreliable_games

EVERY_RULE = {
    "graph": nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 3), (3, 0), (3, 1)]),
    "horizon": 20,
    "directed": True,
    "links": MarkovLinks(0.2, 0.5),
    "awake": 0.8,
    "jitter": 2,
    "liars": ["agent_3"],
    "lie": "smear",
    "drop_probability": 0.1,
}


class Spiteful(Lie):
    def forge(self, message, receiver, losses):
        if (receiver + message["sent_at"]) % 3:
            return {"arm": int(losses.argmax()), "message": -message["message"]}
        return None


def forgery(lie, message, receiver, own_losses):
    """`own_losses` are the sender's, up to this round."""
    certain_of = np.eye(own_losses.shape[1])
    if lie == "flip":
        return {"loss": 1 - message["loss"]}
    if lie == "smear":
        best = own_losses.sum(axis=0).argmin()
        return {"arm": best, "loss": 1, "probs": certain_of[best]}
    if lie == "skew":
        return {"probs": certain_of[(message["arm"] + 1) % len(certain_of)]}
    return lie().forge(message, receiver, own_losses[-1])


@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.integers(0, 2),
    st.sampled_from(["flip", "smear", "skew", Spiteful]),
    st.booleans(),
)
def test_the_game_is_that_of_a_slow_model(seed, directed, jitter, lie, padded):
    rng, horizon, n_arms = np.random.default_rng(seed), 12, 3
    n = int(rng.integers(2, 6))
    graph = nx.gnp_random_graph(n, 0.6, seed, directed)
    nx.set_edge_attributes(graph, {edge: rng.integers(3) for edge in graph.edges}, "d")
    edges = sorted(graph.edges)
    up, awake = rng.random((5, len(edges))) < 0.7, rng.random((7, n)) < 0.7
    table = rng.random((horizon, *[n] * (seed % 2), n_arms))
    losses = np.broadcast_to(table.reshape(horizon, -1, n_arms), (horizon, n, n_arms))
    liars = rng.permutation(n)[: rng.integers(n)].tolist()
    rules = {"directed": directed, "links": up, "awake": awake, "jitter": jitter, "liars": liars}
    game = parallel_env(
        graph, delay="d", losses=table, pad_inbox=padded, message_size=1, lie=lie, **rules
    )
    assert game.edges == edges
    assert game.honest == [f"agent_{v}" for v in range(n) if v not in liars]
    game.reset(seed=seed)
    seats = [game.seat(agent) for agent in game.agents]
    for v, seat in enumerate(seats):
        heard = sorted(graph.pred[v] if directed else graph[v])
        slots = [(u, graph[u][v]["d"] + late) for u in heard for late in range(jitter + 1)]
        assert list(zip(seat.neighbours, seat.delays, strict=True)) == slots
        assert seat.receivers == tuple(sorted(graph[v]))
        assert sorted(seat.graph.edges(data="delay")) == sorted(graph.edges(data="d"))

    in_flight, n_sent, paid, arm_totals = {}, 0, np.zeros(n), np.zeros((n, n_arms))
    for t in range(1, horizon + 1):
        arms, written = rng.integers(n_arms, size=n), rng.random((n, 1))
        flags = [rng.random(len(graph[v])) < 0.8 for v in range(n)]
        actions = [{"play": arms[v], "message": written[v], "send": flags[v]} for v in range(n)]
        inboxes, rewards, *_ = game.step(dict(zip(game.possible_agents, actions, strict=True)))
        for u in range(n):
            loss = losses[t - 1, u, arms[u]] * awake[(t - 1) % 7, u]
            assert rewards[f"agent_{u}"] == -loss
            if not awake[(t - 1) % 7, u]:
                continue
            paid[u] += loss
            arm_totals[u] += losses[t - 1, u]
            true = {"sender": u, "sent_at": t, "arm": arms[u], "loss": loss}
            true |= {"probs": np.eye(n_arms)[arms[u]], "message": written[u]}
            in_flight[u, u, t] = true, t
            for v, flag in zip(sorted(graph[u]), flags[u], strict=True):
                edge = (u, v) if directed else (min(u, v), max(u, v))
                changes = forgery(lie, true, v, losses[:t, u]) if u in liars else {}
                if flag and up[(t - 1) % 5, edges.index(edge)] and changes is not None:
                    in_flight[u, v, t] = true | changes, t + graph[u][v]["d"] + jitter
                    n_sent += 1
        for v, (agent, inbox) in enumerate(inboxes.items()):
            assert game.observation_space(agent).contains(inbox)
            for slot in np.flatnonzero(inbox["mask"]):
                u, delay = [v, *seats[v].neighbours][slot], [0, *seats[v].delays][slot]
                message, _ = in_flight.pop((u, v, t - delay))  # so each arrives at most once
                assert all(np.array_equal(inbox[key][slot], message[key]) for key in message)
        assert all(latest > t for _, latest in in_flight.values())
        assert game.communication()["messages"] == n_sent
        assert list(game.regret().values()) == pytest.approx(paid - arm_totals.min(axis=1))


def masks(game, seed=0):
    """By round, agent and slot."""
    game.reset(seed=seed)
    rounds = [game.step(dict.fromkeys(game.agents, 0))[0] for _ in range(game.horizon)]
    return np.array([[inbox["mask"] for inbox in each.values()] for each in rounds], bool)


def links_up(links, horizon=4000, seed=0):
    """By round and link of a triangle."""
    seen = masks(parallel_env("complete:3", horizon=horizon, delay=0, links=links), seed)
    there, back = seen[:, [0, 0, 1], [1, 2, 2]], seen[:, [1, 2, 2], [1, 1, 2]]
    assert np.array_equal(there, back)
    return there


def test_links_are_up_by_their_chance_and_independently():
    up = links_up(0.3)
    assert up.mean(axis=0) == pytest.approx([0.3] * 3, abs=0.03)
    assert (up[:, 0] & up[:, 1]).mean() == pytest.approx(0.09, abs=0.02)


def test_one_link_is_up_at_a_time():
    up = links_up("one")
    assert (up.sum(axis=1) == 1).all()
    assert up.mean(axis=0) == pytest.approx([1 / 3] * 3, abs=0.03)


@given(st.floats(0, 1), st.floats(0.01, 1), st.lists(st.integers(1, 6), min_size=1, max_size=5))
def test_markov_links_are_the_chain_taken_one_step_at_a_time(fail, repair, stretches):
    chain, rng = MarkovLinks(fail, repair), np.random.default_rng(0)
    chain.reset(np.zeros((20, 2), int), 100, copy.deepcopy(rng))
    up = rng.random(20) < repair / (fail + repair)
    for row in np.vstack([chain.links(np.arange(count)) for count in stretches]):
        up = rng.random(20) < np.where(up, 1 - fail, repair)
        assert np.array_equal(row, up)


def test_sleep_and_jitter_have_their_chances():
    awake = masks(parallel_env("path:2", horizon=4000, awake=0.25))[:, :, 0]
    assert awake.mean(axis=0) == pytest.approx([0.25] * 2, abs=0.03)
    assert awake.all(axis=1).mean() == pytest.approx(1 / 16, abs=0.02)
    late = masks(parallel_env("path:2", horizon=4000, jitter=2, drop_probability=0.25))[:, :, 1:]
    assert late.mean(axis=0) == pytest.approx(np.full((2, 3), 0.25), abs=0.03)


def test_a_schedule_of_ones_own_gets_the_edges_and_a_seeded_generator():
    class AroundOneAgent(Schedule):
        def links(self, rounds):
            agent = self.rng.integers(3, size=(len(rounds), 1, 1))
            return (self.edges == agent).any(axis=2)

    up = links_up(AroundOneAgent, 50)
    assert (up.sum(axis=1) == 2).all()
    assert np.array_equal(up, links_up(AroundOneAgent(), 50))
    assert not np.array_equal(up, links_up(AroundOneAgent(), 50, seed=1))


@settings(max_examples=30)
@given(unreliable_games(lies=("smear", Moody)))
def test_an_episode_does_not_depend_on_the_size_of_blocks_or_on_pickling(options):
    def inboxes(game, through=lambda game: game):
        game.reset(seed=3)
        seen = []
        while game.agents:
            seen += game.step(dict.fromkeys(game.agents, 1))[0].values()
            game = through(game)
        return np.concatenate([value.ravel() for inbox in seen for value in inbox.values()])

    whole = inboxes(parallel_env(**options))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draws, "_DRAWS_AT_ONCE", 100)
        in_parts = inboxes(parallel_env(**options), lambda game: pickle.loads(pickle.dumps(game)))
    assert np.array_equal(whole, in_parts)


def test_a_smear_remembers_the_losses_of_earlier_blocks(monkeypatch):
    monkeypatch.setattr(draws, "_DRAWS_AT_ONCE", 1)
    table = [[1, 0], [1, 0], [0, 1], [0, 1], [0, 1]]
    game = parallel_env("path:2", delay=0, losses=table, liars=[0], lie="smear")
    game.reset(seed=0)
    told = [game.step(dict.fromkeys(game.agents, 0))[0]["agent_1"]["arm"][1] for _ in table]
    assert told == [1, 1, 1, 0, 0]


def test_no_rule_changes_the_losses_or_the_arms_drawn():
    def rewards(**rules):
        game = parallel_env("cycle:4", horizon=60, **rules)
        game.reset(seed=1)
        actions = dict.fromkeys(game.agents, np.ones(10))
        return np.array([[*game.step(actions)[1].values()] for _ in range(60)])

    assert np.array_equal(rewards(), rewards(links=0.5, jitter=1, liars=[0], lie=Moody))
    awake = np.array([[1, 0, 1, 1], [0, 0, 1, 1]])
    assert np.array_equal(rewards(awake=awake), rewards() * np.tile(awake, (30, 1)))


def test_relayed_messages_keep_to_the_links_directions():
    game = parallel_env(nx.cycle_graph(5, nx.DiGraph), directed=True, hops=2, delay=3)
    seat = game.seat("agent_0")
    assert (seat.neighbours, seat.delays, seat.receivers) == ((3, 4), (6, 3), (1, 2))
    assert game.edges == [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]


def test_no_seat_shows_who_lies():
    seats = [parallel_env(liars=liars, lie="skew").seat("agent_1") for liars in ([], [1], [2])]
    assert len({pickle.dumps(seat) for seat in seats}) == 1


@pytest.mark.parametrize("options", [EVERY_RULE, EVERY_RULE | {"lie": Moody}])
def test_the_libraries_checkers_stay_silent(options):
    from gymnasium.utils.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(parallel_env(**options), 50)
        parallel_api_test(FeatureWrapper(parallel_env(**options)), 50)
        parallel_seed_test(lambda: parallel_env(**options), 50)
        api_test(env(**options), 50)
        check_env(gymnasium.make("coop_mab_env/CoopBandit-v0", **options).unwrapped)
    assert env(**options).honest == ["agent_0", "agent_1", "agent_2"]


@pytest.mark.parametrize("lie", ["smear", Moody])
def test_games_in_lockstep_are_the_games_played_apart(lie):
    def played(**how):
        options = EVERY_RULE | {"lie": lie, "teammates": "dftrl", "seat": 1}
        games = gymnasium.make_vec("coop_mab_env/CoopBandit-v0", 3, **how, **options)
        games.reset(seed=5)
        steps = [games.step(np.array([t % 10, 1, 2]))[:2] for t in range(20)]
        sent = [each["messages"] for each in games.call("communication")]
        return np.concatenate([*(part.ravel() for step in steps for part in step), sent])

    assert played() == pytest.approx(played(vectorization_mode="sync"))


class Transposed(Schedule):
    def links(self, rounds):
        return np.ones((self.n_links, len(rounds)), bool)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": 1.5}, "links must be a number from 0 to 1"),
        ({"links": True}, "links must be a number"),
        ({"links": float("nan")}, "links must be a number"),
        ({"links": "once"}, "links is 'once'.*'one'"),
        ({"links": "markov:0.1"}, "markov:FAIL,REPAIR"),
        ({"links": "markov:0,0"}, "stationary"),
        ({"links": {"fail": 2, "repair": 0}}, "fail must be"),
        ({"links": np.ones((6, 2), bool)}, r"links is an array of shape \(6, 2\).*env.edges"),
        ({"links": np.full((2, 6), 0.5)}, "links holds other values"),
        ({"links": [[1] * 6, [1]]}, "rows of links differ"),
        ({"links": MarkovLinks}, "needs arguments"),
        ({"links": Transposed}, r"Transposed.links returned bool of shape \(6, 1000\)"),
        ({"links": 0.5, "hops": 2}, "Set hops=1"),
        ({"awake": -0.1}, "awake must be a number from 0 to 1"),
        ({"awake": "half"}, "awake must be a number"),
        ({"awake": np.ones(6, bool)}, r"awake is an array of shape \(6,\)"),
        ({"awake": np.ones((0, 6), bool)}, "awake is an array"),
        ({"jitter": -1}, "jitter must be a whole number"),
        ({"jitter": 10**6}, "jitter=1,000,000.*past the limit"),
        ({"directed": "yes"}, "directed must be true or false"),
        ({"graph": nx.DiGraph([(0, 1)])}, "Set directed=True"),
        ({"liars": 2}, r"liars is 2. List the agents"),
        ({"liars": "agent_0"}, "List the agents"),
        ({"liars": [6]}, "liars holds 6, which is no agent"),
        ({"liars": [-1]}, "liars holds -1"),
        ({"liars": [True, False]}, "liars holds True"),
        ({"liars": ["b"], "graph": nx.path_graph("abc")}, "node 'b' is agent_1"),
        ({"liars": [1, "agent_1"]}, "agent_1 more than once"),
        ({"liars": range(6)}, "liars names every agent"),
        ({"lie": "flop"}, "Unknown lie 'flop'. Did you mean 'flip'"),
        ({"lie": Lie}, "lacks the method forge"),
        ({"liars": [0], "lie": "skew", "share": ["arm", "loss"]}, "lie='skew'.*withholds"),
    ],
)
def test_a_bad_rule_is_refused_by_its_arguments_name(options, message):
    with pytest.raises(ValueError, match=message):
        parallel_env(**options).reset(seed=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arm": 10}, '10 as "arm", for agent_0 in round 1.*from 0 to 9'),
        ({"arm": 1.0}, "an integer"),
        ({"loss": float("nan")}, "a number from 0 to 1"),
        ({"probs": [0.5, 0.5]}, "10 numbers"),
        ({"sender": 3}, "left as it is"),
        ({"message": [1]}, "Unknown field from Fixed.forge: 'message'"),
        (0.5, "Return a dict"),
    ],
)
def test_a_forged_field_must_lie_in_its_space(changes, message):
    class Fixed(Lie):
        def forge(self, message, receiver, losses):
            return changes

    with pytest.raises(ValueError, match=message):
        masks(parallel_env(liars=[0], lie=Fixed))
