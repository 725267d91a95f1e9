"""Check the agents' actions, turn them into distributions, and draw arms from those."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.arrays import Bools, Floats, Ints

# Weights that already sum to 1 are sent bit for bit, so a follower's copy is exact.
ROUNDING = 1e-10
_FEW_ARMS = 64
_identity = functools.cache(np.eye)
_INTEGERS = {int, np.int64, np.int32}


class Choices(NamedTuple):
    probs: Floats
    arms: Ints | None
    """Set when every agent named an arm, so that nothing needs drawing."""
    written: Floats | None = None
    """Each agent's own part of its message; zeros if None."""
    silent: Bools | None = None
    """For each place in the agents' outboxes, whether nothing is sent to the receiver there."""


def to_choices(actions: Any, agents: Sequence[str], n_arms: int) -> Choices:
    """One row for each action, which is an arm or K non-negative weights."""
    if isinstance(actions, np.ndarray):
        named = actions.ndim == 1 and _are_arms(actions, n_arms)
    else:
        named = (
            _INTEGERS.issuperset(map(type, actions)) and 0 <= min(actions) <= max(actions) < n_arms
        )
    if named:
        arms = np.array(actions, np.int64)
        return Choices(one_hot(arms, n_arms), arms)
    together = as_array(actions)
    if together.shape[1:] != (n_arms,) or not _are_weights(together):
        together = np.array(
            [to_weights(*pair, n_arms) for pair in zip(actions, agents, strict=True)]
        )
    return Choices(_normalise(together.astype(np.float64)), None)


def to_weights(action: Any, agent: str, n_arms: int) -> Floats:
    """Check one agent's action, and return a copy of it as K weights."""
    array = as_array(action)
    if array.shape in ((), (1,)) and _are_arms(array, n_arms):
        return one_hot(array.reshape(1), n_arms)[0]
    if array.shape == (n_arms,) and _are_weights(array):
        return array.astype(np.float64)
    cause = ""
    if array.dtype.kind == "f" and array.size == 1:
        cause = ", a float: its array or action space may have the wrong dtype"
    elif array.ndim == 1 and len(array) not in (0, 1, n_arms):
        cause = f", which has {len(array)} values"
    raise ValueError(
        f"The action of {agent} is {shown(action)}{cause}. Give an integer arm from 0 to "
        f"{n_arms - 1}, or {n_arms} finite, non-negative weights."
    )


def as_array(value: Any) -> np.ndarray:
    """What is not an array of numbers comes back as one of objects, which every check refuses."""
    if hasattr(value, "detach"):  # a torch tensor, which may carry a gradient
        value = value.detach().cpu()
    elif hasattr(value, "iloc") and _is_reordered(value.axes[-1]):
        raise ValueError(
            f"An action has the labels {value.axes[-1].tolist()!r:.60}, but its values count by "
            "place. Call .sort_index() on it, or .to_numpy() if they are in order already."
        )
    try:
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        return np.empty(0, dtype=object)


def _is_reordered(labels: Any) -> bool:
    return labels.dtype.kind in "iu" and not labels.is_monotonic_increasing


def shown(value: Any) -> str:
    array = as_array(value)
    value = value.item() if isinstance(value, np.generic) else value
    return f"{value!r:.200}" if array.size <= 20 else f"an array of shape {array.shape}"


def one_hot(arms: Ints, n_arms: int) -> Floats:
    if n_arms <= _FEW_ARMS:
        return _identity(n_arms).take(arms, 0)
    probs = np.zeros((len(arms), n_arms))
    probs[np.arange(len(arms)), arms] = 1
    return probs


def restricted(probs: Floats, available: Bools) -> Floats:
    """Drop the weight on arms that an agent lacks. With none left, it plays its own uniformly.

    `probs` has a row for each agent of one or more copies of the game.
    """
    kept = probs.reshape(-1, *available.shape) * available
    kept = np.where(kept.any(axis=2, keepdims=True), kept, available)
    return _normalise(kept.reshape(probs.shape))


def draw_arms(probs: Floats, uniforms: Floats) -> Ints:
    """The first arm whose cumulative probability passes each agent's uniform number."""
    passed = probs.cumsum(axis=1) > uniforms[:, None]
    if np.count_nonzero(passed[:, -1]) == len(passed):  # faster than `all` on a few agents
        return passed.argmax(axis=1)
    # Rounding left a row's sum below its number.
    return np.where(passed[:, -1], passed.argmax(axis=1), probs.argmax(axis=1))


def _are_arms(array: np.ndarray, n_arms: int) -> bool:
    return array.dtype.kind in "iu" and array.min() >= 0 and array.max() < n_arms


def _are_weights(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf" and array.min() >= 0 and array.max() < np.inf


def _normalise(weights: Floats) -> Floats:
    # The cap keeps the sum from overflowing, and sends any weight above 1 the long way.
    off = abs(np.minimum(weights, 2).sum(axis=1) - 1) > ROUNDING
    if np.count_nonzero(off):
        rows = weights[off]
        largest = rows.max(axis=1, keepdims=True)
        rows = np.divide(rows, largest, out=np.ones_like(rows), where=largest > 0)
        weights[off] = rows / rows.sum(axis=1, keepdims=True)
    return np.minimum(weights, 1, out=weights)
