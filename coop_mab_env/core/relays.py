"""Messages that travel more than one link."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.core.network import Network
from coop_mab_env.core.settings import MAX_ROUNDS
from coop_mab_env.graphs.limits import MAX_LINKS

_ROUTES_AT_ONCE = 2**22
_COUNTED_AT_ONCE = 2**24


def relayed(links: Network, hops: int) -> Network:
    """The network with a slot for every agent within `hops` links, on the fastest such route."""
    if hops == 1:
        return links
    n_pairs = 0
    may_pass = links.n_agents**2 > 2 * MAX_LINKS
    for count in _in_parts(links, lambda some: _count_heard(links, some, hops)) if may_pass else ():
        n_pairs += count
        if n_pairs > 2 * MAX_LINKS:
            raise ValueError(
                f"With hops={hops}, more than {MAX_LINKS:,} pairs of agents hear each other, "
                "which is past the limit. Use fewer hops or a sparser graph."
            )
    found = list(_in_parts(links, lambda agents: _fastest_routes(links, agents, hops)))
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


def _in_parts(links: Network, work: Callable[[Ints], Any]) -> Iterator[Any]:
    """`work` on all agents, in halves wherever it gives None because they are too many at once."""
    waiting = [np.arange(links.n_agents)]
    while waiting:
        agents = waiting.pop()
        if (done := work(agents)) is None:
            waiting += np.array_split(agents, 2)[::-1]
        else:
            yield done


def _count_heard(links: Network, agents: Ints, hops: int) -> int | None:
    """How many others `agents` hear in all, or any count past the limit. It needs no routes."""
    from scipy.sparse import csr_array

    size, ones = links.n_agents, np.ones(len(links.sender), bool)
    step = csr_array((ones, links.sender.copy(), links.start.copy()), (size, size))
    rows = np.arange(len(agents) + 1)
    behind = frontier = csr_array((ones[: len(agents)], agents, rows), (len(agents), size))
    count = 0
    for _ in range(hops):
        if links.sizes[frontier.indices].sum() > _COUNTED_AT_ONCE and len(agents) > 1:
            return None
        # A two-way link leads at most one step back, so older frontiers cannot be met again.
        met = frontier + behind
        behind, frontier = met if links.directed else frontier, (frontier @ step) > met
        count += frontier.nnz
        if not frontier.nnz or count > 2 * MAX_LINKS:
            break
    return count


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
