"""Adaptive FTRL: this project's own policy. An empirical method, with no proved bound."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    RevisingEstimator,
    Tsallis,
    checked_inbox,
    flag,
    kernel,
    probability,
    require,
)
from coop_mab_env import Seat

Array = np.ndarray
FACTS = ("arm", "loss", "probs")
BASELINE_RATE, BASELINE_CLIP = 0.1, 0.5
TRUST = 8.0
"""A neighbour's first weight is this over the squared degree: leaves lean, and hubs do not."""
OWN_SHARE = 0.05
"""The least share of the agent's own distribution, which keeps its estimates bounded."""
MOST_EVIDENCE = 30.0


@jit
class AdaptiveFTRL:
    """Self-tuning Tsallis FTRL that leans on better neighbours. It knows only K and its links.

    f = argmin ⟨f, L⟩ − 2 Σ √f_i / η_t, with η_t = K^(1/4) / √(1 + Σ z_s), where z_s is the
    f^(3/2)-weighted squared deviation of round s's estimate. The agent plays a mixture of f and
    its neighbours' latest distributions. Each flag can turn one part off, for ablation.

    Args:
        lean: Mix in the neighbours' distributions. An agent that lacks some arms never does.
        baseline: Subtract a running mean from each loss before it is weighted.
        on_arrival: Use each message as it arrives, without waiting for the rest of its round.
        exploration: Implicit exploration, with γ_t = exploration / √(Kt). Without it, an adaptive
            adversary can force a regret that grows in proportion to T.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("adaptive-ftrl", parallel_env(), runs=5, seed=0).mean_regret)
        21
    """

    def __init__(
        self,
        seat: Seat,
        lean: bool = True,
        baseline: bool = True,
        on_arrival: bool = True,
        *,
        exploration: float = 0.0,
    ) -> None:
        self.seat, self.leans = seat, flag("lean", lean) and bool(seat.available.all())
        self.on_arrival = flag("on_arrival", on_arrival)
        self.exploration = probability("exploration", exploration)
        self.estimator = RevisingEstimator(seat, name="adaptive-ftrl")
        (n_rounds, n_arms), n_slots = self.estimator.chances.shape, len(self.estimator.lags)
        n_held = 0 if on_arrival else n_rounds
        require(seat, "adaptive-ftrl", memory=n_arms * (6 * n_rounds + n_held))
        if not on_arrival:
            self.estimator.lags[:] = self.estimator.lags.max()
        self.held_facts = np.zeros((n_held, 2, n_slots), np.int64)
        self.held_numbers = np.zeros((n_held, n_slots, 1 + n_arms))
        self.solver, self.probs = Tsallis(n_arms), np.zeros(n_arms)
        self.n_own_arms, self.degree = int(seat.available.sum()), len(set(seat.neighbours))
        self.deviation = 0.0  # Σ z_s
        self.baseline = 0.5 if flag("baseline", baseline) else 0.0  # a running mean of the losses
        self.baseline_rate = BASELINE_RATE if baseline else 0.0
        # For each slot, how much less its advice would have lost than f: the sum, and of squares.
        self.gains = np.zeros((n_slots, 2))
        # What is kept of the rounds whose messages are still arriving, in the estimator's rows.
        self.past_roots = np.zeros((n_rounds, n_arms))  # √f
        self.past_plays = np.zeros((n_rounds, n_arms))  # the mixture
        self.past_etas, self.past_baselines = np.zeros(n_rounds), np.zeros(n_rounds)
        self.past_deviations, self.past_gains = np.zeros(n_rounds), np.zeros(n_rounds)

    @property
    def totals(self) -> Array:
        """L, each arm's total estimated loss."""
        return self.estimator.totals

    @property
    def lags(self) -> Array:
        """For each slot, how many rounds after it was sent a message is used."""
        return self.estimator.lags

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        return self.step(observation)

    def step(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        reports = observation["arm"], observation["loss"], observation["probs"]
        return self.learn(observation["round"][0], observation["sent_at"], *reports)

    def learn(
        self, played: int, sent_at: Array, arms: Array, losses: Array, theirs: Array
    ) -> Array:
        """Take in an inbox, whose slots count where `sent_at` is not 0. Return the next play."""
        estimator, played, slept = self.estimator, int(played), sent_at[0] == 0
        copy_row(self.probs if slept else theirs[0], self.past_plays[played % len(self.past_plays)])
        if not self.on_arrival:
            sent_at, arms, losses, theirs = self.hold_back(played, sent_at, arms, losses, theirs)
        rows = estimator.take_in(played, sent_at, arms, losses, theirs)
        if len(rows):
            self.revise(rows, played)
            self.baseline += self.baseline_rate * (estimator.mean_loss - self.baseline)
        eta = math.sqrt(math.sqrt(self.n_own_arms) / (1 + max(self.deviation, 0.0)))
        own = self.solver.solve(estimator.totals, eta)
        if self.leans:
            advice = played, estimator.lags, sent_at, theirs
            past = self.past_roots, estimator.estimates
            mix(own, advice, past, self.gains, self.degree, self.probs)
        else:
            copy_row(own, self.probs)
        before = self.past_roots, self.past_etas, self.past_baselines
        scores = self.past_deviations, self.past_gains
        open_round(played + 1, own, eta, self.baseline, before, scores)
        return self.probs

    def revise(self, rows: Array, played: int) -> None:
        """Estimate these rounds anew, and then their z_s and what the mixture gained in them."""
        estimator, before = self.estimator, (self.past_roots, self.past_etas, self.past_baselines)
        clip_baselines(rows, before, estimator.chances, estimator.baselines)
        estimator.revise(rows, self.exploration / math.sqrt(self.n_own_arms * played))
        past = self.past_roots, self.past_plays, estimator.estimates
        scores = self.past_deviations, self.past_gains
        self.deviation = rescore(rows, past, scores, self.gains, self.deviation)

    def forget(self) -> None:
        """Start afresh, also in the rounds whose messages are still arriving."""
        self.estimator.forget()
        self.gains[:], self.deviation = 0.0, 0.0
        self.past_deviations[:], self.past_gains[:] = 0.0, 0.0

    def hold_back(
        self, played: int, sent_at: Array, arms: Array, losses: Array, theirs: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Keep these messages, and return those of the round whose slowest message is now due."""
        facts, numbers = self.held_facts, self.held_numbers
        for slot in range(len(self.gains)):
            if sent_at[slot]:
                at = sent_at[slot] % len(facts)
                facts[at, 0, slot], facts[at, 1, slot] = sent_at[slot], arms[slot]
                numbers[at, slot, 0] = losses[slot]
                copy_row(theirs[slot], numbers[at, slot, 1:])
        at = (played - self.estimator.lags[0]) % len(facts)
        return facts[at, 0], facts[at, 1], numbers[at, :, 0].copy(), numbers[at, :, 1:].copy()

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "adaptive-ftrl", share=FACTS, independent=False)

    def __setstate__(self, state: dict) -> None:
        """An agent that an earlier release pickled holds its rounds in two packed arrays."""
        if "by_arm" in state:
            estimator = state["estimator"] = RevisingEstimator(state["seat"])
            estimator.totals, estimator.lags = state.pop("totals"), state.pop("lags")
            roots, *rounds, plays = (rows.copy() for rows in state.pop("by_arm").swapaxes(0, 1))
            estimator.chances, estimator.losses, estimator.estimates = rounds
            names = "past_etas", "past_baselines", "past_deviations", "past_gains"
            state |= zip(names, map(np.array, state.pop("by_round").T), strict=False)
            state |= {"past_roots": roots, "past_plays": plays, "exploration": 0.0}
            state["n_own_arms"] = len(estimator.totals) - len(state.pop("lacking", ()))
        for name, value in state.items():
            setattr(self, name, value)


@kernel
def open_round(
    t: int, own: Array, eta: float, baseline: float, before: tuple, scores: tuple
) -> None:
    """Store f, the rate and the baseline before round t is played.

    The estimate is unbiased only if they do not depend on that round's draws.
    """
    (roots, etas, running_means), (deviations, gains) = before, scores
    row = t % len(roots)
    for arm in range(len(own)):
        roots[row, arm] = math.sqrt(own[arm])
    etas[row], running_means[row], deviations[row], gains[row] = eta, baseline, 0.0, 0.0


@kernel
def clip_baselines(rows: Array, before: tuple, chances: Array, baselines: Array) -> None:
    """Lower b where q is small, since one lucky draw would otherwise make a rare arm the leader."""
    roots, etas, running_means = before
    for row in rows:
        for arm in range(chances.shape[1]):
            highest = BASELINE_CLIP * chances[row, arm] / (etas[row] * roots[row, arm])
            baselines[row, arm] = min(running_means[row], highest)


@kernel
def rescore(rows: Array, past: tuple, scores: tuple, gains: Array, deviation: float) -> float:
    """Replace each round's z_s and gain with those of its new estimate. Return the new Σ z_s."""
    (roots, plays, estimates), (past_deviations, past_gains) = past, scores
    for row in rows:
        z = weighted_deviation(roots[row], estimates[row])
        deviation += z - past_deviations[row]
        gain = gain_over_own(roots[row], plays[row], estimates[row])
        record_gain(gains[0], gain, past_gains[row])
        past_deviations[row], past_gains[row] = z, gain
    return deviation


def weighted_deviation(roots: Array, estimate: Array) -> float:
    weight = mean = z = 0.0
    for arm in range(len(roots)):
        weight, mean = weight + roots[arm] ** 3, mean + roots[arm] ** 3 * estimate[arm]
    mean /= weight
    for arm in range(len(roots)):
        z += roots[arm] ** 3 * (estimate[arm] - mean) ** 2
    return z


@kernel
def mix(own: Array, advice: tuple, past: tuple, gains: Array, degree: int, probs: Array) -> None:
    """Mix `own` with the distributions that have just arrived, into `probs`.

    A neighbour's row of `gains` scores its distributions against the agent's own. The agent's
    row scores the mixture as it was played, which exposes losses timed to punish stale advice.
    """
    (played, lags, sent_at, theirs), (roots, estimates) = advice, past
    borrowed = 0.0
    probs[:] = 0.0
    for slot in range(1, len(lags)):
        if 0 < sent_at[slot] == played - lags[slot]:
            row, advised = sent_at[slot] % len(roots), theirs[slot]
            record_gain(gains[slot], gain_over_own(roots[row], advised, estimates[row]), 0.0)
            weight = TRUST / (degree * degree) * odds(gains[slot])
            borrowed += weight
            for arm in range(len(probs)):
                probs[arm] += weight * advised[arm]
    weight = max(1.0, borrowed * OWN_SHARE / (1 - OWN_SHARE)) / min(1.0, odds(gains[0]))
    for arm in range(len(probs)):
        probs[arm] = min((probs[arm] + weight * own[arm]) / (borrowed + weight), 1.0)


def gain_over_own(roots: Array, probs: Array, estimate: Array) -> float:
    """How much less `probs` would have lost than f in a round, by that round's estimate."""
    gain = 0.0
    for arm in range(len(roots)):
        gain += (roots[arm] ** 2 - probs[arm]) * estimate[arm]
    return gain


def record_gain(sums: Array, gain: float, replaced: float) -> None:
    sums[0] += gain - replaced
    sums[1] += gain * gain - replaced * replaced


def odds(sums: Array) -> float:
    """Grows with the sum of the gains, measured in its own standard deviations."""
    evidence = sums[0] / math.sqrt(1 + max(sums[1], 0.0))
    return math.exp(min(max(evidence, -MOST_EVIDENCE), MOST_EVIDENCE))


@kernel
def copy_row(source: Array, target: Array) -> None:
    for arm in range(len(target)):
        target[arm] = source[arm]
