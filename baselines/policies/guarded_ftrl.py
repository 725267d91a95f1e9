"""Guarded FTRL: this project's policy for networks with liars. It has no proved bound."""

import math

import numpy as np

from baselines import AdaptiveFTRL, jit
from baselines.toolkit import checked_inbox, kernel, require
from coop_mab_env import Seat

Array = np.ndarray
CAUGHT = 25.0
"""The suspicion that ends all trust. An honest report reaches it with a chance below e^−25."""
FIRST_SHARE, LEAST_SHARE = 0.1, 0.02
"""The lone learner's share of the play starts at the first, and never falls below the second."""
HEDGE_RATE = 4.0
MOST_LEAD = 0.5
"""The lead is cut at so many standard deviations, so a liar cannot save up trust to spend late."""
MOST_WEIGHT = 2.0
"""Importance weights are cut at this, or one rare play would drown the learners' comparison."""
RECENT_SAMPLES = 30.0


@jit
class GuardedFTRL:
    """Two `AdaptiveFTRL` learners, of which one trusts the neighbours and one hears nobody.

    The agent plays a mixture, and moves it to the learner that its own losses favour. Once a
    neighbour is caught lying, it is ignored for good, and the trusting learner starts afresh.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("guarded-ftrl", parallel_env(liars=[0]), runs=5, seed=0).mean_regret)
        29
    """

    def __init__(self, seat: Seat) -> None:
        self.check_game(seat)
        self.seat, self.losses_are_shared = seat, not (seat.independent or seat.feedback)
        self.trusting, self.lone = AdaptiveFTRL(seat), AdaptiveFTRL(seat, lean=False)
        n_slots, self.slots_each = 1 + len(seat.delays), 1 + seat.jitter
        # The inbox's `sent_at` as each learner gets it: 0 in the slots that it must not read.
        self.believed, self.only_own = np.zeros(n_slots, np.int64), np.zeros(n_slots, np.int64)
        self.suspicion = np.zeros(n_slots)
        # The agent's own plays in the rounds whose messages are still arriving.
        n_rounds = len(self.lone.estimator.chances)
        self.own_rounds, self.own_arms = np.zeros(n_rounds, np.int64), np.zeros(n_rounds, np.int64)
        self.own_losses = np.zeros(n_rounds)
        # How much less the trusting learner would have lost: the sum, and the sum of squares.
        self.lead = self.spread = 0.0
        self.samples, self.means = np.ones(seat.n_arms), np.full(seat.n_arms, 0.5)
        self.probs = np.zeros(seat.n_arms)

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "guarded-ftrl", share=("arm", "loss", "probs"), independent=False)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        played, sent_at = observation["round"][0], observation["sent_at"]
        reports = observation["arm"], observation["loss"], observation["probs"]
        if sent_at[0]:
            arm, loss = observation["arm"][0], observation["loss"][0]
            self.compare_learners(arm, loss)
            if self.losses_are_shared:
                row = played % len(self.own_rounds)
                self.own_rounds[row], self.own_arms[row], self.own_losses[row] = played, arm, loss
        own_plays = self.own_rounds, self.own_arms, self.own_losses
        if catch_liars(self.suspicion, self.slots_each, own_plays, sent_at, reports):
            self.trusting.forget()
        for slot in range(len(self.believed)):
            self.believed[slot] = sent_at[slot] if self.suspicion[slot] < CAUGHT else 0
        self.only_own[0] = sent_at[0]
        trusting = self.trusting.learn(played, self.believed, *reports)
        lone = self.lone.learn(played, self.only_own, *reports)
        odds = math.exp(HEDGE_RATE * self.lead / math.sqrt(1 + self.spread))
        share = max(FIRST_SHARE / (FIRST_SHARE + (1 - FIRST_SHARE) * odds), LEAST_SHARE)
        for index in range(len(self.probs)):
            self.probs[index] = share * lone[index] + (1 - share) * trusting[index]
        return self.probs

    def compare_learners(self, arm: int, loss: float) -> None:
        """Estimate how much less the trusting learner would have lost in the last round.

        Only the agent's own losses count: each arm's recent mean, corrected by this sample.
        """
        lone, trusting, gain = self.lone.probs, self.trusting.probs, 0.0
        for index in range(len(self.probs)):
            gain += (lone[index] - trusting[index]) * self.means[index]
        weight = (lone[arm] - trusting[arm]) / self.probs[arm]
        gain += min(max(weight, -MOST_WEIGHT), MOST_WEIGHT) * (loss - self.means[arm])
        self.samples[arm] = min(self.samples[arm] + 1, RECENT_SAMPLES)
        self.means[arm] += (loss - self.means[arm]) / self.samples[arm]
        self.spread += gain * gain
        self.lead = min(self.lead + gain, MOST_LEAD * math.sqrt(1 + self.spread))

    def caught(self) -> list[int]:
        """The neighbours that the agent has stopped listening to."""
        slots = zip(self.seat.neighbours, self.suspicion[1:], strict=True)
        return sorted({neighbour for neighbour, level in slots if level >= CAUGHT})

    def __setstate__(self, state: dict) -> None:
        """An agent that an earlier release pickled holds its own plays in one packed array."""
        if "own_plays" in state:
            rounds, arms, losses = map(np.array, state.pop("own_plays").T)
            state |= {"own_rounds": rounds.astype(np.int64), "own_arms": arms.astype(np.int64)}
            state["own_losses"] = losses
        for name, value in state.items():
            setattr(self, name, value)


@kernel
def catch_liars(
    suspicion: Array, slots_each: int, own_plays: tuple, sent_at: Array, reports: tuple
) -> bool:
    """Update the suspicion in each sender's slots. Return whether one has just been caught.

    A sender is caught at once if it contradicts the agent's own loss, or if its p is impossible.
    Besides, an honest arm is drawn from p, so 1 / (K p(arm)) has a mean of at most 1. The
    suspicion is the largest sum of its logarithms over the latest reports.
    """
    (own_rounds, own_arms, own_losses), (arms, losses, probs) = own_plays, reports
    any_new = False
    for slot in range(1, len(suspicion)):
        if sent_at[slot] and suspicion[slot] < CAUGHT:
            row, chance = sent_at[slot] % len(own_rounds), probs[slot, arms[slot]]
            same_play = own_rounds[row] == sent_at[slot] and own_arms[row] == arms[slot]
            impossible = chance == 0 or abs(probs[slot].sum() - 1) > 1e-6
            level = CAUGHT
            if not (impossible or (same_play and own_losses[row] != losses[slot])):
                level = max(suspicion[slot] - math.log(probs.shape[1] * chance), 0.0)
            first = slot - (slot - 1) % slots_each
            suspicion[first : first + slots_each] = level
            any_new = any_new or level >= CAUGHT
    return any_new
