"""Compare two actions of one agent, and describe them in an error."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.core.actions import restricted, to_choices
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import checked_action


class Move(NamedTuple):
    """An action as the game takes it, however the policy wrote it."""

    probs: Floats
    message: Floats
    sent: np.ndarray
    """A flag for each receiver."""

    @classmethod
    def of(cls, action: Any, agent: int, game: Game) -> "Move":
        return moves_of([action], [agent], game)[0]

    def agrees_with(self, other: "Move", rounding: float) -> bool:
        return all_agree([self], [other], rounding)

    def may_tie_with(self, other: "Move", rounding: float) -> bool:
        """Whether the two differ as a choice among equals does: by who is chosen, not how much."""
        swapped = _close(np.sort(self.probs), np.sort(other.probs), rounding)
        chosen_or_not = all(len(np.unique(move.probs)) <= 2 for move in (self, other))
        if _close(self.probs, other.probs, rounding):
            names_arms = not (np.append(self.message, other.message) % 1).any()
            return names_arms or _messages_close(self.message, other.message, rounding)
        return swapped or chosen_or_not

    def __str__(self) -> str:
        certain = self.probs.max() == 1
        text = f"arm {self.probs.argmax()}" if certain else f"the weights {shown(self.probs)}"
        text += f" with the message {shown(self.message)}" * bool(len(self.message))
        return text + f" and send={shown(self.sent)}" * (not self.sent.all())


def moves_of(actions: Sequence[Any], agents: Sequence[int], game: Game) -> list[Move]:
    """It raises what `env.step` would for an invalid action."""
    names, plays, others = [f"agent_{agent}" for agent in agents], [], []
    for action, name, agent in zip(actions, names, agents, strict=True):
        message = np.zeros(game.message_size)
        sent = np.ones(game.network.outboxes.sizes[agent] - 1, bool)
        if isinstance(action, Mapping):
            parts = checked_action(action, name, agent, game)
            action, message, sent = parts["play"], parts["message"], sent & parts["send"]
        plays.append(action)
        others.append((message, sent))
    probs = to_choices(plays, names, game.n_arms).probs
    if game.available is not None:
        probs = restricted(probs, game.available[[*agents]])
    return [Move(row, *rest) for row, rest in zip(probs, others, strict=True)]


def all_agree(moves: Sequence[Move], others: Sequence[Move], rounding: float) -> bool:
    probs, messages, sent = zip(*moves, strict=True)
    their_probs, their_messages, their_sent = zip(*others, strict=True)
    return (
        _close(np.array(probs), np.array(their_probs), rounding)
        and _messages_close(np.array(messages), np.array(their_messages), rounding)
        and np.concatenate(sent).tobytes() == np.concatenate(their_sent).tobytes()
    )


def _close(first: Floats, second: Floats, rounding: float) -> bool:
    """Even a tiny probability counts, since an importance weight divides by it."""
    return bool((abs(first - second) <= rounding * (first + 10 * rounding)).all())


def _messages_close(first: Floats, second: Floats, rounding: float) -> bool:
    """A small number in a message may be the difference of two large ones."""
    if first.tobytes() == second.tobytes():
        return True
    size = abs(first)
    size += size.max(axis=-1, keepdims=True, initial=1) / 100
    return bool((abs(first - second) <= rounding * size).all())


def shown(value: Any) -> str:
    text = np.array2string(np.asarray(value), precision=7, threshold=12, separator=", ")
    return f"{' '.join(text.split()):.200}"
