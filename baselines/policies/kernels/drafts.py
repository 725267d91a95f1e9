"""Loss estimates that count at once, and are revised as more of their round's messages arrive."""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import Seats
from baselines.toolkit.kernels.estimator import either
from baselines.toolkit.kernels.mail import Mail, check_mail_size
from coop_mab_env.arrays import Floats

_UNSEEN = -1.0
_BASELINE_CLIP = 0.5
_NUMBERS = [(name, float) for name in ("eta", "baseline", "deviation", "gain")]
_HEADER = np.dtype((np.record, np.dtype([*_NUMBERS, ("stale", bool)], align=True)))


class Drafts(NamedTuple):
    """By agent, then by round modulo the ring's length, then (but for `header`) by arm."""

    header: np.ndarray
    root: Floats
    """√f of the agent's own FTRL distribution f in that round."""
    chance: Floats
    loss: Floats
    estimate: Floats


def empty_drafts(seats: Seats) -> Drafts:
    shape = len(seats.agents), seats.rounds_in_flight
    n_tables = len(Drafts._fields) - 1
    check_mail_size(n_tables * shape[0] * shape[1], seats.n_arms)
    return Drafts(np.zeros(shape, _HEADER), *np.zeros((n_tables, *shape, seats.n_arms)))


@kernel
def place_of(drafts: Drafts, sent_at: int) -> int:
    return sent_at % drafts.header.shape[1]


@kernel
def open_draft(drafts: Drafts, v: int, at: int, own: Floats, eta: float, baseline: float) -> None:
    """Fix, before a round is played, all that its estimate may depend on and stay unbiased."""
    header = drafts.header[v, at]
    header.eta, header.baseline, header.stale = eta, baseline, False
    header.deviation = header.gain = 0.0
    for arm in range(drafts.root.shape[2]):
        drafts.root[v, at, arm] = math.sqrt(own[arm])
        drafts.chance[v, at, arm] = drafts.estimate[v, at, arm] = 0.0
        drafts.loss[v, at, arm] = _UNSEEN


@kernel
def note_message(drafts: Drafts, v: int, at: int, mail: Mail, row: int, sender: int) -> None:
    chance = drafts.chance[v, at]
    for arm in range(len(chance)):
        chance[arm] = either(chance[arm], mail.probs[row, sender, arm])
    drafts.loss[v, at, mail.arm[row, sender]] = mail.loss[row, sender]
    drafts.header[v, at].stale = True


@kernel
def revise(drafts: Drafts, v: int, at: int, cumulative: Floats) -> float:
    """Replace the round's estimate in `cumulative`, and return the change in its deviation z.

    The estimate is b_i + (ℓ_i − b_i) / q_i if arm i was seen, else b_i. The baseline b_i is
    clipped where q_i is small, since one lucky draw would otherwise make a rare arm the leader.
    """
    header, root, estimate = drafts.header[v, at], drafts.root[v, at], drafts.estimate[v, at]
    weight = mean = 0.0
    for arm in range(len(root)):
        chance, loss = drafts.chance[v, at, arm], drafts.loss[v, at, arm]
        new = min(header.baseline, _BASELINE_CLIP * chance / (header.eta * root[arm]))
        if loss != _UNSEEN:
            new += (loss - new) / chance
        cumulative[arm] += new - estimate[arm]
        estimate[arm] = new
        weight += root[arm] ** 3
        mean += root[arm] ** 3 * new
    mean /= weight
    before, header.deviation, header.stale = header.deviation, 0.0, False
    for arm in range(len(root)):
        header.deviation += root[arm] ** 3 * (estimate[arm] - mean) ** 2
    return header.deviation - before


@kernel
def gain_over_own(drafts: Drafts, v: int, at: int, probs: Floats) -> float:
    """How much less `probs` would have lost than f in the round, by its estimate."""
    gain = 0.0
    for arm in range(drafts.root.shape[2]):
        gain += (drafts.root[v, at, arm] ** 2 - probs[arm]) * drafts.estimate[v, at, arm]
    return gain
