"""The messages in flight as compiled code holds them, and the observation that `act` is given.

An inbox copies from the ring only the keys that the policy's code names. If that code names no
key but "round", it cannot have changed a message, and the toolkit reads the ring directly. The
toolkit asks for `inbox.untouched`, which the compiler replaces by True or False.
"""

import operator
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import overload

from baselines.compiler.kernels import compiled, inlined, intrinsic
from baselines.compiler.records import Record, array_at
from coop_mab_env.arrays import Floats
from coop_mab_env.core import slots

SENT_AT, ARM, LOSS, PROBS = range(4)
"""Where each part of a message lies in its row. The agent's own numbers follow the K chances."""

RING = Record(
    "Ring",
    {
        "messages": types.float64[:, :, ::1],  # by the round's row, then by sender or forgery
        "lost": types.boolean[:, ::1],  # by row, then by slot; no columns if none is ever lost
        "start": types.uint32[::1],  # unsigned, which spares the checks for negative indices
        "sender": types.uint32[::1],
        "source": types.uint32[::1],  # for each slot, its message's place in a row of `messages`
        "delay": types.Array(types.int64, 1, "C", readonly=True),
        **dict.fromkeys(["n_arms", "message_size", "played", "newest_row"], types.int64),
        **dict.fromkeys(["shares_arm", "shares_loss", "shares_probs"], types.boolean),
        "collided": types.int8[::1],  # by agent; empty unless collisions are sensed
        "cells": types.float64[::1],  # the memory of the latest inbox
    },
    mutable=["cells"],
)

# Each key's type, and which of Inbox's sizes its shape is made of. They lie in this order.
KEYS = {
    "round": (types.int64, ()),
    "mask": (types.int8, (1,)),
    "sender": (types.int64, (1,)),
    "sent_at": (types.int64, (1,)),
    "arm": (types.int64, (1,)),
    "loss": (types.float64, (1,)),
    "collided": (types.int8, (4,)),
    "probs": (types.float64, (1, 2)),
    "message": (types.float64, (1, 3)),
}
NOTHING, ROUND, SCALARS, EVERYTHING = range(4)
"""How much of an inbox is filled. SCALARS leaves out "probs" and "message"."""


class Inbox(NamedTuple):
    cells: Floats
    n_slots: int
    n_arms: int
    message_size: int
    n_sensed: int
    ring: Any
    agent: int


INBOX = types.NamedTuple([types.float64[::1], *[types.int64] * 4, RING, types.uint32], Inbox)
due = inlined(slots.due)


def extent_for(strings: Collection[str], names: Collection[str]) -> int:
    """How much to fill for code with these texts and attribute names."""
    keys = KEYS.keys() & strings
    if keys <= {"round"}:
        return ROUND if keys else NOTHING
    # A part of the toolkit asks whether the inbox is `untouched`, and otherwise reads its arrays.
    return EVERYTHING if keys & {"probs", "message"} or "untouched" in names else SCALARS


@inlined
def message_in(ring: Any, slot: int) -> tuple[bool, Floats]:
    """Whether a slot of the network is filled in this round, and if so its message."""
    begun, row = due(ring.played, ring.newest_row, ring.delay[slot], len(ring.messages))
    filled = begun and not (ring.lost.shape[1] and ring.lost[np.uint64(row), slot])
    return filled, ring.messages[np.uint64(row), ring.source[slot]]


def _inbox_of(ring: Any, agent: int, extent: int, padded_to: int, may_keep: bool) -> Inbox:
    n_slots = max(np.int64(ring.start[agent + 1]) - ring.start[agent], padded_to)
    n_sensed = min(len(ring.collided), 1)
    sizes = n_slots, ring.n_arms, ring.message_size, n_sensed
    if extent == NOTHING:
        return Inbox(no_numbers(), *sizes, ring, agent)
    wide = ring.n_arms + ring.message_size if extent == EVERYTHING else 0
    n_cells = 1 if extent == ROUND else 1 + n_slots * (5 + wide) + n_sensed
    if not _cells_are_free(ring, n_cells):  # a policy may keep what it was given
        ring.cells = np.empty(n_cells)
    cells = ring.cells if may_keep else numbers_in(ring.cells, 0, n_cells)
    inbox = Inbox(cells, *sizes, ring, agent)
    view_of(inbox, "round")[0] = ring.played
    return inbox


