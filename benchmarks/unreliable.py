"""What each rule of unreliable networks costs on the compiled path, over the plain game."""

import tracemalloc
from functools import partial

import networkx as nx
import numpy as np
from timing import median_seconds, print_head, print_row

from baselines import simulate
from coop_mab_env import MarkovLinks, parallel_env

GRAPHS = {
    "cycle:6": (nx.cycle_graph(6), 20_000),
    "karate": (nx.karate_club_graph(), 4000),
    "regular:1000,4": (nx.random_regular_graph(4, 1000, seed=0), 300),
}
POLICIES = ("cftrl", "dftrl")


def rules_for(graph: nx.Graph) -> dict[str, dict]:
    table = np.random.default_rng(0).random((50, graph.number_of_edges())) < 0.5
    every = {"directed": True, "links": MarkovLinks(0.1, 0.1), "awake": 0.5, "liars": [1]}
    return {
        "": {},
        "`directed`": {"directed": True},
        "`links=0.5`": {"links": 0.5},
        '`links="one"`': {"links": "one"},
        "`MarkovLinks`": {"links": MarkovLinks(0.1, 0.1)},
        "A table of links": {"links": table},
        "`awake=0.5`": {"awake": 0.5},
        **{f"One liar, `{lie}`": {"liars": [1], "lie": lie} for lie in ("flip", "smear", "skew")},
        "`jitter=2`": {"jitter": 2},
        "All but jitter": {**every, "lie": "smear"},
    }


def peak_bytes(options: dict, horizon: int) -> int:
    env = parallel_env(GRAPHS["cycle:6"][0], horizon=horizon, **options)
    tracemalloc.start()
    simulate("dftrl", env, 1, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


columns = {}
for name, (graph, horizon) in GRAPHS.items():
    envs = {rule: parallel_env(graph, 10, horizon, **o) for rule, o in rules_for(graph).items()}
    for policy in POLICIES:
        tasks = {rule: partial(simulate, policy, env, 2, jobs=1) for rule, env in envs.items()}
        columns[name, policy] = median_seconds(tasks)

print_head(" / ".join(POLICIES), *(f"`{name}`" for name in GRAPHS), "Memory, 10× rounds")
for rule, options in list(rules_for(GRAPHS["cycle:6"][0]).items())[1:]:
    cells = [
        " / ".join(f"{columns[name, p][rule] / columns[name, p]['']:.1f}" for p in POLICIES)
        for name in GRAPHS
    ]
    print_row(rule, *cells, f"{peak_bytes(options, 500_000) / peak_bytes(options, 50_000):.2f}")
