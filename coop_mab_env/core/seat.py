"""The `Seat`, which is all that a policy knows before the game, and the `Policy` interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import networkx as nx
import numpy as np

from coop_mab_env.arrays import Observation
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.core.settings import FACTS


@dataclass(frozen=True, eq=False)
class Seat:
    """All that an agent may know before an episode. It gives no way to the losses.

    A policy gets its seat as its first argument. For your own loop, `env.seat(agent)` returns it.

    Attributes:
        index: The agent's index, which is 3 for agent_3.
        n_arms: K, the number of arms.
        horizon: T, the number of rounds.
        rng: The agent's own generator. Draw only from it, so that a seed repeats the run.
        network: The graph as arrays, for the toolkit. Its layout is not public.
        message_size: M, the floats that the agent may write into its message.
        share: What the environment adds to every message.
        drop_probability: The chance that a message is lost on a link.
        independent: Whether an arm's loss in a round may differ between agents.
        changing_links: Whether a link may be down in some rounds.
        sleepers: Whether agents may sleep. An agent has slept in a round if its slot 0 is then
            empty.
    """

    index: int
    n_arms: int
    horizon: int
    rng: np.random.Generator = field(repr=False)
    network: Network = field(repr=False)
    message_size: int = 0
    share: tuple[str, ...] = FACTS
    drop_probability: float = 0.0
    independent: bool = False
    changing_links: bool = False
    sleepers: bool = False

    @classmethod
    def of(cls, game: Game, index: int, rng: np.random.Generator) -> Seat:
        rules = game.message_size, game.share, game.drop_probability, game.separate_losses
        unreliable = game.links is not None, game.awake is not None
        return cls(index, game.n_arms, game.horizon, rng, game.network, *rules, *unreliable)

    @property
    def n_agents(self) -> int:
        """N, the number of agents."""
        return self.network.n_agents

    @property
    def directed(self) -> bool:
        """Whether links are one-way. `graph` is then a `DiGraph`."""
        return self.network.directed

    @property
    def jitter(self) -> int:
        """J, the most rounds that a message may take beyond its link's delay."""
        return self.network.jitter

    @cached_property
    def graph(self) -> nx.Graph:
        """The whole graph, frozen, on the agents' indices; every edge has a `delay`.

        Attributes that you set on it, such as weights, belong to this seat alone. So each seat has
        another object, and a cache for the whole team needs a key such as `tuple(graph.edges)`.
        """
        first = vars(self).get("_graph_of")  # the seats of one batched policy share theirs
        return self.network.links.graph if first is None else first.graph

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The senders of inbox slots 1, 2 and so on. Each has `jitter` + 1 slots in a row."""
        slots = self.network.slots
        return tuple(slots.sender[slots.of(self.index)][1:].tolist())

    @property
    def delays(self) -> tuple[int, ...]:
        """The rounds that a message takes to reach each of those slots."""
        slots = self.network.slots
        return tuple(slots.delay[slots.of(self.index)][1:].tolist())

    @property
    def receivers(self) -> tuple[int, ...]:
        """The agents that this one sends to, once each, in the order of its `send` flags."""
        outboxes = self.network.outboxes
        return tuple(outboxes.receiver[outboxes.of(self.index)][1:].tolist())


class Policy(Protocol):
    """One agent for one episode. It is built as `MyPolicy(seat, **params)`.

    Any class with an `act` method is a policy, so yours need not inherit from this one.
    """

    def act(self, observation: Observation) -> Any:
        """Take the agent's inbox, once in every round, and return its action.

        The action is an arm, K non-negative weights, or a dict with either under "play".
        """


PolicyFactory = Callable[..., Policy]


def round_of(policy: object, observation: Observation) -> int:
    try:
        return observation["round"].item()
    except (KeyError, IndexError, TypeError, AttributeError):
        raise ValueError(
            f"{type(policy).__name__} reads the environment's own inbox. Pass it one agent's "
            "observation from parallel_env, not that of a wrapper such as FeatureWrapper."
        ) from None


def check_next_round(policy: object, played: int, last_seen: int) -> None:
    if played != last_seen + 1:
        raise ValueError(
            f"{type(policy).__name__} expected the observation of round {last_seen + 1}, not "
            f"{played}. A policy sees every round of one episode: call make_team after each reset."
        )
