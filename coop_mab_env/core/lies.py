"""What a liar tells its neighbours: the `Lie` interface, and the named lies."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.core.network import Network

LIES = {"flip": ("loss",), "smear": ("arm", "loss", "probs"), "skew": ("probs",)}
"""The facts that each named lie changes."""
FLIP, SMEAR, SKEW = range(len(LIES))


class Lie(ABC):
    """The base class of a lie, which forges the liars' messages. Their own inboxes stay true.

    Each episode takes one deep copy for all the liars, and calls `reset` once. Draw only from
    `self.rng`, so that a seed repeats the episode.
    """

    def reset(self, n_arms: int, horizon: int, rng: np.random.Generator) -> None:
        """Start an episode, and keep the arguments as attributes. An override must call this."""
        self.n_arms = n_arms
        self.horizon = horizon
        self.rng = rng

    @abstractmethod
    def forge(
        self, message: dict[str, Any], receiver: int, losses: Floats
    ) -> Mapping[str, Any] | None:
        """Return the fields to change, or None to send nothing. It is asked once a message.

        Args:
            message: The true message, with the inbox's keys. "arm", "loss", "probs" and
                "message" may be changed.
            receiver: The index of the agent that will read it.
            losses: The K losses of the round in which it is sent, as the liar has them.
        """


def number_of(lie: Any) -> int:
    """A named lie as `forged` takes it."""
    return [*LIES].index(lie)


def forged(lie: int, arm: Any, loss: Any, leader: Any, n_arms: int) -> tuple[Any, Any, Any]:
    """The one statement of the named lies: the arm and the loss that a receiver reads.

    The third value is the arm that the distribution is certain of, or −1 if it stays true. The
    stepped engine passes arrays, and the compiled engine one message at a time.
    """
    if lie == FLIP:
        return arm, 1 - loss, 0 * arm - 1
    if lie == SMEAR:
        return leader, 0 * loss + 1, leader
    return arm, loss, (arm + 1) % n_arms


def honest_columns(by_agent: Floats, liars: Sequence[int]) -> Floats:
    """Leave the liars out of a last axis of agents, as every mean, worst and score does."""
    return np.delete(by_agent, liars, axis=-1) if len(liars) else by_agent


def load_lie(lie: Any, share: Collection[str]) -> str | Lie:
    """Whatever `lie=` takes."""
    if isinstance(lie, Lie):
        return lie
    if isinstance(lie, type) and issubclass(lie, Lie):
        return checks.built("lie", lie)
    if not isinstance(lie, str) or lie not in LIES:
        raise checks.unknown_name("lie", lie, LIES, ", or a subclass of coop_mab_env.Lie")
    if not set(LIES[lie]) & set(share):
        raise ValueError(
            f"lie={lie!r} changes a message's {' and '.join(LIES[lie])}, which the game "
            "withholds, so nobody would read it. Add that to share (--share), or forge "
            '"message" in a Lie of your own.'
        )
    return lie


def load_liars(liars: Any, network: Network) -> tuple[int, ...]:
    """The indices, in ascending order, of the agents that `liars=` names."""
    if isinstance(liars, str | Mapping) or not np.iterable(liars) or getattr(liars, "ndim", 1) > 1:
        raise ValueError(f"liars is {liars!r:.80}. List the agents, as [0] or ['agent_0'].")
    listed = [_index_of(liar, network) for liar in liars]
    for label, v in zip(getattr(liars, "keys", tuple)(), listed, strict=False):  # of a Series
        named = isinstance(label, str) and (label.startswith("agent_") or label in network.labels)
        if named and label not in (f"agent_{v}", network.labels[v]):
            raise ValueError(
                f"liars is a Series, whose label {label!r} and value name different agents. "
                "List the agents, as [0] or ['agent_0']."
            )
    if len(set(listed)) < len(listed):
        twice = np.bincount(listed).argmax()
        raise ValueError(f"liars names agent_{twice} more than once. List each liar once.")
    if len(listed) == network.n_agents:
        raise ValueError(
            "liars names every agent, and regret is measured on the honest ones. Leave one out."
        )
    return tuple(sorted(listed))


def _index_of(liar: Any, network: Network) -> int:
    named = isinstance(liar, str) and re.fullmatch(r"agent_(0|[1-9][0-9]{0,8})", liar)
    index = int(named[1]) if named else liar
    if checks.is_number(index) and index == int(index) and 0 <= index < network.n_agents:
        return int(index)
    shown = liar.item() if isinstance(liar, np.generic) else liar
    last, hint = network.n_agents - 1, ""
    for spelled in (network.labels, [*map(str, network.nodes)]):
        if str(liar) in spelled:
            hint = f" The graph's node {shown!r:.80} is agent_{spelled.index(str(liar))}."
    raise ValueError(
        f"liars holds {shown!r:.80}, which is no agent. Give names from agent_0 to agent_{last}, "
        f"or indices from 0 to {last}.{hint}"
    )
