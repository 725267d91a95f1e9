"""The stepped engine's messages in flight, and their delivery as arrays of inboxes."""

from typing import Any, NamedTuple

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.game import SMALLER_GAME, Game, message_bytes
from coop_mab_env.core.settings import FACTS
from coop_mab_env.core.slots import due

_MAX_REMEMBERED = 2**19
EMPTY_SLOT = {"mask": 0, "sender": -1, "sent_at": 0, "arm": -1, "loss": 0, "probs": 0, "message": 0}


class Inboxes(NamedTuple):
    """One round's deliveries, a row for each slot."""

    mask: np.ndarray
    sender: Ints
    sent_at: Ints
    arm: Ints
    loss: Floats
    probs: Floats
    message: Floats | None = None
    """Only where the game has a `message_size`."""


def _inbox_slots_and_bytes(game: Game, padded: bool, n_games: int) -> tuple[int, int]:
    n_slots = n_games * (game.slots.widest * game.n_agents if padded else len(game.slots))
    return n_slots, n_slots * message_bytes(game.n_arms + game.message_size)


def inboxes_fit(game: Game, padded: bool, n_games: int = 1) -> bool:
    return _inbox_slots_and_bytes(game, padded, n_games)[1] <= checks.MAX_BYTES


def check_inbox_size(game: Game, padded: bool, n_games: int = 1) -> int:
    """The number of slots in one round's inboxes, if they fit in memory."""
    remedy = "Use fewer arms, a smaller message_size or a sparser graph."
    if padded:
        remedy = (
            f"They are padded to {game.slots.widest:,} slots each: "
            "pass pad_inbox=False (--no-pad-inbox)."
        )
    n_slots, size = _inbox_slots_and_bytes(game, padded, n_games)
    checks.within_memory_limit("One round's inboxes", size, remedy)
    return n_slots


