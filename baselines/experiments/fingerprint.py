"""Digests of content, by which stored runs are matched to a configuration."""

import contextlib
import functools
import hashlib
import inspect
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

_MAX_DEPTH = 12
_ADVERSARY_NAMES = {kind: name for name, kind in ADVERSARIES.items()}


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(values, 0):
        digest.update(hashlib.sha256(piece.encode() if isinstance(piece, str) else piece).digest())
    return digest.hexdigest()[:20]


def _pieces(value: Any, depth: int) -> Iterator[Any]:
    plain = _plain_form(value)
    if depth > _MAX_DEPTH:
        return
    if isinstance(plain, str | bytes | memoryview):
        yield plain
        return
    yield f"{len(plain)} parts"
    for part in plain:
        yield from _pieces(part, depth + 1)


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
        captured = inspect.getclosurevars(value).nonlocals
        return [value.__qualname__, _code_of(value), value.__code__, value.__defaults__, captured]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(getattr(value, "fingerprint", None), str):
        return value.fingerprint
    if getattr(value, "__dict__", None):
        return [type(value), vars(value)]
    return cloudpickle.dumps(value)


def _code_of(definition: Any) -> Any:
    """A module's whole file. In a script or notebook, which changes often, just the definition."""
    if definition.__module__.partition(".")[0] in ("builtins", "abc", "baselines", "coop_mab_env"):
        return None
    with contextlib.suppress(OSError, TypeError):
        if definition.__module__ != "__main__":
            return Path(inspect.getfile(definition)).read_bytes()
    simple = (types.FunctionType, numbers.Number, str, tuple)
    return {
        name: (member.__code__, member.__defaults__) if inspect.isfunction(member) else member
        for name, member in vars(definition).items()
        if isinstance(member, simple) and name not in ("__firstlineno__", "__doc__")
    }
