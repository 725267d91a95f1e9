"""The observation, as compiled code sees it: one fresh buffer, and a view of it for each key."""

import operator
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import overload
from numba.np.arrayobj import populate_array

from baselines.compiler.kernels import kernel
from baselines.compiler.pointers import intrinsic
from coop_mab_env.arrays import Floats

# Each key's type, and which of Inbox's sizes its shape is made of. They lie in this order.
_FIELDS = {
    "round": (types.int64, ()),
    "mask": (types.int8, (1,)),
    "sender": (types.int64, (1,)),
    "sent_at": (types.int64, (1,)),
    "arm": (types.int64, (1,)),
    "loss": (types.float64, (1,)),
    "probs": (types.float64, (1, 2)),
    "message": (types.float64, (1, 3)),
}


class Inbox(NamedTuple):
    cells: Floats
    n_slots: int
    n_arms: int
    message_size: int


INBOX = typeof(Inbox(np.zeros(0), 0, 0, 0))


@kernel
def inbox_cells(n_slots: int, n_arms: int, message_size: int) -> int:
    return 1 + n_slots * (5 + n_arms + message_size)


@intrinsic(prefer_literal=True)
def view_of(_: Any, inbox: Any, key: Any) -> Any:
    dtype, axes = _FIELDS[key.literal_value]
    kind = types.Array(dtype, max(len(axes), 1), "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts, number = cgutils.unpack_tuple(builder, args[0]), cgutils.intp_t
        cells, offset = context.make_helper(builder, INBOX[0], parts[0]), number(0)
        for name, (_, earlier) in _FIELDS.items():
            if name == key.literal_value:
                break
            size = number(1)
            for axis in earlier:
                size = builder.mul(size, parts[axis])
            offset = builder.add(offset, size)
        shape, width = [parts[axis] for axis in axes] or [number(1)], number(dtype.bitwidth // 8)
        view = context.make_helper(builder, kind)
        populate_array(
            view,
            data=builder.bitcast(builder.gep(cells.data, [offset]), view.data.type),
            shape=shape,
            strides=[*(builder.mul(size, width) for size in shape[1:]), width],
            itemsize=width,
            meminfo=cells.meminfo,
        )
        if context.enable_nrt:
            context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return kind(inbox, key), build


@overload(operator.getitem, prefer_literal=True, inline="always")
def _by_key(inbox, key):  # type: ignore[no-untyped-def]  # numba compares the signatures
    if inbox != INBOX or not isinstance(key, types.StringLiteral):
        return None
    if key.literal_value not in _FIELDS:
        raise TypingError(f"The observation has no {key.literal_value!r}, only {[*_FIELDS]}.")
    return lambda inbox, key: view_of(inbox, key)
