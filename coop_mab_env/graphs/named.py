"""Graphs named as `family:arguments`. A random family takes `@seed`, 0 by default."""

import inspect
import math
import random
import re
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx

from coop_mab_env import checks
from coop_mab_env.collector import collector_paused
from coop_mab_env.graphs.limits import MAX_AGENTS, check_graph_size
from coop_mab_env.graphs.topozoo import topozoo_graph

_ATTEMPTS = 100


class Family(NamedTuple):
    build: Callable[..., nx.Graph]
    form: str
    about: str


def _agents(n: float, links_each: float = 1) -> int:
    count = checks.whole_number("The number of agents", n, 1, MAX_AGENTS)
    check_graph_size(count, count * links_each)
    return count


def _grid(rows: float, columns: float) -> nx.Graph:
    shape = checks.whole_number("rows", rows, 1), checks.whole_number("columns", columns, 1)
    _agents(rows * columns, 2)
    graph = nx.grid_2d_graph(*shape)
    nx.set_node_attributes(graph, {(r, c): (c, -r) for r, c in graph}, "pos")
    return nx.convert_node_labels_to_integers(graph)


def _circulant(n: float, offset: float, *more: float) -> nx.Graph:
    offsets = [checks.whole_number("An offset", value, 1) for value in (offset, *more)]
    return nx.circulant_graph(_agents(n, len(offsets)), offsets)


def _regular(n: float, degree: float, *, rng: random.Random) -> nx.Graph:
    degree = checks.whole_number("The degree", degree, 0)
    n = _agents(n, degree / 2)
    if degree >= n or n * degree % 2 or (degree < 2 and n != degree + 1):
        raise ValueError(
            f"No connected graph of {n} agents has degree {degree} everywhere. The degree must "
            "be at least 2 and below the number of agents, and their product must be even."
        )
    if degree == 2:
        return nx.cycle_graph(n)
    if 2 * degree >= n:
        # Dense graphs are slow to draw directly, and always connected.
        return nx.complement(_in_order(nx.random_regular_graph(n - 1 - degree, n, rng)))
    return _connected(lambda: _in_order(nx.random_regular_graph(degree, n, rng)), "the degree")


def _erdos_renyi(n: float, p: float | None = None, *, rng: random.Random) -> nx.Graph:
    n = _agents(n)
    p = 2 * math.log(n) / n if p is None else checks.probability("p", p)
    _agents(n, p * (n - 1) / 2)
    # The expected number of agents without a link: drawing again would be a long way to fail.
    if n > 1 and n * (1 - p) ** (n - 1) > 10:
        raise ValueError(f"A graph of {n:,} agents with p = {p:g} is not connected. Raise p.")
    return _connected(lambda: nx.fast_gnp_random_graph(n, p, rng), "p")


def _barabasi_albert(n: float, m: float = 2, *, rng: random.Random) -> nx.Graph:
    m = checks.whole_number("m", m, 1)
    if m >= n:
        raise ValueError(f"m = {m} links for each new agent needs more than {m} agents. Lower m.")
    return nx.barabasi_albert_graph(_agents(n, m), m, rng)


def _in_order(graph: nx.Graph) -> nx.Graph:
    ordered = nx.empty_graph(len(graph))
    ordered.add_edges_from(graph.edges)
    return ordered


def _connected(draw: Callable[[], nx.Graph], density: str) -> nx.Graph:
    for _ in range(_ATTEMPTS):
        if nx.is_connected(graph := draw()):
            return graph
    raise ValueError(f"None of {_ATTEMPTS} random graphs was connected. Raise {density}.")


FAMILIES = {
    "cycle": Family(lambda n: nx.cycle_graph(_agents(n)), "cycle:N", "A ring"),
    "path": Family(lambda n: nx.path_graph(_agents(n)), "path:N", "A line"),
    "star": Family(lambda n: nx.star_graph(_agents(n) - 1), "star:N", "A hub and N - 1 leaves"),
    "complete": Family(
        lambda n: nx.complete_graph(_agents(n, (n - 1) / 2)), "complete:N", "Every pair linked"
    ),
    "empty": Family(lambda n: nx.empty_graph(_agents(n, 0)), "empty:N", "No links"),
    "grid": Family(_grid, "grid:ROWS,COLUMNS", "A lattice"),
    "circulant": Family(_circulant, "circulant:N,OFFSET[,...]", "A ring with links at each offset"),
    "regular": Family(_regular, "regular:N,DEGREE[@SEED]", "Random, connected, of equal degrees"),
    "erdos-renyi": Family(
        _erdos_renyi, "erdos-renyi:N[,P][@SEED]", "Random and connected; P = 2 ln N / N by default"
    ),
    "barabasi-albert": Family(
        _barabasi_albert, "barabasi-albert:N[,M][@SEED]", "Random, with hubs; M = 2 by default"
    ),
    "karate": Family(lambda: nx.karate_club_graph(), "karate", "Zachary's karate club, 34 agents"),
    "topozoo": Family(topozoo_graph, "topozoo:NAME", "An Internet Topology Zoo network"),
}


@collector_paused()
def named_graph(name: str) -> nx.Graph:
    family_name, _, rest = name.partition(":")
    if family_name not in FAMILIES:
        raise checks.unknown_name("graph", family_name, FAMILIES, ", or a file")
    family = FAMILIES[family_name]
    if family.build is topozoo_graph:
        return topozoo_graph(rest)
    signature = inspect.signature(family.build)
    arguments, _, seed = rest.partition("@")
    try:
        numbers = [_number(word) for word in re.split("[,x]", arguments)] if arguments else []
        seeded = seed or "rng" in signature.parameters
        extra = {"rng": random.Random(int(seed or 0))} if seeded else {}
        signature.bind(*numbers, **extra)
    except (TypeError, ValueError):
        raise ValueError(f"Cannot read the graph {name!r}. Write it as {family.form}.") from None
    return family.build(*numbers, **extra)


def _number(word: str) -> float:
    if not math.isfinite(value := float(word)):
        raise ValueError(word)
    return int(value) if value.is_integer() else value
