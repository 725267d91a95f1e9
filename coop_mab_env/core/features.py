"""A fixed-size summary of an agent's inboxes, for networks that have no memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from coop_mab_env import checks
from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.game import SMALLER_GAME
from coop_mab_env.core.seat import Seat, check_next_round, round_of

ARM_FEATURES = ("mean loss", "uncertainty", "recent loss", "neighbours' share")
_PRIOR_LOSS = 0.5
_RECENT_SAMPLES = 10
_SHARE_RATE = 0.25

Features = NDArray[np.float32]


class FlatInboxes(NamedTuple):
    """Several agents' inboxes, end to end."""

    owner: Ints
    """Which of the agents each slot belongs to."""
    sent_at: Ints
    arm: Ints
    loss: np.ndarray
    message: Any = None


def end_to_end(reader: object, inboxes: Any) -> tuple[int, int, FlatInboxes]:
    """The round, the number of agents and the slots, of a list of inboxes or of a batch."""
    if isinstance(inboxes, Mapping):
        played = round_of(reader, {"round": inboxes["round"][0]} if "round" in inboxes else {})
        keys = [key for key in FlatInboxes._fields if key in inboxes]
        fields = [inboxes[key].reshape(-1, *inboxes[key].shape[2:]) for key in keys]
        count, sizes = len(inboxes["round"]), inboxes["arm"].shape[-1]
    else:
        played = round_of(reader, inboxes[0])
        keys = [key for key in FlatInboxes._fields if key in inboxes[0]]
        fields = [np.concatenate([inbox[key] for inbox in inboxes]) for key in keys]
        count, sizes = len(inboxes), [len(inbox["arm"]) for inbox in inboxes]
    return played, count, FlatInboxes(np.repeat(np.arange(count), sizes), *fields)


def n_features(n_arms: int, message_size: int = 0) -> int:
    return n_arms * len(ARM_FEATURES) + 1 + message_size


def feature_space(n_arms: int, message_size: int = 0) -> Box:
    return Box(0, 1, (n_features(n_arms, message_size),), np.float32)