@inlined
def deliver(inbox: Any, extent: Any) -> None:
    """Fill an inbox whose extent is beyond ROUND."""
    ring, agent = inbox.ring, inbox.agent
    if inbox.n_sensed:
        view_of(inbox, "collided")[0] = ring.collided[agent]
    first, n_arms = np.int64(ring.start[agent]), ring.n_arms
    last = ring.start[agent + 1] - 1
    for place in range(inbox.n_slots):
        slot = np.uint64(min(first + place, last))
        filled, message = message_in(ring, slot)  # type: ignore[arg-type]
        filled &= first + place <= last
        own = place == 0
        view_of(inbox, "mask")[place] = filled
        view_of(inbox, "sender")[place] = np.int64(ring.sender[slot]) if filled else -1
        view_of(inbox, "sent_at")[place] = message[SENT_AT] if filled else 0
        view_of(inbox, "arm")[place] = message[ARM] if filled and (own or ring.shares_arm) else -1
        view_of(inbox, "loss")[place] = message[LOSS] if filled and (own or ring.shares_loss) else 0
        if extent == EVERYTHING:
            shown = filled and (own or ring.shares_probs)
            _copy_or_clear(shown, message, PROBS, view_of(inbox, "probs")[place])
            shown = filled and len(message) > PROBS + n_arms
            _copy_or_clear(shown, message, PROBS + n_arms, view_of(inbox, "message")[place])


@inlined
def _copy_or_clear(shown: bool, message: Floats, offset: int, target: Floats) -> None:
    source = numbers_in(message, offset, len(target))
    for index in range(len(target)):
        target[index] = source[index] if shown else 0.0


@intrinsic
def numbers_in(_: Any, row: Any, offset: Any, count: Any) -> Any:
    """`row[offset : offset + count]`, unchecked. It counts no references, so must not be kept."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(row)(context, builder, args[0]).data, [args[1]])
        return array_at(context, builder, row, data, [args[2]])

    return row(row, types.int64, types.int64), build


@intrinsic
def no_numbers(_: Any) -> Any:
    """An empty row that costs no allocation."""
    row = types.float64[::1]
    return row(), lambda context, *_: context.get_constant_null(row)


@intrinsic
def _cells_are_free(_: Any, ring: Any, n_cells: Any) -> Any:
    """Whether the ring holds the only reference to its `cells`, and they are enough."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = ring.place(context, builder, args[0], "cells")
        cells = context.make_array(INBOX[0])(context, builder, ref=place)
        free = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with builder.if_then(builder.icmp_signed(">=", cells.nitems, args[1])):
            count = builder.load(builder.bitcast(cells.meminfo, cgutils.intp_t.as_pointer()))
            builder.store(builder.icmp_signed("==", count, count.type(1)), free)
        return builder.load(free)

    return types.boolean(ring, types.int64), build


@intrinsic(prefer_literal=True)
def view_of(_: Any, inbox: Any, key: Any) -> Any:
    dtype, axes = KEYS[key.literal_value]
    kind = types.Array(dtype, max(len(axes), 1), "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts, number = cgutils.unpack_tuple(builder, args[0]), cgutils.intp_t
        cells, offset = context.make_helper(builder, INBOX[0], parts[0]), number(0)
        for name, (_, earlier) in KEYS.items():
            if name == key.literal_value:
                break
            size = number(1)
            for axis in earlier:
                size = builder.mul(size, parts[axis])
            offset = builder.add(offset, size)
        shape, data = (
            [parts[axis] for axis in axes] or [number(1)],
            builder.gep(cells.data, [offset]),
        )
        view = array_at(context, builder, kind, data, shape, cells.meminfo)
        if context.enable_nrt:
            context.nrt.incref(builder, kind, view)
        return view

    return kind(INBOX, key), build


@overload(operator.getitem, prefer_literal=True, inline="always")
def _by_key(inbox, key):  # type: ignore[no-untyped-def]  # numba compares the signatures
    if inbox != INBOX or not isinstance(key, types.StringLiteral):
        return None
    if key.literal_value not in KEYS:
        raise TypingError(f"The observation has no {key.literal_value!r}, only {[*KEYS]}.")
    return lambda inbox, key: view_of(inbox, key)


class InboxArrays(NamedTuple):
    round: Any
    mask: Any
    sender: Any
    sent_at: Any
    arm: Any
    loss: Any
    collided: Any
    probs: Any
    message: Any


def _arrays_of(inbox: Inbox) -> InboxArrays:
    return InboxArrays(
        view_of(inbox, "round"),
        view_of(inbox, "mask"),
        view_of(inbox, "sender"),
        view_of(inbox, "sent_at"),
        view_of(inbox, "arm"),
        view_of(inbox, "loss"),
        view_of(inbox, "collided"),
        view_of(inbox, "probs"),
        view_of(inbox, "message"),
    )


arrays_of = compiled(_arrays_of, allocates=True)
"""For the toolkit, whose reading of an inbox must not count as the policy's."""
inbox_of = compiled(_inbox_of, allocates=True)
"""An agent's observation, with at least `padded_to` slots. Only its round is filled in."""
