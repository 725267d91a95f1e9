"""The independence number α: the most agents of which no two are linked, either way."""

import networkx as nx
import numpy as np

from baselines.theory.per_network import once_per_network
from coop_mab_env.core.network import Network

EXACT_UP_TO = 40
_MOST_LINKS_SOLVED = 300


@once_per_network
def independence_number(network: Network) -> int:
    """Exact for small networks. For larger ones an upper bound, which keeps guarantees valid."""
    network = network.undirected
    if network.n_agents <= EXACT_UP_TO:
        return nx.max_weight_clique(nx.complement(network.graph), weight=None)[1]
    return clique_cover_size(network)


@once_per_network
def exact_independence_number(network: Network) -> int | None:
    """None where it would take long to be certain."""
    at_most, network = independence_number(network), network.undirected
    if network.n_agents <= EXACT_UP_TO or _greedy_set_size(network) == at_most:
        return at_most
    if network.n_links > _MOST_LINKS_SOLVED:
        return None
    from scipy import optimize  # slow to import

    one_end = optimize.LinearConstraint(nx.incidence_matrix(network.graph).T, ub=1)
    sizes, options = -np.ones(network.n_agents), {"mip_rel_gap": 0, "node_limit": 1000}
    best = optimize.milp(sizes, integrality=1, bounds=(0, 1), constraints=one_end, options=options)
    return round(-best.fun) if best.success else None


def _greedy_set_size(network: Network) -> int:
    """Of an independent set that takes agents of low degree first."""
    neighbours, size = network.neighbour_lists(), 0
    excluded: set[int] = set()
    for agent in np.argsort(network.sizes, kind="stable").tolist():
        if agent not in excluded:
            excluded.update(neighbours[agent])
            size += 1
    return size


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
