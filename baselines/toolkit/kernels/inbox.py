"""Filing an agent's observations in a `Mail` of its own."""

from typing import Any

import numpy as np
from numba import types

from baselines.compiler.kernels import kernel
from baselines.toolkit.kernels.mail import Mail, empty_mail, row_of
from coop_mab_env import Seat
from coop_mab_env.arrays import Observation

INBOX_TYPE = types.Tuple((types.int8[:], types.int64[:], types.float64[:], types.float64[:, :]))


def own_mail(seat: Seat, cooperates: bool) -> Mail:
    delay = seat.network.delay[seat.network.slots.of(seat.index)][: None if cooperates else 1]
    start, sender = np.array([0, len(delay)]), np.arange(len(delay))
    return empty_mail(start, sender, delay, seat.n_arms, seat.horizon, lossy=True)


def typed_inbox(observation: Observation) -> tuple[np.ndarray, ...] | None:
    """The fields as `INBOX_TYPE`, which compiled code takes on trust."""
    mask = np.asarray(observation["mask"], np.int8)
    arm = np.asarray(observation["arm"], np.int64)
    loss = np.asarray(observation["loss"], np.float64)
    probs = np.asarray(observation["probs"], np.float64)
    flat = mask.ndim == arm.ndim == loss.ndim == probs.ndim - 1 == 1
    return (mask, arm, loss, probs) if flat else None


@kernel
def file_inbox(mail: Mail, played: int, n_arms: int, inbox: Any) -> bool:
    """Put each message in the row of its round. Kernels check no index, so this checks them all."""
    mask, arm, loss, probs = inbox
    n_slots = len(mail.sender)
    if min(len(mask), len(arm), len(loss), len(probs)) < n_slots or probs.shape[1] != n_arms:
        return False
    for slot in range(n_slots):
        sent_at = played - mail.delay[slot]
        if mask[slot] and not (sent_at >= 1 and 0 <= arm[slot] < n_arms):
            return False
        row = row_of(mail, sent_at)
        mail.lost[row, slot] = not mask[slot]
        if mask[slot]:
            mail.arm[row, slot], mail.loss[row, slot] = arm[slot], loss[slot]
            for i in range(n_arms):
                mail.probs[row, slot, i] = probs[slot, i]
    return True
