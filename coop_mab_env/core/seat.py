"""The `Seat`, which is all that a policy knows before the game, and the `Policy` interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Protocol

import networkx as nx
import numpy as np

from coop_mab_env.arrays import Bools, Observation
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.core.settings import FACTS
from coop_mab_env.core.sharing import frozen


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
        available: For each arm, whether the agent may play it. By default all are true.
        arm_sets: Whether some agent of the game lacks some arm.
        collisions: The game's argument of that name: False, True or "sensed".
        feedback: Whether a `Feedback` may change what agents see, so that two reports of one loss
            may differ.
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
    available: Bools = field(default=None, repr=False)  # type: ignore[arg-type]
    arm_sets: bool = False
    collisions: bool | str = False
    feedback: bool = False

    def __post_init__(self) -> None:
        if self.available is None:
            object.__setattr__(self, "available", _all_arms(self.n_arms))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # earlier releases pickled no `available`

    @classmethod
    def of(cls, game: Game, index: int, rng: np.random.Generator) -> Seat:
        own: Any = None if game.available is None else frozen(game.available[index].copy())
        return cls(
            index,
            game.n_arms,
            game.horizon,
            rng,
            game.network,
            message_size=game.message_size,
            share=game.share,
            drop_probability=game.drop_probability,
            independent=game.separate_losses,
            changing_links=game.links is not None,
            sleepers=game.awake is not None,
            available=own,
            arm_sets=game.has_arm_sets,
            collisions=game.collisions,
            feedback=game.has_feedback,
        )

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


@lru_cache(8)  # the seats of a large game share it
def _all_arms(n_arms: int) -> Bools:
    return np.frombuffer(b"\1" * n_arms, bool)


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
