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
from coop_mab_env import Bernoulli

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
