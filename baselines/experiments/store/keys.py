"""Digests of content, which name what a results folder stores.

A digest identifies a game or a built-in policy. Of anyone else's code it is only a sign of
change: `sweeps/replay.py` decides whether its stored runs still hold.
"""

import hashlib
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from baselines.compiler.contents import content_digest
from baselines.policies.catalog import builtin_name
from baselines.teams.policy_file import SourcePolicy
from coop_mab_env import Adversary, LossTable, Schedule
from coop_mab_env.core.network import Network
from coop_mab_env.core.schedules import is_builtin_schedule
from coop_mab_env.losses import NAMED, is_builtin_adversary

_ADVERSARY_NAMES: dict[type, str] = {kind: name for name, kind in NAMED.items()}
_MAX_DEPTH = 20
_UNKNOWN = hashlib.sha256(b"[[]]").hexdigest()
"""It stands for any value that is not listed in `_plain_form`. Stored keys hold this very text."""


def digest(*values: Any) -> str:
    whole = hashlib.sha256()
    for piece in _pieces(values, 0):
        whole.update(hashlib.sha256(piece.encode() if isinstance(piece, str) else piece).digest())
    return whole.hexdigest()[:20]


def identifies(*values: Any) -> bool:
    """Whether `digest` sees all of these values."""
    return _plain_form(_UNKNOWN) not in _pieces(values, 0)


def sign_of(*values: Any) -> str:
    """Of anyone's code and data. It may be `BLIND`."""

    def with_its_text(part: Any) -> Any:
        return [part.fingerprint, part.target] if type(part) is SourcePolicy else part

    return content_digest(values, with_its_text)


def _pieces(value: Any, depth: int) -> Iterator[Any]:
    plain = _plain_form(value if depth < _MAX_DEPTH else _UNKNOWN)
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
        is_whole = isinstance(value, int) or float(value).is_integer()
        return repr(int(value) if is_whole else float(value))  # type: ignore[call-overload]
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
    return (isinstance(value, type) and builtin_name(value)) or [_UNKNOWN, None]
