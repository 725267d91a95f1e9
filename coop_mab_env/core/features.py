"""A fixed-size summary of an agent's inboxes, for networks that have no memory."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from coop_mab_env.arrays import Ints, Observation

FEATURES_VERSION = 1
ARM_FEATURES = ("mean loss", "uncertainty", "recent loss", "neighbours' share")
_PRIOR_LOSS = 0.5
_RECENT_SAMPLES = 10
_SHARE_RATE = 0.25

Features = NDArray[np.float32]


def feature_space(n_arms: int) -> Box:
    return Box(0, 1, (n_arms * len(ARM_FEATURES) + 1,), np.float32)


class FeatureTracker:
    """The features of several agents, each computed from its own inboxes alone.

    A row holds `ARM_FEATURES` for arm 0, then for arm 1 and so on, and last the share of the
    horizon that is left. An arm that several neighbours played in one round counts once.
    """

    def __init__(self, n_agents: int, n_arms: int, horizon: int, rounds_in_flight: int) -> None:
        self._horizon = horizon
        self._counted_round = np.zeros((rounds_in_flight, n_agents, n_arms), np.int64)
        # Count, total loss, recent loss, neighbours' share. Each arm starts with one prior sample.
        start = np.array([1, _PRIOR_LOSS, _PRIOR_LOSS, 0])
        self._statistics = np.tile(start[:, None, None], (1, n_agents, n_arms))

    def observe(self, agents: Ints, observations: Sequence[Observation]) -> Features:
        """Take this round's observation of each of `agents`, and return their features."""
        sent_at, arm, loss = (
            np.concatenate([observation[key] for observation in observations])
            for key in ("sent_at", "arm", "loss")
        )
        sizes = [len(observation["arm"]) for observation in observations]
        owner = np.repeat(np.arange(len(agents)), sizes)
        return self.absorb(int(observations[0]["round"][0]), agents, owner, sent_at, arm, loss)

    def absorb(
        self, now: int, agents: Ints, owner: Ints, sent_at: Ints, arm: Ints, loss: np.ndarray
    ) -> Features:
        """The same, for inboxes end to end. `owner` is each slot's position in `agents`."""
        statistics = self._statistics[:, agents]
        count, total, recent, share = statistics
        cell = owner * count.shape[1] + arm
        arrived = arm >= 0

        def per_arm(slots: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
            return np.bincount(cell[slots], weights, count.size).reshape(count.shape)

        new = self._first_reports(np.flatnonzero(arrived), agents[owner], sent_at, arm)
        new_count, new_total = per_arm(new), per_arm(new, loss[new])
        remembered = np.minimum(count, _RECENT_SAMPLES)
        recent[:] = (remembered * recent + new_total) / (remembered + new_count)
        count += new_count
        total += new_total

        arrived[0] = False
        arrived[1:] &= owner[1:] == owner[:-1]  # an agent's first slot is itself
        plays = per_arm(arrived)
        heard = plays.sum(axis=1, keepdims=True)
        share += _SHARE_RATE * (plays - heard * share) / np.maximum(heard, 1)
        self._statistics[:, agents] = statistics

        step = len(ARM_FEATURES)
        features = np.empty((len(agents), count.shape[1] * step + 1), np.float32)
        for offset, values in enumerate((total / count, 1 / np.sqrt(count), recent, share)):
            features[:, offset:-1:step] = values
        features[:, -1] = 1 - now / self._horizon
        return features

    def _first_reports(self, slots: Ints, agent: Ints, sent_at: Ints, arm: Ints) -> Ints:
        """Those of `slots` that tell their agent of a (round, arm) for the first time."""
        n_rounds, n_agents, n_arms = self._counted_round.shape
        counted = self._counted_round.reshape(-1)
        key = ((sent_at % n_rounds) * n_agents + agent) * n_arms + arm
        slots = slots[counted[key[slots]] != sent_at[slots]]
        key = key[slots]
        # Of the slots that share a key, exactly one finds its own mark there afterwards.
        counted[key] = -slots
        first = slots[counted[key] == -slots]
        counted[key] = sent_at[slots]
        return first
