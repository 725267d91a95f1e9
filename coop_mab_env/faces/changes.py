"""Find what a wrapper, a subclass or a patch changes in a game, and play it on a copy."""

import copy
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from coop_mab_env.faces.parallel import unwrapped

_METHODS = (
    *("reset", "step", "regret", "seat", "communication", "observe", "last"),
    *("_observe", "_in_order", "__getattr__"),
)
_PLAIN_MODULES = {
    *(f"coop_mab_env.faces.{name}" for name in ("parallel", "aec", "game_sequence", "recorder")),
    *(f"pettingzoo.utils.wrappers.{name}" for name in ("base", "base_parallel", "order_enforcing")),
    *("pettingzoo.utils.conversions", "pettingzoo.utils.env"),
}
"""The methods of these modules play the game as it is."""
_FEATURES = "coop_mab_env.faces.feature_wrapper"
_one_copy_at_a_time = threading.RLock()


def change_in(env: Any, features_count: bool = True) -> str | None:
    """Name a method, such as "Deaf.step", by which `env` may play otherwise than its game."""
    for layer in layers_of(env):
        for name in _METHODS:
            if _overrides(layer, name, features_count):
                return f"{type(layer).__name__}.{name}"
    return None


def refuse_change(env: Any, who: str, features_count: bool = True) -> None:
    if change := change_in(env, features_count):
        raise ValueError(
            f"{who} plays the game itself, and would skip {change}. Give it an unchanged "
            "parallel_env(...). simulate and your own env.step loop can play the changed game."
        )


def has_patched_class(env: Any) -> bool:
    """Whether a method was replaced on a class of this package or of PettingZoo."""
    classes = {cls for layer in layers_of(env) for cls in type(layer).__mro__}
    plain = (cls for cls in classes if cls.__module__ in _PLAIN_MODULES)
    return any(_is_replaced(cls, name) for cls in plain for name in _METHODS)


def method_of(env: Any, name: str) -> Any:
    """The outermost `seat`, `regret` or `communication`, which some wrappers do not pass on."""
    holders = (layer for layer in layers_of(env) if _overrides(layer, name))
    return getattr(next(holders, env.unwrapped), name)


@contextmanager
def on_a_copy(env: Any) -> Iterator[None]:
    """Give `env` and its wrappers copies of their attributes, and put the originals back after.

    A deep copy of `env` would not do: a patched method still calls the object that it was made for.
    """
    with _one_copy_at_a_time:
        layers, inner = layers_of(env), env.unwrapped
        originals = [dict(vars(layer)) for layer in layers]
        memo = {id(kept): kept for kept in (*layers, inner.game.network, inner._viewer)}
        try:
            for layer, attributes in zip(layers, originals, strict=True):
                for name, value in attributes.items():
                    vars(layer)[name] = _copied(f"{type(layer).__name__}.{name}", value, memo)
            yield
        finally:
            for layer, attributes in zip(layers, originals, strict=True):
                vars(layer).clear()
                vars(layer).update(attributes)


def _copied(name: str, value: Any, memo: dict[int, Any]) -> Any:
    known = set(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception as error:
        for half_copied in memo.keys() - known:
            del memo[half_copied]
        if not (isinstance(value, io.IOBase) or hasattr(value, "acquire")):  # a file or a lock
            warnings.warn(
                f"{name} cannot be copied ({error}), so all runs share it. If it changes the "
                "game, set it afresh in reset.",
                stacklevel=1,
            )
        return value


def layers_of(env: Any) -> list[Any]:
    """From the outermost wrapper to the game's own environment."""
    inner, layers = unwrapped(env), {id(env): env}
    for layer in (waiting := [env]):
        for held in vars(layer).values():
            if id(held) not in layers and getattr(held, "unwrapped", None) is inner:
                layers[id(held)] = held
                waiting.append(held)
    return [*(layers | {id(inner): inner}).values()]


def _overrides(layer: Any, name: str, features_count: bool = True) -> bool:
    return name in vars(layer) or _is_replaced(type(layer), name, features_count)


def _is_replaced(cls: type, name: str, features_count: bool = True) -> bool:
    if (method := getattr(cls, name, None)) is None:
        return False
    # Not `__module__`, which functools.wraps gives to a patch.
    module = getattr(method, "__globals__", {}).get("__name__")
    return module not in _PLAIN_MODULES and (features_count or module != _FEATURES)
