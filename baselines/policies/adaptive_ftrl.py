"""Adaptive FTRL: this project's own policy. An empirical method, with no proved bound."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import Tsallis, checked_inbox, flag, initial_totals, kernel, require
from coop_mab_env import Seat

Row = np.ndarray
FACTS = ("arm", "loss", "probs")
BASELINE_RATE, BASELINE_CLIP = 0.1, 0.5
TRUST = 8.0
"""A neighbour's first weight is this over the squared degree: leaves lean, and hubs do not."""
OWN_SHARE = 0.05
"""The least share of the agent's own distribution, which keeps its estimates bounded."""
MOST_EVIDENCE = 30.0
LEAST_CHANCE = 1e-100
"""Only a forged report is of an arm with a smaller q, and it is skipped."""
UNSEEN = -1.0
ROOT, CHANCE, LOSS, ESTIMATE, PLAYED = range(5)
"""A round's rows in `by_arm`: √f, q, the loss or UNSEEN, its estimate, and the mixture played."""
ETA, BASELINE, DEVIATION, GAIN, STALE = range(5)
"""A round's numbers in `by_round`. It is stale if a message came after its last estimate."""


@jit
class AdaptiveFTRL:
    """Self-tuning Tsallis FTRL that leans on better neighbours. It knows only K and its links.

    f = argmin ⟨f, L⟩ − 2 Σ √f_i / η_t, with η_t = K^(1/4) / √(1 + Σ z_s), where z_s is the
    f^(3/2)-weighted squared deviation of round s's estimate. The agent plays a mixture of f and
    its neighbours' latest distributions. Each parameter can turn one part off, for ablation.

    Args:
        lean: Mix in the neighbours' distributions. An agent that lacks some arms never does.
        baseline: Subtract a running mean from each loss before it is weighted.
        on_arrival: Use each message as it arrives, without waiting for the rest of its round.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("adaptive-ftrl", parallel_env(), runs=5, seed=0).mean_regret)
        21
    """

    # The arms that it may not play. This default serves agents that an earlier release pickled.
    lacking = np.zeros(0, np.int64)

    def __init__(
        self, seat: Seat, lean: bool = True, baseline: bool = True, on_arrival: bool = True
    ) -> None:
        delays, n_arms = [0, *seat.delays], seat.n_arms
        n_rounds = 1 + max(delay for delay in delays if delay < seat.horizon)
        self.seat, self.leans = seat, flag("lean", lean) and bool(seat.available.all())
        self.on_arrival = flag("on_arrival", on_arrival)
        n_held = 0 if on_arrival else n_rounds
        memory = n_arms * (5 * n_rounds + n_held)
        require(seat, "adaptive-ftrl", share=FACTS, independent=False, memory=memory)
        # For each slot, how many rounds after it was sent a message is used.
        self.lags = np.array(delays if on_arrival else [max(delays)] * len(delays))
        self.held_facts = np.zeros((n_held, 2, len(delays)), np.int64)
        self.held_numbers = np.zeros((n_held, len(delays), 1 + n_arms))
        self.totals, self.solver = initial_totals(seat), Tsallis(n_arms)
        self.lacking = np.flatnonzero(~seat.available)
        self.deviation = 0.0  # Σ z_s
        self.baseline = 0.5 * flag("baseline", baseline)  # a running mean of the losses seen
        self.baseline_rate = BASELINE_RATE * baseline
        # The rounds whose messages are still arriving, each at its number modulo `n_rounds`.
        self.by_arm, self.by_round = np.zeros((n_rounds, 5, n_arms)), np.zeros((n_rounds, 5))
        self.gains = np.zeros((len(delays), 2))  # for each slot, their sum and sum of squares
        self.probs, self.degree = np.zeros(n_arms), len(set(seat.neighbours))

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        return self.step(observation)

    def step(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        reports = observation["arm"], observation["loss"], observation["probs"]
        return self.learn(observation["round"][0], observation["sent_at"], *reports)

    def learn(self, played: int, sent_at: Row, arms: Row, losses: Row, theirs: Row) -> Row:
        """Take in an inbox, whose slots count where `sent_at` is not 0. Return the next play."""
        rounds, slept = (self.by_arm, self.by_round), sent_at[0] == 0
        copy_row(self.probs if slept else theirs[0], self.by_arm[played % len(self.by_arm), PLAYED])
        if not self.on_arrival:
            sent_at, arms, losses, theirs = self.hold_back(played, sent_at, arms, losses, theirs)
        loss, count = note_arrivals(*rounds, played, self.lags, sent_at, arms, losses, theirs)
        if count:
            self.baseline += self.baseline_rate * (loss / count - self.baseline)
        self.deviation = revise(*rounds, played, self.lags, self.totals, self.gains, self.deviation)
        n_own_arms = len(self.totals) - len(self.lacking)
        eta = math.sqrt(math.sqrt(n_own_arms) / (1 + max(self.deviation, 0.0)))
        own = self.solver.solve(self.totals, eta)
        if self.leans:
            neighbours = self.lags, sent_at, theirs, self.gains, self.degree
            mix(self.by_arm, played, neighbours, own, self.probs)
        else:
            copy_row(own, self.probs)
        open_round(*rounds, played + 1, own, eta, self.baseline)
        return self.probs

    def forget(self) -> None:
        """Start afresh, also in the rounds whose messages are still arriving."""
        for arm in range(len(self.totals)):
            if arm not in self.lacking:
                self.totals[arm] = 0.0
        self.gains[:], self.deviation = 0.0, 0.0
        for at in range(len(self.by_arm)):
            clear_round(self.by_arm[at], self.by_round[at])

    def hold_back(
        self, played: int, sent_at: Row, arms: Row, losses: Row, theirs: Row
    ) -> tuple[Row, Row, Row, Row]:
        """Keep these messages, and return those of the round whose slowest message is now due."""
        facts, numbers = self.held_facts, self.held_numbers
        for slot in range(len(self.lags)):
            if sent_at[slot]:
                at = sent_at[slot] % len(facts)
                facts[at, 0, slot], facts[at, 1, slot] = sent_at[slot], arms[slot]
                numbers[at, slot, 0] = losses[slot]
                copy_row(theirs[slot], numbers[at, slot, 1:])
        at = (played - self.lags[0]) % len(facts)
        return facts[at, 0], facts[at, 1], numbers[at, :, 0].copy(), numbers[at, :, 1:].copy()

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "adaptive-ftrl", share=FACTS, independent=False)


