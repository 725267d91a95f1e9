"""The robust agent: a small network that corrects the step of `adaptive-ftrl`.

Its inputs are features version 2. Stored weights depend on every constant here.
"""

import functools
import math
from typing import Any

import numpy as np

from baselines.compiler.decorator import jit
from baselines.policies.adaptive_ftrl import AdaptiveFTRL
from baselines.toolkit import checked_inbox, kernel
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Ints, Observation

_OF_AN_ARM, _OF_THE_GAME, _HIDDEN = 7, 4, 4
_ROW = _OF_AN_ARM + _OF_THE_GAME + 1
N_WEIGHTS = (_HIDDEN + 1) * _ROW
"""A row for each hidden unit, whose last weight is its output's, and one from inputs to output."""
_RECENT_SAMPLES, _LASTING_SAMPLES = 8.0, 100.0
_UNCORRECTED_SHARE = 0.05
"""Of the plain step, which keeps the importance weights bounded."""


@jit
class RobustAgent(AdaptiveFTRL):
    """Plays p_i ∝ f_i exp(network(features of arm i)), where f is `adaptive-ftrl`'s play.

    With `corrects=False`, for ablation, f is uniform: the network must act on the features alone.
    """

    def __init__(self, seat: Seat, weights: Any, corrects: bool = True) -> None:
        super().__init__(seat)
        self.weights, self.corrects = np.array(weights, float).reshape(-1, _ROW), corrects
        # Each arm's samples, recent loss, lasting loss, and the round in which it was last seen.
        self.seen = np.zeros((4, seat.n_arms))
        self.seen[1:3] = 0.5
        size, delay = self.degree + 1, self.lags.max()
        self.context = np.array([1, 1 - 4 / (size + 1), delay / (delay + 10), 0])
        self.horizon, self.corrected = seat.horizon, np.zeros(seat.n_arms)

    @checked_inbox
    def act(self, observation: Observation) -> Floats:
        plain, played = self.step(observation), observation["round"][0]
        _note_samples(self.seen, observation["sent_at"], observation["arm"], observation["loss"])
        if not self.corrects:
            plain[:] = 1 / len(plain)
        self.context[3] = 2 * played / self.horizon - 1
        ftrl = plain, self.solver.probs, self.totals, self.deviation, self.baseline
        _score_arms(ftrl, self.seen, self.context, self.weights, played, self.corrected)
        _correct(plain, self.corrected)
        return self.corrected


@kernel
def _note_samples(seen: Floats, sent_at: Ints, arms: Ints, losses: Floats) -> None:
    for slot in range(len(sent_at)):
        arm, loss = arms[slot], losses[slot]
        # Another neighbour may already have told of the same loss.
        if sent_at[slot] and sent_at[slot] != seen[3, arm]:
            seen[0, arm] += 1
            seen[1, arm] += (loss - seen[1, arm]) / min(seen[0, arm] + 1, _RECENT_SAMPLES)
            seen[2, arm] += (loss - seen[2, arm]) / min(seen[0, arm] + 1, _LASTING_SAMPLES)
            seen[3, arm] = sent_at[slot]


@kernel
def _correct(plain: Floats, scores: Floats) -> None:
    """Turn `scores` into the distribution to play."""
    mass = 0.0
    for arm in range(len(scores)):
        scores[arm] = plain[arm] * math.exp(min(max(scores[arm], -30.0), 30.0))
        mass += scores[arm]
    for arm in range(len(scores)):
        corrected = (1 - _UNCORRECTED_SHARE) * scores[arm] / mass
        scores[arm] = min(corrected + _UNCORRECTED_SHARE * plain[arm], 1.0)


@kernel
def _score_arms(
    ftrl: Any, seen: Floats, context: Floats, weights: Floats, played: int, scores: Floats
) -> None:
    plain, own, totals, deviation, baseline = ftrl
    n_arms, least, usual = len(scores), math.inf, 0.0
    for arm in range(n_arms):
        least = min(least, totals[arm])
        usual += own[arm] * seen[2, arm]
    scale = math.sqrt(1 + max(deviation, 0.0))
    for arm in range(n_arms):
        doubt, unseen_for = 1 / math.sqrt(1 + seen[0, arm]), played - seen[3, arm]
        lead = (usual - seen[2, arm]) / max(doubt, 0.1)
        features = (
            2 * math.sqrt(plain[arm]),
            2 * scale / (scale + totals[arm] - least),
            2 * (baseline - seen[1, arm]),
            2 * (usual - seen[2, arm]),
            lead / math.sqrt(1 + lead * lead / 4),
            2 * doubt,
            2 * unseen_for / (unseen_for + 100),
        )
        score = 0.0
        for unit in range(_HIDDEN + 1):
            total = 0.0
            for place in range(_OF_AN_ARM):
                total += weights[unit, place] * features[place]
            for place in range(_OF_THE_GAME):
                total += weights[unit, _OF_AN_ARM + place] * context[place]
            score += total if unit == _HIDDEN else weights[unit, _ROW - 1] * max(total, 0.0)
        scores[arm] = score


class RobustModel(functools.partial):
    """What the robust recipe trains. It goes wherever a policy does."""

    @classmethod
    def of(cls, weights: Any, **options: Any) -> "RobustModel":
        values = np.array(weights, float)
        if values.shape != (N_WEIGHTS,) or not np.isfinite(values).all():
            raise ValueError(f"A robust model has {N_WEIGHTS} finite weights.")
        return cls(RobustAgent, weights=tuple(values.tolist()), **options)

    @property
    def weights(self) -> tuple[float, ...]:
        return self.keywords["weights"]


def first_weights(rng: np.random.Generator) -> Floats:
    """Random hidden units that have no say yet, so that training starts from the plain step."""
    weights = np.zeros((_HIDDEN + 1, _ROW))
    weights[:_HIDDEN, :-1] = rng.normal(0, 0.4, (_HIDDEN, _ROW - 1))
    return weights.ravel()
