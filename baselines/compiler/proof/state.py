"""Walk through the arrays, lists and objects that a policy holds."""

import inspect
from collections.abc import Iterable, Iterator
from types import MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from baselines.compiler.dependencies import MISSING, is_library
from coop_mab_env import Seat

Path = tuple[Any, ...]
"""Attribute names and indices, which lead from a policy to one of its parts."""
_MAX_DEPTH = 6
_SCALARS = (type(None), int, float, complex, str, bytes, np.generic)


def is_constant(value: Any) -> bool:
    """Whether it is a number, text, None, or a tuple of those."""
    return all(map(is_constant, value)) if isinstance(value, tuple) else isinstance(value, _SCALARS)


def children(value: Any) -> Iterable[tuple[Any, Any]]:
    """A container's items, or an object's attributes together with those of its class."""
    if isinstance(value, list | tuple):
        return enumerate(value)
    if isinstance(value, dict):
        return value.items()
    if is_library(type(value)):
        return ()
    found = {}
    for cls in reversed(type(value).__mro__):
        for name, member in () if is_library(cls) else vars(cls).items():
            if isinstance(member, MemberDescriptorType):  # one of its __slots__
                found[name] = getattr(value, name, None)
            elif not (name.startswith("__") or hasattr(member, "__get__")):
                found[name] = member
    return (found | getattr(value, "__dict__", {})).items()


def parts(root: Any) -> Iterator[tuple[Path, Any]]:
    """`root`, and each thing within it that could change."""
    waiting: list[tuple[Path, Any]] = [((), root)]
    seen = set()
    while waiting:
        path, value = waiting.pop()
        fixed = isinstance(value, Seat | type | ModuleType) or inspect.isroutine(value)
        if fixed or id(value) in seen or len(path) > _MAX_DEPTH:
            continue
        seen.add(id(value))
        yield path, value
        waiting += [((*path, key), item) for key, item in children(value) if not is_constant(item)]


def child(holder: Any, key: Any) -> Any:
    if isinstance(holder, list | tuple):
        return holder[key] if key < len(holder) else MISSING
    if isinstance(holder, dict):
        return holder.get(key, MISSING)
    if key in (own := getattr(holder, "__dict__", {})):
        return own[key]
    # A plain getattr would run a cached_property before the policy itself asks for it.
    found = inspect.getattr_static(holder, key, MISSING)
    return getattr(holder, key, MISSING) if isinstance(found, MemberDescriptorType) else found


def set_child(holder: Any, key: Any, value: Any) -> None:
    if isinstance(holder, list | dict):
        holder[key] = value
    elif not isinstance(holder, tuple):
        object.__setattr__(holder, key, value)  # also where a dataclass is frozen


def spelled(path: Path) -> str:
    return "self" + "".join(f".{key}" if isinstance(key, str) else f"[{key}]" for key in path)
