"""`jit` policies in the loop: hand each its inbox, and check what it answers.

This mirrors `MessageRing.deliver` and `read_actions`, and tests hold them equal.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from baselines.compiler.action import ACTION, Action
from baselines.compiler.inbox import Inbox, inbox_cells, view_of
from baselines.compiler.kernels import compiled, for_types, kernel
from baselines.compiler.pointers import caller, contents, pointer_to
from baselines.compiler.proof.actions import Move
from baselines.engine.compiled.table import Table
from baselines.toolkit.kernels.mail import arrived, row_of
from coop_mab_env.arrays import Floats, Observation
from coop_mab_env.core.actions import ROUNDING
from coop_mab_env.core.messages import LARGEST

_act = caller(ACTION)


def _decide(group: Any, played: int) -> None:
    table, act, agents, policies = contents(group)
    for member in range(len(agents)):
        v = agents[member]
        table.acting[0], table.acting[1] = v, played
        action = _act(act, policies[member], _new_inbox(table, v, played))
        if not _take_play(action, table.probs[v, : table.n_arms]):
            raise ValueError("The action is neither an arm nor K finite, non-negative weights.")
        if not _take_message(action, table.written[v]):
            raise ValueError("The message is not message_size finite numbers.")
        if not _take_flags(action, table, v):
            raise ValueError("send is neither one bool nor one for each neighbour.")


@register_jitable(forceinline=True)
def _new_inbox(table: Table, v: int, played: int) -> Inbox:
    """In a fresh buffer, since a policy may keep what it is given."""
    n_arms, message_size = table.n_arms, table.written.shape[1]
    n_slots: Any = max(np.int64(table.mail.start[v + 1] - table.mail.start[v]), table.padded_slots)
    cells = np.zeros(inbox_cells(int(n_slots), n_arms, message_size))
    inbox = Inbox(cells, n_slots, n_arms, message_size)
    _deliver(table, v, played, inbox)
    return inbox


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


def _inbox_arrays(table: Table, v: int, played: int) -> tuple[Any, ...]:
    inbox = _new_inbox(table, v, played)
    return (
        view_of(inbox, "round"),
        view_of(inbox, "mask"),
        view_of(inbox, "sender"),
        view_of(inbox, "sent_at"),
        view_of(inbox, "arm"),
        view_of(inbox, "loss"),
        view_of(inbox, "probs"),
        view_of(inbox, "message"),
    )


decide_jit = compiled(_decide, allocates=True)
_compiled_inbox_arrays = compiled(_inbox_arrays, allocates=True)


def inbox_reader(table: Table) -> Callable[[int, int], Observation]:
    """A function from the rounds played and an agent to its observation, as `env.step` gives it."""
    (kind,) = pointer_to((table,)).types
    arrays = for_types(_compiled_inbox_arrays, kind, types.int64, types.int64)
    keys = ["round", "mask", "sender", "sent_at", "arm", "loss", "probs"]
    keys += ["message"] * bool(table.written.shape[1])
    return lambda played, v: dict(zip(keys, arrays(table, v, played), strict=False))


def move_reader(table: Table) -> Callable[[int], Move]:
    """A function from an agent to what it did in the round just played."""

    @functools.cache
    def views(v: int) -> tuple[Any, ...]:
        slots = table.reverse[table.mail.start[v] + 1 : table.mail.start[v + 1]]
        return table.probs[v, : table.n_arms], table.written[v], slots

    def move_of(v: int) -> Move:
        probs, message, slots = views(v)
        return Move(probs, message, ~table.silent[slots])

    return move_of
