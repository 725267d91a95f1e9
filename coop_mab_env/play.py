"""A round as the hooks see it."""

from __future__ import annotations

from typing import NamedTuple

from coop_mab_env.arrays import Floats, Ints


class Play(NamedTuple):
    """One round, as an `AdaptiveAdversary` or a `Feedback` sees it.

    Its arrays are read-only copies, so a hook may keep it. Before the first round, `round` is 0,
    the arms are −1, the distributions are uniform and the losses are 0.

    Attributes:
        round: The number of the round, counted from 1.
        arms: The arm that each agent drew, of shape (N,). A sleeper's is −1.
        probs: The distributions that those were drawn from, of shape (N, K). A sleeper's is all 0.
        losses: The adversary's loss for each agent and arm, of shape (N, K).
    """

    round: int
    arms: Ints
    probs: Floats
    losses: Floats
