"""Mixing an agent's own distribution with its neighbours', as far as they have earned it."""

import math

from baselines.compiler.kernels import kernel
from baselines.policies.kernels.drafts import Drafts, gain_over_own, place_of
from baselines.toolkit.kernels.mail import Mail, arrived, row_of, slots_of
from coop_mab_env.arrays import Floats, Ints

_TRUST = 8.0
"""A neighbour's first weight is this over the squared degree: leaves lean, and hubs do not."""
_OWN_SHARE = 0.05
"""The least share of the agent's own distribution, which keeps its estimates bounded."""
_MAX_EVIDENCE = 30.0


@kernel
def record_gain(record: Floats, gain: float, replaces: float) -> None:
    record[0] += gain - replaces
    record[1] += gain * gain - replaces * replaces


@kernel
def _odds(record: Floats) -> float:
    """Grows with the sum of the gains, measured in its own standard deviations."""
    evidence = record[0] / math.sqrt(1 + max(record[1], 0.0))
    return math.exp(min(max(evidence, -_MAX_EVIDENCE), _MAX_EVIDENCE))


@kernel
def lean(
    drafts: Drafts,
    records: Floats,
    lag: Ints,
    mail: Mail,
    v: int,
    played: int,
    own: Floats,
    probs: Floats,
) -> None:
    """Mix `own` with the distributions that have just arrived, into `probs`.

    A neighbour's slot of `records` scores its distributions against the agent's own. The agent's
    slot scores the mixture as it was played, which exposes losses timed to punish stale advice.
    """
    n_arms, own_slot = drafts.root.shape[2], mail.start[v]
    degree, leaning = len(slots_of(mail, v)) - 1.0, 0.0
    for arm in range(n_arms):
        probs[arm] = 0.0
    for slot in slots_of(mail, v):
        sent_at = played - lag[slot]
        row = row_of(mail, sent_at)
        if slot != own_slot and sent_at >= 1 and arrived(mail, row, slot):
            theirs = mail.probs[row, mail.sender[slot]]
            gain = gain_over_own(drafts, v, place_of(drafts, sent_at), theirs)
            record_gain(records[slot], gain, 0.0)
            weight = _TRUST / (degree * degree) * _odds(records[slot])
            leaning += weight
            for arm in range(n_arms):
                probs[arm] += weight * theirs[arm]
    weight = max(1.0, leaning * _OWN_SHARE / (1 - _OWN_SHARE)) / min(1.0, _odds(records[own_slot]))
    for arm in range(n_arms):
        probs[arm] = min((probs[arm] + weight * own[arm]) / (leaning + weight), 1.0)
