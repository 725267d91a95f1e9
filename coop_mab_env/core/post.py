"""Messages in flight, and their delivery."""

from typing import NamedTuple

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.game import Game, message_bytes

_MAX_REMEMBERED = 2**20


class Inboxes(NamedTuple):
    """One round's deliveries, a row for each slot."""

    mask: np.ndarray
    sender: Ints
    sent_at: Ints
    arm: Ints
    loss: Floats
    probs: Floats


class InboxLayout:
    """Where each agent's slots lie among the inboxes of `n_games` copies of a game."""

    def __init__(self, game: Game, padded: bool, n_games: int = 1) -> None:
        network = game.network
        widest = int(network.sizes.max())
        remedy = "Use fewer arms or a sparser graph."
        if padded:
            remedy = (
                f"They are padded to {widest:,} slots each: pass pad_inbox=False (--no-pad-inbox)."
            )
        n_slots = n_games * (widest * network.n_agents if padded else len(network.sender))
        checks.within_memory_limit(
            "One round's inboxes", n_slots * message_bytes(game.n_arms), remedy
        )
        self.sizes = np.tile(np.maximum(network.sizes, widest if padded else 0), n_games)
        self.start = np.concatenate([[0], np.cumsum(self.sizes)])
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        copy, agent = np.divmod(self.owner, network.n_agents)
        offset = np.arange(n_slots) - self.start[self.owner]
        real = offset < network.sizes[agent]
        slot = network.start[agent] + offset * real
        self.sender = copy * network.n_agents + network.sender[slot]
        self.link = copy * len(network.sender) + slot
        # Padding is a link too slow ever to deliver.
        self.delay = np.where(real, network.delay[slot], game.horizon)


class Post:
    """A ring that holds each message once, however many neighbours will read it."""

    def __init__(self, game: Game, layout: InboxLayout) -> None:
        self._layout = layout
        self._n_senders = len(layout.sizes)
        self._n_rounds = game.rounds_in_flight
        n_games = self._n_senders // game.n_agents
        n_messages = self._n_rounds * self._n_senders
        # The last row is the empty slot.
        self._ring = Inboxes(
            mask=np.append(np.ones(n_messages, np.int8), np.int8(0)),
            sender=np.append(np.arange(n_messages) % game.n_agents, -1),
            sent_at=np.zeros(n_messages + 1, np.int64),
            arm=np.full(n_messages + 1, -1, np.int64),
            loss=np.zeros(n_messages + 1),
            probs=np.zeros((n_messages + 1, game.n_arms)),
        )
        n_links = n_games * len(game.network.sender) if game.lossy else 0
        self._lost = np.zeros((self._n_rounds, n_links), dtype=bool)
        # On reliable links, deliveries repeat with the ring once every link has begun.
        self._repeats = not game.lossy and self._n_rounds * len(layout.owner) <= _MAX_REMEMBERED
        self._repeating: dict[int, Ints] = {}

    def send(self, now: int, arms: Ints, losses: Floats, probs: Floats, lost: Bools) -> None:
        row = now % self._n_rounds
        messages = slice(row * self._n_senders, (row + 1) * self._n_senders)
        self._ring.sent_at[messages] = now
        self._ring.arm[messages] = arms
        self._ring.loss[messages] = losses
        self._ring.probs[messages] = probs
        if lost.size:
            self._lost[row] = lost

    def deliver(self, now: int) -> Inboxes:
        """Copies of the messages that are due at the end of round `now`."""
        messages = self._repeating.get(now % self._n_rounds)
        if messages is None:
            messages = self._due(now)
            if self._repeats and now >= self._n_rounds:
                self._repeating[now % self._n_rounds] = messages
        return Inboxes._make([field.take(messages, 0) for field in self._ring])

    def _due(self, now: int) -> Ints:
        """The row of the ring that each slot receives."""
        layout = self._layout
        sent_at = now - layout.delay
        row = sent_at % self._n_rounds
        arrived = sent_at > 0
        if self._lost.size:
            arrived &= ~self._lost[row, layout.link]
        return np.where(arrived, row * self._n_senders + layout.sender, -1)

    def is_lost(self, sent_at: Ints, slot: Ints) -> Bools:
        """Whether messages that are still in the ring will fail to arrive."""
        if not self._lost.size:
            return np.zeros(len(slot), dtype=bool)
        return self._lost[sent_at % self._n_rounds, self._layout.link[slot]]