@kernel
def open_round(by_arm: Row, by_round: Row, t: int, own: Row, eta: float, baseline: float) -> None:
    """Fix, before round t is played, all that its estimate may depend on and stay unbiased."""
    rows, numbers = by_arm[t % len(by_arm)], by_round[t % len(by_arm)]
    numbers[ETA], numbers[BASELINE] = eta, baseline
    for arm in range(rows.shape[1]):
        rows[ROOT, arm] = math.sqrt(own[arm])
    clear_round(rows, numbers)


def clear_round(rows: Row, numbers: Row) -> None:
    numbers[DEVIATION] = numbers[GAIN] = numbers[STALE] = 0.0
    for arm in range(rows.shape[1]):
        rows[CHANCE, arm], rows[LOSS, arm], rows[ESTIMATE, arm] = 0.0, UNSEEN, 0.0


@kernel
def note_arrivals(
    by_arm: Row,
    by_round: Row,
    played: int,
    lags: Row,
    sent_at: Row,
    arms: Row,
    losses: Row,
    theirs: Row,
) -> tuple[float, int]:
    """Add each message to its round. Return the sum of their losses, and their number."""
    loss, count = 0.0, 0
    for slot in range(len(lags)):
        if 0 < sent_at[slot] == played - lags[slot]:
            at = sent_at[slot] % len(by_arm)
            chance, probs = by_arm[at, CHANCE], theirs[slot]
            for arm in range(len(chance)):
                chance[arm] += probs[arm] * (1 - chance[arm])
            by_arm[at, LOSS, arms[slot]], by_round[at, STALE] = losses[slot], True
            loss, count = loss + losses[slot], count + 1
    return loss, count


