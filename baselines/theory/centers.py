"""The center partition of Bar-On and Mansour (2019), Algorithms 3 and 4."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from baselines.theory.per_network import once_per_network
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.network import Network
from coop_mab_env.core.sharing import frozen

MASS_DECAY = math.exp(-1 / 6)


@dataclass(frozen=True)
class Partition:
    """Who learns, and who copies whom. All but `centers` have an entry for each agent.

    Attributes:
        centers: The centers' indices, in the order in which they were chosen.
        origin: The neighbour that the agent copies; a center's is itself.
        origin_slot: The slot of its inbox in which the agent hears its origin; with jitter, the
            first.
        center: The center at the end of the agent's chain of origins.
        hops: The number of links in that chain, which is 0 for a center.
        mass: A center's mass, or e^(−1/6) times that of a follower's origin.
    """

    centers: tuple[int, ...]
    origin: Ints
    origin_slot: Ints
    center: Ints
    hops: Ints
    mass: Floats


def check_two_way(network: Network, who: str) -> None:
    if not network.two_way:
        raise ValueError(
            f"{who} needs links that carry messages both ways, and this graph has one-way links. "
            "Leave out directed (--directed) and make the graph two-way (--undirected), or choose "
            "a policy such as dftrl."
        )


@once_per_network
def partition(network: Network, n_arms: int) -> Partition:
    """One pass over the agents by falling degree, in O(E + N log N).

    The algorithm spreads all masses again after each new center. But a center of mass m changes
    only masses below e^(1/6) m and satisfies no fewer agents of its degree or more. So it is
    enough to spread masses from the largest down, just far enough to judge the next agent.
    """
    check_two_way(network, "The partition into centers")
    masses = _Masses(network.neighbour_lists())
    own_mass = np.minimum(network.sizes, n_arms).tolist()
    near_a_center = [False] * network.n_agents
    centers = []
    for agent in np.argsort(-network.sizes, kind="stable").tolist():
        masses.spread(down_to=own_mass[agent])
        if near_a_center[agent] or masses.mass[agent] >= own_mass[agent]:
            continue
        centers.append(agent)
        masses.add_center(agent, own_mass[agent])
        for neighbour in masses.neighbours[agent]:
            for two_hops_away in (neighbour, *masses.neighbours[neighbour]):
                near_a_center[two_hops_away] = True
    masses.spread(down_to=0)
    origin = np.array(masses.origin)
    origin_slot = np.flatnonzero(network.sender == origin[network.receiver]) - network.start[:-1]
    origin_slot += network.jitter * np.maximum(origin_slot - 1, 0)
    arrays = [origin, origin_slot, np.array(masses.center), np.array(masses.hops)]
    arrays.append(np.array(masses.mass, float))
    return Partition(tuple(centers), *map(frozen, arrays))


class _Masses:
    def __init__(self, neighbours: list[list[int]]) -> None:
        self.neighbours = neighbours
        self.mass = [0.0] * len(neighbours)
        self.origin = list(range(len(neighbours)))
        self.center = list(range(len(neighbours)))
        self.hops = [0] * len(neighbours)
        self._offers: list[tuple[float, int]] = []  # largest mass first, then lowest index

    def add_center(self, agent: int, mass: float) -> None:
        self.mass[agent] = mass
        for neighbour in self.neighbours[agent]:
            self._follow(neighbour, agent)

    def spread(self, down_to: float) -> None:
        while self._offers and -self._offers[0][0] * MASS_DECAY >= down_to:
            negated_mass, origin = heapq.heappop(self._offers)
            if -negated_mass == self.mass[origin]:  # else a new center has since claimed it
                for neighbour in self.neighbours[origin]:
                    if not self.mass[neighbour]:
                        self._follow(neighbour, origin)

    def _follow(self, agent: int, origin: int) -> None:
        self.mass[agent] = MASS_DECAY * self.mass[origin]
        self.origin[agent] = origin
        self.center[agent] = self.center[origin]
        self.hops[agent] = self.hops[origin] + 1
        heapq.heappush(self._offers, (-self.mass[agent], agent))
