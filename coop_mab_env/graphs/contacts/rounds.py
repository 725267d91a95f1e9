"""From the times of contacts to the links that are up in each round."""

from typing import Any

import networkx as nx
import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.graphs.contacts.times import Times
from coop_mab_env.graphs.limits import check_graph_size


def rounds_of(times: Times, length: float) -> Floats:
    """From 0, the round of each start and, in a second row, the last round before its end."""
    ticks, length = times.ticks, length * times.per_unit
    since = ticks - ticks[0].min()
    if (
        ticks.dtype.kind == "i"
        and 1 <= length < 2**62
        and np.isclose(length, round(length), 1e-15, 0)
    ):
        since[1:] -= 1
        rounds = (since // round(length)).astype(float)
    else:
        # 0.3 / 0.1 is a little under 3 in floating point, and must not fall into the round before.
        largest = float(abs(ticks if ticks.dtype.kind == "f" else since).max())
        slack = 4 * np.spacing(largest) * bool((ticks % 1).any() or length % 1)
        with np.errstate(over="ignore"):
            last = np.ceil((since[1:] - slack) / length) - 1
            rounds = np.vstack([np.floor((since[0] + slack) / length), last])
    return np.maximum(rounds, rounds[0])


def links_by_round(
    nodes: list[Any], ends: Ints, rounds: Floats, directed: bool
) -> tuple[nx.Graph, Bools]:
    ends = ends if directed else np.sort(ends)
    apart = ends[:, 0] != ends[:, 1]
    codes, link = np.unique(ends[apart] @ [len(nodes), 1], return_inverse=True)
    check_graph_size(len(nodes), len(codes))
    checks.within_memory_limit(
        f"its times span {rounds.max() + 1:,.15g} rounds, so the table of links",
        (rounds.max() + 1) * max(len(codes), 1),
        "Raise round_length (--round-length), or keep a part of the file.",
    )
    n_rounds = int(rounds.max()) + 1
    first, *last = rounds[:, apart].astype(np.int64)
    links = np.zeros((n_rounds + len(last), len(codes)), bool)
    if last and len(link):
        # Overlapping contacts are merged, so that each mark switches its link on or off.
        ons, offs = (np.sort(link * len(links) + row) for row in (first, last[0] + 1))
        opens = np.append(True, ons[1:] > offs[:-1])
        link, first = np.divmod(np.append(ons[opens], offs[np.roll(opens, -1)]), len(links))
    links[first, link] = True
    if last:
        np.logical_xor.accumulate(links, out=links)
    graph = nx.empty_graph(nodes, nx.DiGraph if directed else nx.Graph)
    pairs = zip(*np.divmod(codes, len(nodes)), strict=True)
    graph.add_edges_from((nodes[u], nodes[v]) for u, v in pairs)
    return graph, links[:n_rounds]
