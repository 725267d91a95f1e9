"""A loss estimator that uses each message on arrival, and revises its round when more arrive."""

import numpy as np

from baselines.toolkit.assumptions import require
from baselines.toolkit.decorators import kernel
from baselines.toolkit.estimator import LEAST_CHANCE, initial_totals
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Ints, Observation
from coop_mab_env.core.settings import FACTS

_OUT_OF_ORDER = (
    "RevisingEstimator skipped or repeated a round. Give it the inbox once in every act, and build "
    "a new one for each episode."
)
_ANOTHER_INBOX = (
    "This is not the inbox of the RevisingEstimator's seat. Give each agent its own estimator."
)
_UNSEEN = -1.0


class RevisingEstimator:
    """The sum of the neighbourhood's loss estimates, in `totals`, with no wait for slow messages.

    A round's estimate of an arm is (b q + (ℓ − b) [the arm was seen]) / (q + γ). Here q is the
    chance that the arm was played by any agent whose message has arrived, the agent included, b
    is a baseline, and γ is Neu's implicit exploration. With γ = 0 the estimate is unbiased for any
    b that does not depend on the round's draws. Each later message of that round replaces the
    estimate. Where reports of one loss disagree, the one that is read last counts.

    Call `update` once a round. To choose b yourself, call `take_in`, write the rows of `baselines`
    that it returns, and pass those rows to `revise`.

    Args:
        name: What to call the policy if it does not fit the game.

    Attributes:
        totals: Each arm's sum of estimates. It starts from `initial_totals`.
        lags: For each slot of the inbox, the rounds that its message takes.
        chances: Each arm's q in the rounds whose messages are still arriving. Round t is in row
            `t % len(chances)`, here and in the next three.
        losses: Each arm's ℓ, or −1 if nobody has reported it.
        baselines: Each arm's b.
        estimates: What each round has added to `totals`.
        mean_loss: Of the messages that were last taken in, or 0 if there were none.
    """

    def __init__(self, seat: Seat, *, name: str = "RevisingEstimator") -> None:
        delays = [0, *seat.delays]
        shape = 1 + max(delay for delay in delays if delay < seat.horizon), seat.n_arms
        require(seat, name, share=FACTS, independent=False, memory=4 * shape[0] * shape[1])
        self.totals, self.lags = initial_totals(seat), np.array(delays)
        self.chances, self.baselines = np.zeros(shape), np.zeros(shape)
        self.estimates, self.losses = np.zeros(shape), np.full(shape, _UNSEEN)
        self._available = seat.available.astype(np.int64)
        self._needs_revision = np.zeros(shape[0], np.int64)
        self.mean_loss, self._played, self._rows = 0.0, -1, np.zeros(len(delays), np.int64)

    def update(
        self, observation: Observation, gamma: float = 0.0, baseline: float = 0.0, rare: float = 0.0
    ) -> bool:
        """Take in this round's inbox, once in every round. Return whether any round was revised.

        Args:
            gamma: γ.
            baseline: b.
            rare: An arm whose q + γ is below this gets b = 0. One lucky draw could otherwise give
                it a large negative estimate, and make it the leader.
        """
        reports = observation["arm"], observation["loss"], observation["probs"]
        rows = self.take_in(int(observation["round"][0]), observation["sent_at"], *reports)
        _set_baselines(
            self.baselines, self.chances, rows, float(gamma), float(baseline), float(rare)
        )
        self.revise(rows, gamma)
        return len(rows) > 0

    def take_in(
        self, played: int, sent_at: Ints, arms: Ints, losses: Floats, probs: Floats
    ) -> Ints:
        """Add an inbox's messages to their rounds, and return the rows that need revision.

        Args:
            played: `observation["round"][0]`. The other arguments are the inbox's arrays.
            sent_at: A slot is ignored where this is 0.
        """
        if 0 <= self._played != played - 1:
            raise ValueError(_OUT_OF_ORDER)
        self._played = played
        rounds, inbox = (self.chances, self.losses, self.estimates), (sent_at, arms, losses, probs)
        marks = self._needs_revision, self._rows
        count, self.mean_loss = _note_arrivals(rounds, played, self.lags, inbox, *marks)
        return self._rows[:count]

    def revise(self, rows: Ints, gamma: float = 0.0) -> None:
        """Estimate the rounds in these rows anew, and replace their part of `totals`."""
        rounds = self.chances, self.losses, self.estimates
        _replace_estimates(rounds, self.baselines, rows, float(gamma), self.totals)

    def forget(self) -> None:
        """Start afresh, also in the rounds whose messages are still arriving."""
        for arm in range(len(self.totals)):
            if self._available[arm]:
                self.totals[arm] = 0.0
        self.chances[:], self.losses[:], self.estimates[:] = 0.0, _UNSEEN, 0.0


@kernel
def _note_arrivals(
    rounds: tuple, played: int, lags: Ints, inbox: tuple, needs_revision: Ints, rows: Ints
) -> tuple[int, float]:
    """List in `rows` each round that got a message. Return their number, and the mean loss."""
    (chances, losses, estimates), (sent_at, arms, reported, probs) = rounds, inbox
    n_arms, newest, count = chances.shape[1], played % len(chances), 0
    n_slots = min(len(sent_at), len(arms), len(reported), len(probs))
    if n_slots < len(lags) or probs.shape[1] != n_arms:  # kernels check no index
        raise ValueError(_ANOTHER_INBOX)
    for arm in range(n_arms):
        chances[newest, arm], losses[newest, arm], estimates[newest, arm] = 0.0, _UNSEEN, 0.0
    total_loss, n_messages = 0.0, 0
    for slot in range(len(lags)):
        if 0 < sent_at[slot] == played - lags[slot]:
            row = sent_at[slot] % len(chances)
            if not 0 <= arms[slot] < n_arms:
                raise ValueError(_ANOTHER_INBOX)
            chance, theirs = chances[row], probs[slot]
            for arm in range(n_arms):
                chance[arm] += theirs[arm] * (1 - chance[arm])
            losses[row, arms[slot]], needs_revision[row] = reported[slot], True
            total_loss, n_messages = total_loss + reported[slot], n_messages + 1
    for lag in lags:
        row = (played - lag) % len(chances)
        if lag < played and needs_revision[row]:
            rows[count], needs_revision[row] = row, False
            count += 1
    return count, total_loss / max(n_messages, 1)


@kernel
def _set_baselines(
    baselines: Floats, chances: Floats, rows: Ints, gamma: float, baseline: float, rare: float
) -> None:
    for row in rows:
        for arm in range(chances.shape[1]):
            baselines[row, arm] = baseline if chances[row, arm] + gamma >= rare else 0.0


@kernel
def _replace_estimates(
    rounds: tuple, baselines: Floats, rows: Ints, gamma: float, totals: Floats
) -> None:
    chances, losses, estimates = rounds
    if not 0 <= gamma < np.inf:
        raise ValueError("gamma must be a finite number, 0 or more.")
    for row in rows:
        if not (0 <= row < min(len(chances), len(baselines)) and len(totals) == chances.shape[1]):
            raise ValueError("revise takes the rows that take_in returned.")
        for arm in range(len(totals)):
            estimate, weight = baselines[row, arm], chances[row, arm] + gamma
            is_seen = losses[row, arm] != _UNSEEN
            if (is_seen or gamma > 0) and weight > LEAST_CHANCE:
                surprise = losses[row, arm] - estimate if is_seen else 0.0
                estimate += (surprise - estimate * gamma) / weight
            totals[arm] += estimate - estimates[row, arm]
            estimates[row, arm] = estimate
