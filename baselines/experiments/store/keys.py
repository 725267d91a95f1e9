"""Digests of content, by which stored runs are matched to a configuration."""

import contextlib
import dis
import functools
import hashlib
import inspect
import logging
import numbers
import os
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from baselines.policies.catalog import builtin_name
from coop_mab_env import LossTable
from coop_mab_env.core.network import Network
from coop_mab_env.losses.synthetic import ADVERSARIES

_ADVERSARY_NAMES = {kind: name for name, kind in ADVERSARIES.items()}


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(values, {}):
        digest.update(hashlib.sha256(piece.encode() if isinstance(piece, str) else piece).digest())
    return digest.hexdigest()[:20]


def _pieces(value: Any, enclosing: dict[int, int]) -> Iterator[Any]:
    """`enclosing` holds the depth of each value that this one lies within, by its id."""
    plain = f"cycle {enclosing[id(value)]}" if id(value) in enclosing else _plain_form(value)
    if isinstance(plain, str | bytes | memoryview):
        yield plain
        return
    yield f"{len(plain)} parts"
    for part in plain:
        yield from _pieces(part, {**enclosing, id(value): len(enclosing)})


def _plain_form(value: Any) -> Any:
    """Text or bytes that stand for `value`, or a list of the values that make it up."""
    if isinstance(value, bytes | memoryview):
        return value
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Real):  # 1 and 1.0 are one setting
        return repr(int(value) if float(value).is_integer() else float(value))  # type: ignore[call-overload]
    if isinstance(value, str | os.PathLike) or value is None:
        return f"text {value}" if value is not None else "None"
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return [value.shape, value.dtype.str, np.ascontiguousarray(value).data]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return _object_form(value)


def _object_form(value: Any) -> Any:
    if isinstance(value, Network):
        names = repr([*map(str, value.nodes), *value.labels])
        return [value.start, value.sender, value.delay, names]
    if type(value) is LossTable:
        return ["table", value.values]
    if type(value) in _ADVERSARY_NAMES:
        return [_ADVERSARY_NAMES[type(value)], vars(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, type):
        return builtin_name(value) or [value.__qualname__, _code_of(value), value.__bases__]
    if isinstance(value, types.FunctionType):
        return [value.__qualname__, _code_of(value), value.__code__, *_inputs_of(value)]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(getattr(value, "fingerprint", None), str):
        return value.fingerprint
    if getattr(value, "__dict__", None) and not isinstance(value, logging.Logger):
        return [type(value), vars(value)]
    try:
        return cloudpickle.dumps(value)
    except Exception:  # an open file or a lock, which holds no setting
        return type(value).__name__


def _inputs_of(function: types.FunctionType) -> list[Any]:
    """Its defaults and captured values; in a script or notebook, also the globals that it names."""
    captured = inspect.getclosurevars(function).nonlocals
    names = _names_in(function.__code__) if function.__module__ == "__main__" else set()
    used = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    return [function.__defaults__, function.__kwdefaults__, captured, used]


def _names_in(code: types.CodeType) -> set[str]:
    """Of globals only: an attribute may share its name with an unrelated variable."""
    steps = dis.get_instructions(code)
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    return names.union(*(_names_in(part) for part in code.co_consts if inspect.iscode(part)))


def _code_of(definition: Any) -> Any:
    """A module's whole file. In a script or notebook, which changes often, just the definition."""
    if (definition.__module__ or "builtins").partition(".")[0] in (
        "builtins",
        "abc",
        "baselines",
        "coop_mab_env",
    ):
        return None
    with contextlib.suppress(OSError, TypeError):
        if definition.__module__ != "__main__":
            return Path(inspect.getfile(definition)).read_bytes()
    return {
        name: member
        for name, member in vars(definition).items()
        if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
    }
