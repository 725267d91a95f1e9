"""Digests of content, which name what a results folder stores.

A digest identifies a game or a built-in policy. Of anyone else's code it is only a sign of
change: `sweeps/replay.py` decides whether its stored runs still hold.
"""

import hashlib
import numbers
import os
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.compiler.dependencies import Dependencies
from baselines.policies.catalog import builtin_name
from coop_mab_env import Adversary, Lie, LossTable, Schedule
from coop_mab_env.core.network import Network
from coop_mab_env.core.schedules import is_builtin_schedule
from coop_mab_env.losses import is_builtin_adversary
from coop_mab_env.losses.synthetic import ADVERSARIES

_ADVERSARY_NAMES: dict[type, str] = {kind: name for name, kind in ADVERSARIES.items()}
_MAX_DEPTH = 20


def digest(*values: Any) -> str:
    whole = hashlib.sha256()
    for piece in _pieces(values, 0):
        whole.update(hashlib.sha256(piece.encode() if isinstance(piece, str) else piece).digest())
    return whole.hexdigest()[:20]


def _pieces(value: Any, depth: int) -> Iterator[Any]:
    plain = _plain_form(value) if depth < _MAX_DEPTH else ""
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
    if isinstance(value, Network):
        names = repr([*map(str, value.nodes), *value.labels])
        routes = [value.route_length, value.relayed_over] if value.relayed_over else []
        rules = [[value.directed, value.jitter]] if value.directed or value.jitter else []
        return [value.start, value.sender, value.delay, names, *routes, *rules]
    if isinstance(value, Schedule) and is_builtin_schedule(value):
        return [type(value).__name__, vars(value)]
    if type(value) is LossTable:
        return ["table", value.values]
    if isinstance(value, Adversary) and is_builtin_adversary(value):
        return [_ADVERSARY_NAMES.get(type(value), type(value).__name__), vars(value)]
    return builtin_name(value) or _sign_of(value)


def _sign_of(value: Any) -> Any:
    if not isinstance(value, type) and _has_fingerprint(value):
        return value.fingerprint
    methods = ["links", "forge"] if isinstance(value, Schedule | Lie) else ["losses", "means"]
    dependencies = Dependencies("__init__", "__call__", "act", "reset", *methods)
    with suppress(Exception):  # whatever it misses, a replay still sees
        if isinstance(value, types.FunctionType):
            dependencies.add_function(value)
        else:
            dependencies.add_class(value if isinstance(value, type) else type(value))
    return [
        dependencies.digest,
        vars(value) if isinstance(value, Adversary | Schedule | Lie) else None,
    ]


def _has_fingerprint(value: Any) -> bool:
    return hasattr(value if isinstance(value, Schedule | Lie) else type(value), "fingerprint")
