"""One type for whatever `act` returns, since compiled code cannot return several."""

from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from baselines.compiler.inbox import no_numbers
from baselines.compiler.kernels import intrinsic
from coop_mab_env.arrays import Floats

_ROW = types.float64[::1]


class Action(NamedTuple):
    """Each array counts only if the flag before it is set."""

    arm: int
    has_weights: bool
    weights: Floats
    has_message: bool
    message: Floats
    send_all: float
    has_flags: bool
    flags: Floats


ACTION = typeof(Action(0, True, np.zeros(0), True, np.zeros(0), 1.0, True, np.zeros(0)))


def as_row(values: Any) -> Floats:
    raise NotImplementedError("Only compiled code calls this.")


def copy_of(action: Any) -> Any:
    """With arrays of its own, so that whoever is given it cannot change the policy's."""
    if isinstance(action, dict):
        return {key: copy_of(part) for key, part in action.items()}
    return action.copy() if isinstance(action, np.ndarray) else action


@overload(copy_of)
def _copy_of(action):  # type: ignore[no-untyped-def]
    if isinstance(action, types.Array):
        return lambda action: action.copy()
    return lambda action: action  # compiled code cannot change an Action


def as_action(play: Any) -> Action:
    raise NotImplementedError("Only compiled code calls this.")


def as_dict_action(play: Any, message: Any, send: Any) -> Action:
    raise NotImplementedError("Only compiled code calls this.")


@overload(as_row)
def _as_row(values):  # type: ignore[no-untyped-def]  # numba compares the signatures
    if isinstance(values, types.NoneType):
        return lambda values: no_numbers()
    if isinstance(values, types.Optional):
        return lambda values: no_numbers() if values is None else as_row(_present(values))
    if values == _ROW:
        return lambda values: values
    if isinstance(values, types.Number | types.Boolean):
        return lambda values: np.full(1, float(values))
    if isinstance(values, types.Array) and values.ndim == 1:
        return lambda values: _copied(values)
    if isinstance(values, types.List | types.BaseTuple):
        return lambda values: np.array(values, np.float64)
    raise TypingError(f"An action holds {values}, which is not a row of numbers.")


@register_jitable
def _copied(values: Any) -> Floats:
    row = np.empty(len(values))
    for index in range(len(values)):
        row[index] = values[index]
    return row


@intrinsic
def _present(_: Any, optional: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, optional.type, args[0])
        return args[0]

    return optional.type(optional.type), build


@register_jitable
def _playing(arm: int, has_weights: bool, weights: Floats) -> Action:
    number: Any = np.int64(arm)
    return Action(number, has_weights, weights, False, no_numbers(), 1.0, False, no_numbers())


@overload(as_action)
def _as_action(play):  # type: ignore[no-untyped-def]
    if play == ACTION:
        return lambda play: play
    if isinstance(play, types.Integer):
        return lambda play: _playing(play, False, no_numbers())
    if isinstance(play, types.NoneType):
        return lambda play: _playing(-1, False, no_numbers())
    if isinstance(play, types.Optional):
        return lambda play: as_action(None) if play is None else as_action(_present(play))
    if isinstance(getattr(play, "dtype", None), types.Integer):  # one integer in a row is an arm
        return lambda play: _playing(play[0] if len(play) else -1, len(play) != 1, as_row(play))
    if isinstance(play, types.Array | types.List | types.BaseTuple):
        return lambda play: _playing(-1, True, as_row(play))
    raise TypingError(f"The action is a {play}. Return an integer arm, or a row of weights.")


@overload(as_dict_action)
def _as_dict_action(play, message, send):  # type: ignore[no-untyped-def]
    one_flag = isinstance(send, types.Number | types.Boolean)
    sending = register_jitable(
        (lambda send: (1.0 * send, False, no_numbers()))
        if one_flag
        else (lambda send: (1.0, True, as_row(send)))
    )

    def build(play, message, send):  # type: ignore[no-untyped-def]
        arm, has_weights, weights = as_action(play)[:3]
        send_all, has_flags, flags = sending(send)
        has_message, row = message is not None, as_row(message)
        return Action(arm, has_weights, weights, has_message, row, send_all, has_flags, flags)

    return build
