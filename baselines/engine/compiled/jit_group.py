"""`jit` policies in the loop: hand each its inbox, and check what it answers.

This mirrors `Post.deliver` and `read_actions`, and tests hold them equal.
"""

import math
from typing import Any

import numpy as np

from baselines.engine.compiled.table import Table
from baselines.engine.compiler.action import ACTION, Action
from baselines.engine.compiler.inbox import Inbox, inbox_cells, view_of
from baselines.engine.compiler.pointers import caller, contents
from baselines.toolkit.kernels.compiling import compiled, kernel
from baselines.toolkit.kernels.mail import arrived, row_of
from coop_mab_env.backend import LARGEST, ROUNDING, Floats

_act = caller(ACTION)


def _decide(group: Any, played: int) -> None:
    table, act, agents, policies = contents(group)
    n_arms, message_size = table.n_arms, table.written.shape[1]
    for member in range(len(agents)):
        v = agents[member]
        table.acting[0], table.acting[1] = v, played
        n_slots = max(np.int64(table.mail.start[v + 1] - table.mail.start[v]), table.padded_slots)
        # A fresh buffer each round, since a policy may keep what it is given.
        cells = np.zeros(inbox_cells(int(n_slots), n_arms, message_size))
        inbox = Inbox(cells, n_slots, n_arms, message_size)  # type: ignore[arg-type]
        _deliver(table, v, played, inbox)
        action = _act(act, policies[member], inbox)
        if not _take_play(action, table.probs[v, :n_arms]):
            raise ValueError("The action is neither an arm nor K finite, non-negative weights.")
        if not _take_message(action, table.written[v]):
            raise ValueError("The message is not message_size finite numbers.")
        if not _take_flags(action, table, v):
            raise ValueError("send is neither one bool nor one for each neighbour.")


@kernel
def _deliver(table: Table, v: int, played: int, inbox: Any) -> None:
    mail, first = table.mail, np.int64(table.mail.start[v])
    mask, senders, rounds = (
        view_of(inbox, "mask"),
        view_of(inbox, "sender"),
        view_of(inbox, "sent_at"),
    )
    arms, losses = view_of(inbox, "arm"), view_of(inbox, "loss")
    probs, message = view_of(inbox, "probs"), view_of(inbox, "message")
    view_of(inbox, "round")[0] = played
    for place in range(inbox.n_slots):
        senders[place] = arms[place] = -1
    for place in range(mail.start[v + 1] - first):
        slot = first + place
        sent_at, sender = played - mail.delay[slot], mail.sender[slot]
        row = row_of(mail, sent_at)
        if sent_at >= 1 and arrived(mail, row, slot):  # type: ignore[arg-type]
            mask[place], senders[place], rounds[place] = 1, sender, sent_at
            if table.shares_arm or place == 0:
                arms[place] = mail.arm[row, sender]
            if table.shares_loss or place == 0:
                losses[place] = mail.loss[row, sender]
            if table.shares_probs or place == 0:
                for arm in range(inbox.n_arms):
                    probs[place, arm] = mail.probs[row, sender, arm]
            for index in range(inbox.message_size):
                message[place, index] = table.said[row, sender, index]


@kernel
def _take_play(action: Action, probs: Floats) -> bool:
    weights, n_arms = action.weights, len(probs)
    if not action.has_weights:
        for arm in range(n_arms):
            probs[arm] = arm == action.arm
        return 0 <= action.arm < n_arms
    if len(weights) != n_arms:
        return False
    mass, largest, valid = 0.0, 0.0, True
    for arm in range(n_arms):
        valid &= (weights[arm] >= 0) & (weights[arm] < math.inf)
        mass += weights[arm]
        largest = max(largest, weights[arm])
    if abs(mass - 1) <= ROUNDING:
        for arm in range(n_arms):
            probs[arm] = min(weights[arm], 1.0)
        return valid
    for arm in range(n_arms):
        probs[arm] = weights[arm] / largest if largest > 0 else 1.0
    mass = 0.0
    for arm in range(n_arms):
        mass += probs[arm]
    for arm in range(n_arms):
        probs[arm] /= mass
    return valid


@kernel
def _take_message(action: Action, written: Floats) -> bool:
    if action.has_message and len(action.message) != len(written):
        return False
    valid = True
    for index in range(len(written)):
        written[index] = action.message[index] if action.has_message else 0.0
        valid &= abs(written[index]) <= LARGEST
    return valid


@kernel
def _take_flags(action: Action, table: Table, v: int) -> bool:
    first = np.int64(table.mail.start[v]) + 1
    n_neighbours = table.mail.start[v + 1] - first
    if action.has_flags and len(action.flags) != n_neighbours:
        return False
    valid = action.send_all == 0 or action.send_all == 1
    for place in range(n_neighbours):
        flag = action.flags[place] if action.has_flags else action.send_all
        valid &= flag == 0 or flag == 1
        table.silent[table.reverse[first + place]] = flag == 0
    return valid


decide_jit = compiled(_decide, allocates=True)
