"""Who hears whom, and how late."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.collector import collector_paused
from coop_mab_env.core.settings import MAX_ROUNDS
from coop_mab_env.core.slots import Slots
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

    def __post_init__(self) -> None:
        for array in (self.start, self.sender, self.delay):
            array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (
            *(self.nodes, self.labels),
            *(self.start, self.sender, self.delay, self.positions),
            *(self.route_length, self.relayed_over),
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
        return (len(self.sender) - self.n_agents) // 2

    @cached_property
    def sizes(self) -> Ints:
        """|N(v)|, which counts v itself."""
        return np.diff(self.start)

    @cached_property
    def receiver(self) -> Ints:
        """The agent that hears each of `sender`."""
        return np.repeat(np.arange(self.n_agents), self.sizes)

    @cached_property
    def slots(self) -> Slots:
        """One for each agent that is heard."""
        return Slots(self.start, self.sender, self.delay)

    def neighbour_lists(self) -> list[list[int]]:
        start, sender = self.start.tolist(), self.sender.tolist()
        return [sender[start[v] + 1 : start[v + 1]] for v in range(self.n_agents)]

    @cached_property
    def graph(self) -> nx.Graph:
        """A frozen networkx graph on the agents' indices, with a `delay` on every edge."""
        graph = nx.empty_graph(self.n_agents)
        once = self.receiver < self.sender
        links = np.column_stack([self.receiver[once], self.sender[once], self.delay[once]])
        graph.add_weighted_edges_from(links.tolist(), weight="delay")
        return nx.freeze(graph)


@collector_paused()
def build_network(links: Links, delay: int | str, delay_unit: float | None) -> Network:
    """Ignore self-loops, and merge parallel edges to the fastest."""
    n_agents, (first, second) = len(links.nodes), links.ends.astype(np.int64, copy=False).T
    # A slot's code orders it: by receiver, then the agent itself, then its neighbours in turn.
    base, apart = n_agents + 1, first != second
    heard = [(first * base + second + 1)[apart], (second * base + first + 1)[apart]]
    codes = np.concatenate([np.arange(n_agents) * base, *heard])
    del heard
    delays = _link_delays(links, delay, delay_unit)[apart]
    delays = np.concatenate([np.zeros(n_agents, np.int64), delays, delays])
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
    )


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
