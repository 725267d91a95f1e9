"""Adaptive FTRL: this project's own policy. An empirical method, with no proved bound."""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.drafts import (
    Drafts,
    empty_drafts,
    gain_over_own,
    note_message,
    open_draft,
    place_of,
    revise,
)
from baselines.policies.kernels.leaning import lean, record_gain
from baselines.toolkit.kernels.lanes import copy_lanes, padded
from baselines.toolkit.kernels.mail import Mail, arrived, row_of, slots_of
from baselines.toolkit.kernels.tsallis import solve_tsallis, tsallis_start
from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints

_BASELINE_RATE = 0.1


class Memory(NamedTuple):
    probs: Floats
    own: Floats
    """f, the agent's own FTRL distribution."""
    cumulative: Floats
    warm: Floats
    deviation: Floats
    """Σ z_s."""
    baseline: Floats
    """A running mean of the losses seen."""
    drafts: Drafts
    lag: Ints
    """By slot: how many rounds after it was sent a message is used."""
    records: Floats
    baseline_rate: float
    leans: bool


class AdaptiveFTRL(BuiltinPolicy):
    """Self-tuning Tsallis FTRL that leans on better neighbours. It knows only K and its links.

    f = argmin ⟨f, L⟩ − 2 Σ √f_i / η_t, with η_t = K^(1/4) / √(1 + Σ z_s), where z_s is the
    f^(3/2)-weighted squared deviation of round s's estimate. The agent plays a mixture of f and
    its neighbours' latest distributions. Each parameter can turn one part off, for ablation.

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("adaptive-ftrl", parallel_env(), runs=5, seed=0).mean_regret)
    21
    """

    @staticmethod
    def prepare(
        seats: Seats, lean: bool = True, baseline: bool = True, on_arrival: bool = True
    ) -> Memory:
        count, network = len(seats.agents), seats.network
        lag = network.delay[seats.slots].copy()
        if not checks.flag("on_arrival", on_arrival):
            lag = np.maximum.reduceat(network.delay, network.start[:-1])[
                network.receiver[seats.slots]
            ]
        return Memory(
            probs=seats.uniform(),
            own=seats.uniform(),
            cumulative=padded((count,), seats.n_arms, 0, np.inf),
            warm=tsallis_start(count, seats.n_arms),
            deviation=np.zeros(count),
            baseline=np.full(count, 0.5 * checks.flag("baseline", baseline)),
            drafts=empty_drafts(seats),
            lag=lag,
            records=np.zeros((len(lag), 2)),
            baseline_rate=_BASELINE_RATE * baseline,
            leans=checks.flag("lean", lean),
        )

    @staticmethod
    @kernel
    def decide(memory: Memory, mail: Mail, v: int, played: int, n_arms: int) -> None:
        drafts, own, probs = memory.drafts, memory.own[v], memory.probs[v]
        _note_arrivals(memory, mail, v, played)
        _revise_estimates(memory, mail, v, played)
        eta = math.sqrt(math.sqrt(n_arms) / (1 + max(memory.deviation[v], 0.0)))
        solve_tsallis(memory.cumulative[v], eta, memory.warm[v], own)
        if memory.leans:
            lean(drafts, memory.records, memory.lag, mail, v, played, own, probs)
        else:
            copy_lanes(own, probs)
        open_draft(drafts, v, place_of(drafts, played + 1), own, eta, memory.baseline[v])


@kernel
def _note_arrivals(memory: Memory, mail: Mail, v: int, played: int) -> None:
    loss, count = 0.0, 0
    for slot in slots_of(mail, v):
        sent_at = played - memory.lag[slot]
        row, sender = row_of(mail, sent_at), mail.sender[slot]
        if sent_at >= 1 and arrived(mail, row, slot):
            note_message(memory.drafts, v, place_of(memory.drafts, sent_at), mail, row, sender)
            loss += mail.loss[row, sender]
            count += 1
    if count:
        memory.baseline[v] += memory.baseline_rate * (loss / count - memory.baseline[v])


@kernel
def _revise_estimates(memory: Memory, mail: Mail, v: int, played: int) -> None:
    drafts, own_slot = memory.drafts, mail.start[v]
    for slot in slots_of(mail, v):
        sent_at = played - memory.lag[slot]
        at = place_of(drafts, sent_at)
        header = drafts.header[v, at]
        if sent_at >= 1 and header.stale:
            memory.deviation[v] += revise(drafts, v, at, memory.cumulative[v])
            mixture = mail.probs[row_of(mail, sent_at), mail.sender[own_slot]]
            gain = gain_over_own(drafts, v, at, mixture)
            record_gain(memory.records[own_slot], gain, header.gain)
            header.gain = gain