@kernel
def revise(
    by_arm: Row, by_round: Row, played: int, lags: Row, totals: Row, gains: Row, deviation: float
) -> float:
    """Replace the estimate of each stale round in `totals`, and return the new Σ z_s.

    The estimate is b_i + (ℓ_i − b_i) / q_i if arm i was seen, else b_i. The baseline b_i is
    clipped where q_i is small, since one lucky draw would otherwise make a rare arm the leader.
    """
    for lag in lags:
        at = (played - lag) % len(by_arm)
        rows, numbers = by_arm[at], by_round[at]
        if lag >= played or not numbers[STALE]:
            continue
        weight = mean = z = 0.0
        for arm in range(rows.shape[1]):
            root, chance, loss = rows[ROOT, arm], rows[CHANCE, arm], rows[LOSS, arm]
            new = min(numbers[BASELINE], BASELINE_CLIP * chance / (numbers[ETA] * root))
            if loss != UNSEEN and chance > LEAST_CHANCE:
                new += (loss - new) / chance
            totals[arm] += new - rows[ESTIMATE, arm]
            rows[ESTIMATE, arm] = new
            weight, mean = weight + root**3, mean + root**3 * new
        mean /= weight
        for arm in range(rows.shape[1]):
            z += rows[ROOT, arm] ** 3 * (rows[ESTIMATE, arm] - mean) ** 2
        deviation += z - numbers[DEVIATION]
        gain = gain_over_own(rows, rows[PLAYED])
        record_gain(gains[0], gain, numbers[GAIN])
        numbers[DEVIATION], numbers[GAIN], numbers[STALE] = z, gain, False
    return deviation


@kernel
def mix(by_arm: Row, played: int, neighbours: tuple, own: Row, probs: Row) -> None:
    """Mix `own` with the distributions that have just arrived, into `probs`.

    A neighbour's row of `gains` scores its distributions against the agent's own. The agent's
    row scores the mixture as it was played, which exposes losses timed to punish stale advice.
    """
    lags, sent_at, theirs, gains, degree = neighbours
    borrowed = 0.0
    probs[:] = 0.0
    for slot in range(1, len(lags)):
        if 0 < sent_at[slot] == played - lags[slot]:
            advice = theirs[slot]
            record_gain(
                gains[slot], gain_over_own(by_arm[sent_at[slot] % len(by_arm)], advice), 0.0
            )
            weight = TRUST / (degree * degree) * odds(gains[slot])
            borrowed += weight
            for arm in range(len(probs)):
                probs[arm] += weight * advice[arm]
    weight = max(1.0, borrowed * OWN_SHARE / (1 - OWN_SHARE)) / min(1.0, odds(gains[0]))
    for arm in range(len(probs)):
        probs[arm] = min((probs[arm] + weight * own[arm]) / (borrowed + weight), 1.0)


def gain_over_own(rows: Row, probs: Row) -> float:
    """How much less `probs` would have lost than f in a round, by that round's estimate."""
    gain = 0.0
    for arm in range(rows.shape[1]):
        gain += (rows[ROOT, arm] ** 2 - probs[arm]) * rows[ESTIMATE, arm]
    return gain


def record_gain(sums: Row, gain: float, replaced: float) -> None:
    sums[0] += gain - replaced
    sums[1] += gain * gain - replaced * replaced


def odds(sums: Row) -> float:
    """Grows with the sum of the gains, measured in its own standard deviations."""
    evidence = sums[0] / math.sqrt(1 + max(sums[1], 0.0))
    return math.exp(min(max(evidence, -MOST_EVIDENCE), MOST_EVIDENCE))


@kernel
def copy_row(source: Row, target: Row) -> None:
    for arm in range(len(target)):
        target[arm] = source[arm]
