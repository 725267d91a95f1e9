"""Who hears whom, and how late."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.collector import collector_paused
from coop_mab_env.core.settings import MAX_ROUNDS
from coop_mab_env.core.sharing import frozen, shared_array, with_own_attributes
from coop_mab_env.core.slots import Outboxes, Slots
from coop_mab_env.graphs.limits import MAX_LINKS
from coop_mab_env.graphs.links import Links


@dataclass(frozen=True, eq=False)
class Network:
    """The topology: who may hear whom, and how late. `slots` says where the messages land.

    Agent v hears `sender[start[v]:start[v + 1]]`: itself with no delay, then its neighbours in
    ascending order. The arrays are read-only.
    """

    nodes: tuple[Hashable, ...]
    """The user's node for each agent."""
    labels: tuple[str, ...]
    """Each node's `label` or `name` attribute, else the node as text."""
    start: Ints
    sender: Ints
    delay: Ints
    positions: Floats | None
    """Each node's `pos` attribute, where all have one."""
    route_length: Ints | None = None
    """Where messages are relayed: the number of links that each sender's messages travel."""
    relayed_over: "Network | None" = None
    directed: bool = False
    """Whether a link carries messages one way only. An agent's neighbours are those it hears."""
    jitter: int = 0
    """The most rounds by which a message may be later than its `delay`."""

    def __post_init__(self) -> None:
        for array in (self.start, self.sender, self.delay, self.positions, self.route_length):
            if array is not None:
                frozen(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (
            *(self.nodes, self.labels),
            *(self.start, self.sender, self.delay, self.positions),
            *(self.route_length, self.relayed_over, self.directed, self.jitter),
        )

    @property
    def links(self) -> "Network":
        """The user's graph itself, without the routes of relayed messages."""
        return self.relayed_over or self

    @property
    def n_agents(self) -> int:
        return len(self.nodes)

    @property
    def n_links(self) -> int:
        return self.n_directions // (1 if self.directed else 2)

    @property
    def n_directions(self) -> int:
        """The links, with a two-way link counted twice."""
        return len(self.sender) - self.n_agents

    @property
    def longest_delay(self) -> int:
        """The most rounds that any message may take."""
        return int(self.delay.max()) + (self.jitter if self.n_links else 0)

    @shared_array
    def sizes(self) -> Ints:
        """|N(v)|, which counts v itself."""
        return np.diff(self.start)

    @shared_array
    def receiver(self) -> Ints:
        """The agent that hears each of `sender`."""
        return np.repeat(np.arange(self.n_agents), self.sizes)

    @cached_property
    def slots(self) -> Slots:
        """For each neighbour, one slot for each number of rounds that its message may take."""
        if not self.jitter:
            return Slots(self.start, self.sender, self.delay)
        start = np.searchsorted(self._heard_in, self.start)
        delay = self.by_slot(self.delay) + self.lateness
        return Slots(*map(frozen, (start, self.by_slot(self.sender), delay)))

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """Spread a last axis that lies as `sender` does over the slots."""
        return values.take(self._heard_in, axis=-1) if self.jitter else values

    @shared_array
    def _heard_in(self) -> Ints:
        """For each slot, the place in `sender` that it receives from."""
        n_slots = 1 + self.jitter * (self.sender != self.receiver)
        return np.repeat(np.arange(len(self.sender)), n_slots)

    @shared_array
    def lateness(self) -> Ints:
        """For each slot, the rounds that its messages take beyond the link's delay."""
        places = np.arange(len(self._heard_in))
        return (places - np.searchsorted(self._heard_in, self._heard_in)).astype(np.int32)

    @cached_property
    def outboxes(self) -> Outboxes:
        if not self.directed:
            return Outboxes(self.start, self.sender)
        order = self._in_order_of_sending()
        start = np.searchsorted(self.sender[order], np.arange(self.n_agents + 1))
        return Outboxes(frozen(start), frozen(self.receiver[order]))

    @shared_array
    def outbox_of(self) -> Ints:
        """For each slot, the place in `outboxes` that it receives from."""
        return self.by_slot(np.argsort(self._in_order_of_sending()))

    def _in_order_of_sending(self) -> Ints:
        return np.lexsort((self.receiver, self.receiver != self.sender, self.sender))

    @shared_array
    def edges(self) -> Ints:
        """A row (u, v) for each link, sorted. It leads from u to v, or both ways with u < v."""
        codes = np.unique(self._edge_codes()[self.sender != self.receiver])
        return np.column_stack(np.divmod(codes, self.n_agents))

    @shared_array
    def edge_of(self) -> Ints:
        """For each of `sender` but the agent itself, the row of `edges` that it is heard over."""
        rows = np.searchsorted(self.edges @ [self.n_agents, 1], self._edge_codes())
        return rows * (self.sender != self.receiver)

    def _edge_codes(self) -> Ints:
        u, v = self.sender, self.receiver
        if not self.directed:
            u, v = np.minimum(u, v), np.maximum(u, v)
        return u * self.n_agents + v

    @property
    def undirected(self) -> "Network":
        """Who is linked to whom, whichever the direction. Only its topology has a meaning."""
        return self._without_directions if self.directed else self

    @cached_property
    def _without_directions(self) -> "Network":
        return build_network(Links(self.nodes, self.edges), 0, None)

    @property
    def two_way(self) -> bool:
        """Whether every agent is heard by all that it hears."""
        return self.undirected.n_directions == self.n_directions

    def neighbour_lists(self) -> list[list[int]]:
        start, sender = self.start.tolist(), self.sender.tolist()
        return [sender[start[v] + 1 : start[v + 1]] for v in range(self.n_agents)]

    @property
    def graph(self) -> nx.Graph:
        """A new frozen networkx graph on the agents' indices, with a `delay` on every edge."""
        return with_own_attributes(self._graph)

    @cached_property
    def _graph(self) -> nx.Graph:
        graph = nx.empty_graph(self.n_agents, nx.DiGraph if self.directed else nx.Graph)
        u, v = (self.sender, self.receiver) if self.directed else (self.receiver, self.sender)
        once = u != v if self.directed else u < v
        links = np.column_stack([u[once], v[once], self.delay[once]])
        graph.add_weighted_edges_from(links.tolist(), weight="delay")
        return graph


@collector_paused()
def build_network(
    links: Links, delay: int | str, delay_unit: float | None, directed: bool = False
) -> Network:
    """Ignore self-loops, and merge parallel edges to the fastest."""
    n_agents, (first, second) = len(links.nodes), links.ends.astype(np.int64, copy=False).T
    # A slot's code orders it: by receiver, then the agent itself, then its neighbours in turn.
    base, apart = n_agents + 1, first != second
    both_ways = apart & np.logical_not(links.one_way) if directed else apart
    heard = [(first * base + second + 1)[both_ways], (second * base + first + 1)[apart]]
    codes = np.concatenate([np.arange(n_agents) * base, *heard])
    del heard
    delays = _link_delays(links, delay, delay_unit)
    delays = np.concatenate([np.zeros(n_agents, np.int64), delays[both_ways], delays[apart]])
    order = np.lexsort((delays, codes))
    order = order[np.diff(codes[order], prepend=-1) > 0]
    codes, delays = codes[order], delays[order]
    start = np.searchsorted(codes, np.arange(base) * base)
    codes %= base
    codes -= 1
    codes[start[:-1]] = np.arange(n_agents)
    described = (links.node_attributes.get(node, {}) for node in links.nodes)
    return Network(
        nodes=tuple(links.nodes),
        labels=tuple(
            str(attributes.get("label", attributes.get("name", node)))
            for node, attributes in zip(links.nodes, described, strict=True)
        ),
        start=start,
        sender=codes,
        delay=delays,
        positions=_positions(links),
        directed=directed,
    )


def with_jitter(network: Network, jitter: int) -> Network:
    if not jitter:
        return network
    if (n_slots := network.n_directions * (jitter + 1)) > 2 * MAX_LINKS:
        raise ValueError(
            f"With jitter={jitter:,} the inboxes have {n_slots:,} slots, past the limit of "
            f"{2 * MAX_LINKS:,}. Use less jitter or a sparser graph."
        )
    return replace(network, jitter=jitter)


def _link_delays(links: Links, delay: int | str, unit: float | None) -> Ints:
    if not isinstance(delay, str):
        return np.broadcast_to(np.int64(delay), len(links.ends))
    links.attributes = list(links.attributes or [{}] * len(links.ends))  # a sweep may ask again
    nodes, each = links.nodes, zip(*links.ends.T, links.attributes, strict=True)
    delays = (0 if u == v else _link_delay(nodes[u], nodes[v], a, delay, unit) for u, v, a in each)
    return np.fromiter(delays, np.int64)


def _link_delay(
    u: Hashable, v: Hashable, attributes: Mapping[str, Any], delay: str, unit: float | None
) -> int:
    link = f"the link {u!r} - {v!r}"
    if delay not in attributes:
        cause: object = f"It has no {delay!r}: fill that in."
        if attributes:
            cause = checks.unknown_name("edge attribute", delay, map(str, attributes))
        raise ValueError(f"No delay for {link}. {cause} Or give delay as a number of rounds.")
    length = _as_number(attributes[delay])
    if not checks.is_number(length) or length < 0:
        raise ValueError(f"{delay!r} of {link} is {length!r}. It must be a number of at least 0.")
    if unit is None and length != int(length):
        raise ValueError(
            f"{delay!r} of {link} is {length}, not a whole number of rounds. To turn lengths or "
            "latencies into rounds, give delay_unit (--delay-unit): how much one round covers."
        )
    rounds = length / (unit or 1)
    if rounds > MAX_ROUNDS:
        raise ValueError(f"The delay of {link} passes the limit of 2^62 rounds. Raise delay_unit.")
    # 2.1 / 0.3 is a little over 7 in floating point, and must not cost an eighth round.
    return round(rounds) if math.isclose(rounds, round(rounds)) else math.ceil(rounds)


def _as_number(value: Any) -> Any:
    """Files often hold numbers as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _positions(links: Links) -> Floats | None:
    try:
        positions = np.array([links.node_attributes[node]["pos"] for node in links.nodes], float)
    except (KeyError, TypeError, ValueError):
        return None
    usable = positions.shape == (len(links.nodes), 2) and np.isfinite(positions).all()
    return positions if usable else None
