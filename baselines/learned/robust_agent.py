"""The robust agent: a small network that corrects the step of `adaptive-ftrl`.

Its inputs are features version 2. Stored weights depend on every constant here.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.adaptive_ftrl import AdaptiveFTRL, Memory
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.toolkit.kernels.mail import Mail, arrived, row_of, slots_of
from coop_mab_env.arrays import Floats

_OF_AN_ARM, _OF_THE_GAME, _HIDDEN = 7, 4, 4
_ROW = _OF_AN_ARM + _OF_THE_GAME + 1
N_WEIGHTS = (_HIDDEN + 1) * _ROW
"""A row for each hidden unit, whose last weight is its output's, and one from inputs to output."""
_RECENT_SAMPLES, _LASTING_SAMPLES = 8.0, 100.0
_UNCORRECTED_SHARE = 0.05
"""Of the plain step, which keeps the importance weights bounded."""
_ftrl_step = AdaptiveFTRL.decide


class State(NamedTuple):
    probs: Floats
    ftrl: Memory
    seen: Floats
    """By agent: each arm's samples, recent loss, lasting loss, and the round it was last seen."""
    context: Floats
    """By agent: 1, its neighbourhood's size, its slowest delay, and the time played."""
    weights: Floats
    horizon: int
    corrects: bool


class RobustAgent(BuiltinPolicy):
    """Plays p_i ∝ f_i exp(network(features of arm i)), where f is `adaptive-ftrl`'s play.

    With `corrects=False`, for ablation, f is uniform: the network must act on the features alone.
    """

    @staticmethod
    def prepare(seats: Seats, weights: Any, corrects: bool = True) -> State:
        seen = np.zeros((len(seats.agents), 4, seats.n_arms))
        seen[:, 1:3] = 0.5
        size, delay = seats.network.sizes[seats.agents], seats.slowest
        context = np.column_stack(
            [size * 0 + 1, 1 - 4 / (size + 1), delay / (delay + 10), size * 0]
        )
        ftrl, rows = AdaptiveFTRL.prepare(seats), np.array(weights, float).reshape(-1, _ROW)
        return State(seats.uniform(), ftrl, seen, context, rows, seats.horizon, corrects)

    @staticmethod
    @kernel
    def decide(memory: State, mail: Mail, v: int, played: int, n_arms: int) -> None:
        _ftrl_step(memory.ftrl, mail, v, played, n_arms)
        _note_samples(memory.seen[v], mail, v, played)
        plain, probs = memory.ftrl.probs[v], memory.probs[v]
        if not memory.corrects:
            for arm in range(n_arms):
                plain[arm] = 1 / n_arms
        _score_arms(memory, v, played, n_arms)
        mass = 0.0
        for arm in range(n_arms):
            probs[arm] = plain[arm] * math.exp(min(max(probs[arm], -30.0), 30.0))
            mass += probs[arm]
        for arm in range(n_arms):
            corrected = (1 - _UNCORRECTED_SHARE) * probs[arm] / mass
            probs[arm] = min(corrected + _UNCORRECTED_SHARE * plain[arm], 1.0)


@kernel
def _note_samples(seen: Floats, mail: Mail, v: int, played: int) -> None:
    for slot in slots_of(mail, v):
        sent_at = played - mail.delay[slot]
        row, sender = row_of(mail, sent_at), mail.sender[slot]
        if sent_at >= 1 and arrived(mail, row, slot):
            arm, loss = mail.arm[row, sender], mail.loss[row, sender]
            if sent_at != seen[3, arm]:  # else another neighbour has told of the same coin
                seen[0, arm] += 1
                seen[1, arm] += (loss - seen[1, arm]) / min(seen[0, arm] + 1, _RECENT_SAMPLES)
                seen[2, arm] += (loss - seen[2, arm]) / min(seen[0, arm] + 1, _LASTING_SAMPLES)
                seen[3, arm] = sent_at


@kernel
def _score_arms(memory: State, v: int, played: int, n_arms: int) -> None:
    """Into `probs`."""
    seen, context, weights = memory.seen[v], memory.context[v], memory.weights
    plain, totals = memory.ftrl.probs[v], memory.ftrl.cumulative[v]
    context[3] = 2 * played / memory.horizon - 1
    least, usual = math.inf, 0.0
    for arm in range(n_arms):
        least = min(least, totals[arm])
        usual += memory.ftrl.own[v, arm] * seen[2, arm]
    scale = math.sqrt(1 + max(memory.ftrl.deviation[v], 0.0))
    for arm in range(n_arms):
        doubt, unseen_for = 1 / math.sqrt(1 + seen[0, arm]), played - seen[3, arm]
        lead = (usual - seen[2, arm]) / max(doubt, 0.1)
        features = (
            2 * math.sqrt(plain[arm]),
            2 * scale / (scale + totals[arm] - least),
            2 * (memory.ftrl.baseline[v] - seen[1, arm]),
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
        memory.probs[v, arm] = score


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
