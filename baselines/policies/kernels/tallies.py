"""Counts and loss totals over everything a neighbourhood saw, for the stochastic policies."""

from typing import NamedTuple

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import Seats
from baselines.toolkit.kernels.mail import Mail, arrived, check_mail_size, row_of, slots_of
from coop_mab_env.arrays import Floats, Ints


class Tallies(NamedTuple):
    """The memory of some agents, a row for each."""

    probs: Floats
    samples: Floats
    loss: Floats
    counted_round: Ints
    """By agent, round modulo its length, and arm: the round last counted there."""
    random_state: Ints


def tallies(seats: Seats, random_state: Ints | None = None) -> Tallies:
    count, n_rounds = len(seats.agents), seats.rounds_in_flight
    check_mail_size(count * n_rounds, seats.n_arms)
    return Tallies(
        probs=seats.uniform(),
        samples=np.zeros((count, seats.n_arms)),
        loss=np.zeros((count, seats.n_arms)),
        counted_round=np.zeros((count, n_rounds, seats.n_arms), np.int64),
        random_state=np.zeros((count, 1), np.uint64) if random_state is None else random_state,
    )


@kernel
def tally_arrivals(memory: Tallies, mail: Mail, agent: int, played: int) -> None:
    """Count each message as it arrives, but each (round, arm) only once."""
    counted_round = memory.counted_round[agent]
    for slot in slots_of(mail, agent):
        sent_at = played - mail.delay[slot]
        row, sender = row_of(mail, sent_at), mail.sender[slot]
        if sent_at >= 1 and arrived(mail, row, slot):
            arm, place = mail.arm[row, sender], sent_at % len(counted_round)
            if counted_round[place, arm] != sent_at:
                counted_round[place, arm] = sent_at
                memory.samples[agent, arm] += 1
                memory.loss[agent, arm] += mail.loss[row, sender]
