"""Recent messages, in the one form that every built-in policy reads.

The compiled loop keeps one `Mail` for the whole network. A stepped agent keeps its own, filled
from its observations. A policy may read a slot's message of round s once s + delay rounds are
played, and only if it `arrived`.
"""

from typing import NamedTuple

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.toolkit.kernels.lanes import padded
from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.game import SMALLER_GAME, message_bytes
from coop_mab_env.core.slots import Slots


class Mail(NamedTuple):
    start: Ints
    """Agent v reads the slots from `start[v]`, its own, to `start[v + 1] - 1`."""
    sender: Ints
    delay: Ints
    arm: Ints
    """By `row_of` the round, then by sender; so are `loss` and `probs`."""
    loss: Floats
    probs: Floats
    lost: Bools
    """By row, then by slot. No columns when nothing is ever lost."""


def ring_length(delay: Ints, horizon: int) -> int:
    """A power of two, so that `row_of` needs no division."""
    return 1 << (Slots(delay, delay, delay).rounds_in_flight(horizon) - 1).bit_length()


def check_mail_size(n_messages: int, n_arms: int) -> None:
    checks.within_memory_limit(
        "The messages that the policies hold", n_messages * message_bytes(n_arms), SMALLER_GAME
    )


def empty_mail(
    start: Ints, sender: Ints, delay: Ints, n_arms: int, horizon: int, lossy: bool
) -> Mail:
    shape = ring_length(delay, horizon), int(sender.max()) + 1
    check_mail_size(shape[0] * shape[1], n_arms)
    # Unsigned indices spare the compiled code its checks for negative ones.
    return Mail(
        start=start.astype(np.uint32),
        sender=sender.astype(np.uint32),
        delay=delay.astype(np.int64),
        arm=np.zeros(shape, np.uint32),
        loss=np.zeros(shape),
        probs=padded(shape, n_arms, 0, 0),
        lost=np.zeros((shape[0], len(sender) if lossy else 0), bool),
    )


@kernel
def row_of(mail: Mail, sent_at: int) -> int:
    return sent_at & (len(mail.arm) - 1) & 0x7FFFFFFF


@kernel
def slots_of(mail: Mail, agent: int) -> range:
    return range(mail.start[agent], mail.start[agent + 1])


@kernel
def arrived(mail: Mail, row: int, slot: int) -> bool:
    return mail.lost.shape[1] == 0 or not mail.lost[row, slot]