class FeatureTracker:
    """Compute what `FeatureWrapper` would show, for a framework that cannot use the wrapper.

    One tracker serves one episode. An agent's features come from its own inboxes alone.

    Args:
        seats: One `Seat`, or a list of seats for a batch. The features then have a row for each.
    """

    def __init__(self, seats: Seat | Sequence[Seat]) -> None:
        self._single = isinstance(seats, Seat)
        rows: Any = [seats] if self._single else seats
        if not isinstance(rows, Sequence) or not rows or not isinstance(rows[0], Seat):
            raise ValueError("FeatureTracker takes env.seat(agent), or a list of such seats.")
        seat, self._n_rows = rows[0], len(rows)
        self._horizon, self._played = seat.horizon, -1
        self._hears_losses = "loss" in seat.share
        # Where losses are shared, an arm that several played in one round is one sample.
        self._separate = np.array([each.independent for each in rows])
        in_flight = seat.network.slots.rounds_in_flight(seat.horizon)
        remembered = 0 if self._separate.all() else in_flight
        self._mixed = bool(remembered and self._separate.any())
        shape = remembered, self._n_rows, seat.n_arms
        checks.within_memory_limit("The features", 8 * np.prod(shape, dtype=object), SMALLER_GAME)
        self._counted_round = np.zeros(shape, np.int64)
        # Count, total loss, recent loss, neighbours' share. Each arm starts with one prior sample.
        start = np.array([1, _PRIOR_LOSS, _PRIOR_LOSS, 0])
        self._statistics = np.tile(start[:, None, None], (1, *shape[1:]))
        self._heard = np.zeros((self._n_rows, seat.message_size))

    def update(self, observation: Observation | Sequence[Observation]) -> Features:
        """Take this round's inbox, once in every round, and return the features.

        For several seats, give a list of inboxes, or one batch as a batched policy gets it.
        """
        played, n_rows, slots = end_to_end(self, [observation] if self._single else observation)
        if n_rows != self._n_rows:
            raise ValueError(f"Give an inbox for each of the {self._n_rows} seats, in their order.")
        check_next_round(self, played, self._played)
        self._played = played
        features = self.absorb(played, slots)
        return features[0] if self._single else features

    def absorb(self, now: int, slots: FlatInboxes, rows: Ints | slice = slice(None)) -> Features:
        """The same, unchecked, for some `rows`."""
        owner, sent_at, arm, loss, message = slots
        statistics = self._statistics[:, rows]
        n_rows, n_arms = statistics.shape[1:]
        # numpy is slow on many short rows and on fresh memory, so these are flat and reused.
        count, total, recent, share = flat = statistics.reshape(len(statistics), -1)
        row, cell = np.arange(self._n_rows)[rows].take(owner), owner * n_arms + arm
        from_others = np.append(False, owner[1:] == owner[:-1])  # an agent's first slot is itself
        known = arm >= 0

        new: Ints = np.flatnonzero(known if self._hears_losses else known & ~from_others)
        if len(self._counted_round):
            fresh = new[self._separate[row[new]]] if self._mixed else None
            new = self._first_reports(new, row * n_arms + arm, sent_at)
            new = new if fresh is None else np.append(new[~self._separate[row[new]]], fresh)
        # The recent loss is the mean of the new samples and of at most ten copies of itself.
        sampled, work = cell[new], np.minimum(count, _RECENT_SAMPLES)
        new_total = np.bincount(sampled, loss[new], len(count))
        total += new_total
        recent *= work
        recent += new_total
        np.add.at(work, sampled, 1.0)
        np.add.at(count, sampled, 1.0)
        recent /= work

        # The share moves part of the way to each arm's share of the plays just heard of.
        told = np.flatnonzero(known & from_others)
        heard = np.bincount(owner[told], minlength=n_rows).astype(float).repeat(n_arms)
        work[:] = 0
        np.add.at(work, cell[told], 1.0)
        work -= heard * share
        work *= _SHARE_RATE
        work /= np.maximum(heard, 1, out=heard)
        share += work
        self._statistics[:, rows] = flat.reshape(statistics.shape)

        step, clock = len(ARM_FEATURES), n_features(n_arms) - 1
        by_arm = np.empty((len(count), step), np.float32)
        by_arm[:, 0] = np.divide(total, count, out=work)
        by_arm[:, 1] = np.divide(1, np.sqrt(count, out=work), out=work)
        by_arm[:, 2], by_arm[:, 3] = recent, share
        features = np.empty((n_rows, clock + 1 + self._heard.shape[1]), np.float32)
        features[:, :clock] = by_arm.reshape(n_rows, clock)
        features[:, clock] = 1 - now / self._horizon
        if self._heard.size:
            arrived = from_others & (sent_at > 0)
            self._listen(row[arrived], message[arrived])
            features[:, clock + 1 :] = (np.clip(self._heard[rows], -1, 1) + 1) / 2
        return features

    def _listen(self, owner: Ints, messages: np.ndarray) -> None:
        self._heard[owner] = 0
        np.add.at(self._heard, owner, messages / np.bincount(owner)[owner, None])

    def _first_reports(self, slots: Ints, cell: Ints, sent_at: Ints) -> Ints:
        """Those of `slots` that tell their agent of a (round, arm) for the first time."""
        counted, n_rounds = self._counted_round.reshape(-1), len(self._counted_round)
        ring_row = sent_at - sent_at // n_rounds * n_rounds  # numpy divides faster than it takes %
        key = ring_row * (counted.size // n_rounds) + cell
        slots = slots.compress(counted[key[slots]] != sent_at[slots])
        key = key[slots]
        # Of the slots that share a key, exactly one finds its own mark there afterwards.
        counted[key] = -slots
        first = slots.compress(counted[key] == -slots)
        counted[key] = sent_at[slots]
        return first
