"""The independence number α: the most agents of which no two are linked, either way."""

import networkx as nx
import numpy as np

from baselines.theory.per_network import once_per_network
from coop_mab_env.core.network import Network

EXACT_UP_TO = 40


@once_per_network
def independence_number(network: Network) -> int:
    """Exact for small networks. For larger ones an upper bound, which keeps guarantees valid."""
    network = network.undirected
    if network.n_agents <= EXACT_UP_TO:
        return nx.max_weight_clique(nx.complement(network.graph), weight=None)[1]
    return clique_cover_size(network)


def clique_cover_size(network: Network) -> int:
    """Cover the agents greedily with cliques, low degrees first, in O(E + N log N).

    An independent set has at most one agent in each clique.
    """
    neighbours = network.neighbour_lists()
    order = np.argsort(network.sizes, kind="stable")
    rank = np.argsort(order).tolist()
    uncovered = set(range(network.n_agents))
    n_cliques = 0
    for agent in order.tolist():
        if agent not in uncovered:
            continue
        n_cliques += 1
        uncovered.remove(agent)
        candidates = uncovered.intersection(neighbours[agent])
        while candidates:
            member = min(candidates, key=rank.__getitem__)
            uncovered.remove(member)
            candidates = candidates.intersection(neighbours[member])
    return n_cliques
