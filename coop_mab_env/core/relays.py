"""Messages that travel more than one link."""

import dataclasses

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.core.network import Network
from coop_mab_env.core.settings import MAX_ROUNDS
from coop_mab_env.graphs.limits import MAX_LINKS

_ROUTES_AT_ONCE = 2**22


def relayed(links: Network, hops: int) -> Network:
    """The network with a slot for every agent within `hops` links, on the fastest such route."""
    if hops == 1:
        return links
    found, n_slots = [], 0
    waiting = [np.arange(links.n_agents)]
    while waiting:
        agents = waiting.pop()
        routes = _fastest_routes(links, agents, hops)
        if routes is None:
            waiting += np.array_split(agents, 2)[::-1]
            continue
        found.append(routes)
        n_slots += routes.shape[1]
        if n_slots - links.n_agents > 2 * MAX_LINKS:
            raise ValueError(
                f"With hops={hops}, more than {MAX_LINKS:,} pairs of agents hear each other, "
                "which is past the limit. Use fewer hops or a sparser graph."
            )
    receiver, sender, delay, length = np.hstack(found)
    order = np.lexsort((sender, sender != receiver, receiver))
    return dataclasses.replace(
        links,
        start=np.searchsorted(receiver[order], np.arange(links.n_agents + 1)),
        sender=sender[order],
        delay=delay[order],
        route_length=length[order],
        relayed_over=links,
    )


def _fastest_routes(links: Network, agents: Ints, hops: int) -> Ints | None:
    """Rows of origin, end, delay and links, by Bellman-Ford; None if there are too many at once.

    Of two equally fast routes, the one with fewer links is taken.
    """
    best = frontier = np.stack([agents, agents, 0 * agents, 0 * agents])
    for length in range(1, hops + 1):
        origin, end, delay, _ = frontier
        counts = links.sizes[end]
        if counts.sum() > _ROUTES_AT_ONCE and len(agents) > 1:
            return None
        route = np.repeat(np.arange(len(end)), counts)
        slot = np.arange(len(route)) + (links.start[end] - counts.cumsum() + counts)[route]
        slower = np.minimum(delay[route], MAX_ROUNDS - links.delay[slot]) + links.delay[slot]
        longer = [origin[route], links.sender[slot], slower, np.full(len(route), length)]
        best = np.hstack([best, longer])
        pair = best[0] * links.n_agents + best[1]
        order = np.lexsort((best[2], pair))  # stable, so the shorter route stays first
        best = best[:, order[np.diff(pair[order], prepend=-1) > 0]]
        frontier = best[:, best[3] == length]
        if not frontier.size:
            break
    return best
