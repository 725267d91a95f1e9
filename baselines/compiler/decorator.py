"""The `jit` decorator. It only marks a class, which is compiled when it is first simulated."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, overload

from coop_mab_env import checks

T = TypeVar("T", bound=type)
_MARK = "__jit__"
"""The attribute that marks a class. Its value is `verify`."""
NO_BEHAVIOUR = {
    *("__module__", "__qualname__", "__doc__", "__annotations__", "__annotate_func__"),
    *("__dict__", "__weakref__", "__firstlineno__", "__static_attributes__", "__slotnames__"),
    *("__abstractmethods__", "_abc_impl", "__parameters__", "_is_protocol", "__subclasshook__"),
}


@overload
def jit(cls: T, *, verify: bool = True) -> T: ...
@overload
def jit(*, verify: bool = True) -> Callable[[T], T]: ...


def jit(cls: Any = ..., *, verify: bool = True) -> Any:
    """A new class, like `cls`, that `simulate` plays inside the compiled loop.

    `__init__` is any Python. `act`, and all that it calls, is numpy and loops. In your own
    `env.step` loop it runs as plain Python, which is where to debug it.

    Args:
        cls: The policy's class.
        verify: Before the first result, replay a few agents as plain Python, and raise an error if
            they act differently. Write `@jit(verify=False)` to trust the compiled code as it is.
    """
    verify = checks.flag("verify", verify)
    if cls is ...:
        return functools.partial(jit, verify=verify)
    if not isinstance(cls, type) or not callable(getattr(cls, "act", None)):
        raise ValueError(f"jit takes a class with an act(self, observation) method, not {cls!r}.")
    if getattr(cls, "batched", False):
        raise ValueError(f"{cls.__name__} is batched, so it cannot also be jit. Choose one.")
    names = {name: getattr(cls, name) for name in ("__module__", "__qualname__", "__doc__")}
    return type(cls)(cls.__name__, (cls,), {**names, _MARK: verify})


def is_jit(factory: Any) -> bool:
    """A subclass that changes anything is plain Python again, until it is marked itself."""
    return any(_MARK in vars(cls) for cls in acting_alike(factory))


def wants_proof(cls: type) -> bool:
    """Whether a `jit` class has left `verify` on."""
    return next(vars(each)[_MARK] for each in acting_alike(cls) if _MARK in vars(each))


def acting_alike(factory: Any) -> list[type]:
    """The class, and its bases for as long as it adds nothing to them."""
    found = []
    for cls in factory.__mro__ if isinstance(factory, type) else ():
        found.append(cls)
        if vars(cls).keys() - NO_BEHAVIOUR - {_MARK}:
            break
    return found