class InboxLayout:
    """Where each agent's slots lie among the inboxes of `n_games` copies of a game."""

    def __init__(self, game: Game, padded: bool, n_games: int = 1) -> None:
        slots = game.slots
        n_slots = check_inbox_size(game, padded, n_games)
        self.sizes = np.tile(np.maximum(slots.sizes, slots.widest if padded else 0), n_games)
        self.start = np.concatenate([[0], np.cumsum(self.sizes)])
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        # The slots of one game first, since a large graph has millions.
        sizes = self.sizes[: game.n_agents]
        offset = np.arange(n_slots // n_games) - np.repeat(self.start[: game.n_agents], sizes)
        self.from_others = np.tile(offset > 0, n_games)
        real = offset < np.repeat(slots.sizes, sizes)
        slot = offset * real
        del offset
        slot += np.repeat(slots.start[:-1], sizes)
        copies = np.arange(n_games)[:, None]
        self.sender = (copies * game.n_agents + slots.sender[slot]).ravel()
        """Where each slot's message lies in a round of the ring. Forgeries follow the truth."""
        if game.liars:
            forgery = game.forgeries.of_slot[slot]
            places = n_games * game.n_agents + copies * game.n_forgeries + forgery
            self.sender = np.where(np.tile(forgery, n_games) >= 0, places.ravel(), self.sender)
        # Padding is a link too slow ever to deliver.
        self.delay = np.tile(np.where(real, slots.delay[slot], game.horizon), n_games)
        self.link = (copies * len(slots) + slot).ravel()


class MessageRing:
    """A ring that holds each message once, however many neighbours will read it."""

    _n_forgeries = 0  # earlier releases pickled none

    def __init__(self, game: Game, layout: InboxLayout) -> None:
        self._layout = layout
        self._network = game.network
        self._n_senders = len(layout.sizes)
        self._n_rounds = game.rounds_in_flight
        self._n_games = self._n_senders // game.n_agents
        self._withheld = [fact for fact in FACTS if fact not in game.share]
        senders = np.arange(self._n_senders) % game.n_agents
        if game.liars:
            self._n_forgeries = self._n_games * game.n_forgeries
            senders = np.append(senders, np.tile(game.forgeries.liar, self._n_games))
        n_messages = self._n_rounds * len(senders)
        # The last row is the empty slot.
        self._ring = Inboxes(
            mask=np.append(np.ones(n_messages, np.int8), np.int8(0)),
            sender=np.append(np.tile(senders, self._n_rounds), -1),
            sent_at=np.zeros(n_messages + 1, np.int64),
            arm=np.full(n_messages + 1, -1, np.int64),
            loss=np.zeros(n_messages + 1),
            probs=np.zeros((n_messages + 1, game.n_arms)),
            message=np.zeros((n_messages + 1, game.message_size)) if game.message_size else None,
        )
        self._lost: Bools | None = None
        self._unsent: Bools | None = None
        self.n_unsent = np.zeros(self._n_games, np.int64)
        """How often, in each game, nothing was sent to a slot."""
        self.forget_deliveries()

    def forget_deliveries(self) -> None:
        """Drop the remembered answers of `_due`."""
        self._due_by_row: dict[int, tuple[Ints, Ints]] = {}

    def _flags(self) -> Bools:
        shape = self._n_rounds, self._n_games * len(self._network.slots)
        checks.within_memory_limit("The messages in flight", shape[0] * shape[1], SMALLER_GAME)
        return np.zeros(shape, bool)

    @property
    def _a_round(self) -> int:
        return self._n_senders + self._n_forgeries

    def send(self, now: int, sent: Any, lost: Bools, unsent: Bools | None) -> None:
        """`sent` has the parts of `Messages`. The flags are by slot, and `lost` may be empty."""
        row, ring, a_round = now % self._n_rounds, self._ring, self._a_round
        messages = slice(row * a_round, (row + 1) * a_round)
        ring.sent_at[messages] = now
        ring.arm[messages], ring.loss[messages], ring.probs[messages], written = sent
        if ring.message is not None:
            ring.message[messages] = 0 if written is None else written
        if len(lost):
            if self._lost is None:
                self._lost = self._flags()
            self._lost[row] = lost
        if unsent is not None:
            if self._unsent is None:
                self._unsent = self._flags()
            self.n_unsent += unsent.reshape(self._n_games, -1).sum(axis=1)
        if self._unsent is not None:
            self._unsent[row] = False if unsent is None else unsent

    def deliver(self, now: int, by_agent: bool = False, with_probs: bool = True) -> Inboxes:
        """Copies of what is due after round `now`. `by_agent` splits slots into equal inboxes."""
        messages, rows = self._due(now)
        for flags in (self._lost, self._unsent):
            if flags is not None:
                messages = np.where(flags[rows, self._layout.link], -1, messages)
        if by_agent:
            messages = messages.reshape(self._n_senders, -1)
        source = self._ring if with_probs else self._ring._replace(probs=self._ring.probs[:, :0])
        fields: list[Any] = [field.take(messages, 0) for field in source if field is not None]
        inboxes = Inboxes(*fields)
        for fact in self._withheld:
            from_others = self._layout.from_others.reshape(messages.shape)
            getattr(inboxes, fact)[from_others] = EMPTY_SLOT[fact]
        return inboxes

    def _due(self, now: int) -> tuple[Ints, Ints]:
        """For each slot, the place in the ring of the message that is due, and its round's row."""
        layout, newest = self._layout, now % self._n_rounds
        if newest in self._due_by_row:
            return self._due_by_row[newest]
        begun, rows = due(now, newest, layout.delay, self._n_rounds)
        found = np.where(begun, rows * self._a_round + layout.sender, -1), rows
        # Once every link has begun to deliver, the answers repeat with the ring.
        if now >= self._n_rounds and self._n_rounds * len(rows) <= _MAX_REMEMBERED:
            self._due_by_row[newest] = found
        return found

    def is_lost(self, sent_at: Ints, slot: Ints) -> Bools:
        """Whether messages that are still in the ring will fail to arrive."""
        return self._flagged(self._lost, sent_at, slot)

    def is_unsent(self, sent_at: Ints, slot: Ints) -> Bools:
        return self._flagged(self._unsent, sent_at, slot)

    def n_unsent_in_flight(self, now: int) -> Ints | int:
        """For each slot of one game, the messages that would be on their way had they been sent."""
        if self._unsent is None:
            return 0
        age = (now - np.arange(self._n_rounds)) % self._n_rounds
        return (self._unsent & (age[:, None] < self._network.slots.delay)).sum(axis=0)

    def _flagged(self, flags: Bools | None, sent_at: Ints, slot: Ints) -> Bools:
        if flags is None:
            return np.zeros(len(slot), dtype=bool)
        return flags[sent_at % self._n_rounds, slot]
