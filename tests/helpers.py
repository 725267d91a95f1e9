import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from baselines import make_team
from baselines.experiments.sweeps.runner import run_plan
from baselines.experiments.sweeps.sweep_file import sweep_plan
from coop_mab_env import AdaptiveAdversary, Bernoulli, Feedback, Lie, MarkovLinks

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "baselines.cli"]


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def graph_of(edges):
    graph = nx.empty_graph(max(max(edge[:2]) for edge in edges) + 1)
    graph.add_edges_from(edges)
    return graph


@st.composite
def graphs(draw, max_agents=7, delays=st.integers(0, 4)):  # noqa: B008
    """Possibly disconnected, with a delay `d` on every link."""
    graph = nx.empty_graph(draw(st.integers(1, max_agents)))
    node = st.integers(0, len(graph) - 1)
    for u, v in draw(st.lists(st.tuples(node, node), max_size=2 * len(graph))):
        if u != v:
            graph.add_edge(u, v, d=draw(delays))
    return graph


@st.composite
def wider_games(draw, share=st.sets(st.sampled_from(["arm", "loss", "probs"]))):  # noqa: B008
    """`parallel_env`'s arguments, with every option of the game in play."""
    graph, n_arms, horizon = draw(graphs(6)), draw(st.integers(2, 6)), draw(st.integers(1, 25))
    values = np.random.default_rng(horizon).random((horizon, len(graph), n_arms))
    losses = draw(st.sampled_from(["blocks", "phases", Bernoulli(values[0]), values]))
    return {
        "graph": graph,
        "n_arms": n_arms,
        "horizon": horizon,
        "delay": "d",
        "losses": losses,
        "drop_probability": draw(st.sampled_from([0, 0.3])),
        "message_size": draw(st.integers(0, 2)),
        "share": draw(share),
        "hops": draw(st.integers(1, 3)),
        "independent": draw(st.booleans()),
        "objective": draw(st.sampled_from(["own", "average"])),
        "measure": draw(st.sampled_from(["expected", "pseudo"][: 1 + (losses is not values)])),
    }


class Moody(Lie):
    """Uses all that a lie is given, and changes all that it may."""

    def forge(self, message, receiver, losses):
        if (mood := self.rng.random()) < 0.2:
            return None
        arm = (message["arm"] + receiver + message["sender"]) % len(losses)
        changes = {"arm": arm, "loss": losses[arm] * mood, "probs": message["probs"][::-1]}
        if "message" in message:
            changes["message"] = message["message"] + message["sent_at"]
        return changes if mood < 0.8 else {}


@st.composite
def unreliable_games(draw, lies=("flip", "smear", "skew"), games=wider_games()):  # noqa: B008
    """`wider_games` under any of the rules of unreliable networks."""
    options = draw(games)
    graph, rng = options["graph"], np.random.default_rng(draw(st.integers(0, 99)))
    if directed := draw(st.booleans()):
        arcs = [(u, v, {"d": rng.integers(4)}) for u, v in graph.to_directed().edges]
        graph = nx.empty_graph(len(graph), nx.DiGraph)
        graph.add_edges_from(arc for arc in arcs if rng.random() < 0.7)
    table = rng.random((3, graph.number_of_edges())) < 0.6
    links = draw(st.sampled_from([None, None, 0.6, "one", MarkovLinks(0.2, 0.4), table]))
    lie, liars = draw(st.sampled_from(lies)), np.flatnonzero(rng.random(len(graph) - 1) < 0.4)
    return options | {
        "graph": graph,
        "directed": directed,
        "links": links,
        "hops": options["hops"] if links is None else 1,
        "awake": draw(st.sampled_from([None, 0.7, rng.random((4, len(graph))) < 0.6])),
        "jitter": draw(st.integers(0, 2)),
        "liars": rng.permutation(len(graph))[liars],
        "lie": lie,
        "share": {*options["share"], "probs" if lie == "skew" else "loss"},
    }


class Grudging(AdaptiveAdversary):
    """Uses all of a `Play`, and its own generator. It may deal to each agent."""

    def __init__(self, n_agents=None):
        self.fixed_agents = n_agents

    def respond(self, last):
        drew = last.arms[:, None] == np.arange(self.n_arms)
        rows = (drew + last.probs + last.losses + self.rng.random(self.n_arms)) / 4
        return rows if self.fixed_agents else rows.mean(axis=0) * (last.round % 5 > 0)


class Blurring(Feedback):
    def observed(self, play, loss):
        return (loss + self.rng.random(self.n_agents) * (play.arms % 2)) / 2


class Taxing(Blurring):
    def reset(self, n_agents, n_arms, horizon, rng):
        super().reset(n_agents, n_arms, horizon, rng)
        self.before = 0

    def suffered(self, play, losses):
        taxed, self.before = (losses + play.losses + 1 - self.before) / 3, play.probs
        return taxed


OWN_ARMS = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 1, 1]], bool)
EVERY_CHANGE = {
    "graph": "path:3",
    "horizon": 12,
    "losses": Grudging(),
    "feedback": Taxing,
    "collisions": "sensed",
    "available": OWN_ARMS,
    "awake": 0.8,
}


@st.composite
def changed_games(draw, games=unreliable_games(lies=("flip", "smear", Moody))):  # noqa: B008
    """`unreliable_games` under any sound combination of the changes to a round."""
    options = draw(games)
    n, n_arms, rng = (
        len(options["graph"]),
        options["n_arms"],
        np.random.default_rng(options["horizon"]),
    )
    if losses := draw(st.sampled_from([None, "chaser", "ambush", "comb", Grudging(), Grudging(n)])):
        options |= {"losses": losses, "independent": False, "measure": "expected"}
    if draw(st.booleans()):
        own = np.arange(n_arms) == np.arange(n)[:, None] % n_arms
        options["available"] = own | (rng.random((n, n_arms)) < 0.4)
    if n_arms >= n:
        options["collisions"] = draw(st.sampled_from([False, True, "sensed"]))
    options["feedback"] = draw(st.sampled_from([None, Blurring, Taxing]))
    if options["feedback"] is Taxing:
        options |= {"measure": "expected", "objective": "own"}
    return options


def play(policy, env, seed, **params):
    """A user's step loop. Returns each agent's regret."""
    observations, _ = env.reset(seed=seed)
    team = make_team(policy, env, **params)
    while env.agents:
        observations = env.step({a: team[a].act(observations[a]) for a in env.agents})[0]
    return np.array(list(env.regret().values()))


def inbox(played, n_arms, messages):
    """An observation written by hand. A message is (sender, sent_at, arm, loss, probs) or None."""
    empty = (-1, 0, -1, 0.0, np.zeros(n_arms))
    columns = zip(*(message or empty for message in messages), strict=True)
    observation = dict(
        zip(["sender", "sent_at", "arm", "loss", "probs"], map(np.array, columns), strict=True)
    )
    observation["loss"] = observation["loss"].astype(float)
    mask = np.array([message is not None for message in messages], np.int8)
    return {"round": np.array([played]), "mask": mask, **observation}


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def play_sweep(config, out, **options):
    """A sweep without its report, which takes most of the time."""
    run_plan(sweep_plan(config), out, progress=False, **options)
    return (out / "results.csv").read_bytes()


def stamps(out):
    return {part: part.stat().st_mtime_ns for part in out.glob("parts/*/*.npz")}


def shortened(track, horizon, **changes):
    """The track with short games and the smallest search."""
    networks = {name: {**options, "horizon": horizon} for name, options in track.networks.items()}
    return dataclasses.replace(track, **{"networks": networks, "budget": 1, **changes})
