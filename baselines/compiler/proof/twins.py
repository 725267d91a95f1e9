"""Choose the agents that get a plain twin, and keep each twin level with its compiled agent."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from baselines.compiler.dependencies import MISSING, is_library
from baselines.compiler.proof.state import (
    Path,
    child,
    children,
    is_constant,
    parts,
    set_child,
    spelled,
)
from coop_mab_env import Seat
from coop_mab_env.core.network import Network

DOUBLE_ROUNDING, SINGLE_ROUNDING = 1e-7, 1e-4
"""The relative differences that pass for rounding, in each precision."""
MOST_TWINS = 100
_VALUES_OF_A_FLAG = 8


def telling_places(
    policies: Sequence[Any], agents: Sequence[int], groups: Sequence[int], network: Network
) -> list[int]:
    """Places in `policies`, ordered so that the first few differ as much as agents can."""
    sizes, slowest = (
        network.sizes[agents],
        np.maximum.reduceat(network.delay, network.start[:-1])[agents],
    )
    extremes: list[Any] = [sizes.argmin(), sizes.argmax(), 0, len(agents) - 1, slowest.argmax()]
    by_role: dict[Any, int] = {}
    for place, role in enumerate(zip(groups, _roles(policies), strict=True)):
        by_role.setdefault(role, place)
    spread = np.random.default_rng(0).permutation(len(agents))[:MOST_TWINS]
    return list(dict.fromkeys(map(int, [*extremes[:2], *by_role.values(), *extremes[2:], *spread])))


def _roles(policies: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Each one's flags, such as whether it is a center. A number with few values is a flag too."""
    scalars = [dict(_scalars(policy)) for policy in policies]
    values: defaultdict[Path, set[Any]] = defaultdict(set)
    for own in scalars:
        for path, value in own.items():
            values[path].add(value)
    flags = [path for path, seen in values.items() if 1 < len(seen) <= _VALUES_OF_A_FLAG]
    return [tuple(map(own.get, flags)) for own in scalars]


def _scalars(holder: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    for name, value in getattr(holder, "__dict__", {}).items():
        if isinstance(value, int | float | str | np.number | np.bool_ | None):
            yield (*path, name), value
        elif not (path or isinstance(value, Seat) or is_library(type(value))):
            yield from _scalars(value, (name,))


def global_random_state() -> Any:
    return np.random.get_state(), random.getstate()  # noqa: NPY002


@contextmanager
def _global_generators_kept() -> Iterator[None]:
    numpys, pythons = global_random_state()
    try:
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def twin_of(policy: Any, build: Callable[[], Any]) -> Any:
    """Build `policy` again, with the same numbers even if `__init__` drew them without a seed."""
    with _global_generators_kept():
        twin = build()
    originals = dict(parts(policy))
    for path, part in list(parts(twin)):
        original: Any = originals.get(path)
        if part is original or type(part) is not type(original):
            continue
        if isinstance(part, np.random.Generator):
            part.bit_generator.state = original.bit_generator.state
        elif isinstance(part, np.ndarray):
            if part.shape == np.shape(original) and part.flags.writeable:
                part[...] = original
        else:
            for key, value in children(original):
                own = child(part, key)
                if own is not value and is_constant(own) and is_constant(value):
                    set_child(part, key, value)
    return twin


def _pairs(holder: Any, compiled: Any, path: Path = ()) -> Iterator[tuple[Path, Any, Any, Any]]:
    """Each value within `holder`: its path, its own holder, itself, and its compiled form."""
    is_record = isinstance(compiled, dict)
    for key, theirs in compiled.items() if is_record else enumerate(compiled):
        own = child(holder, key)
        if isinstance(theirs, dict) or (isinstance(theirs, list) and isinstance(own, list | tuple)):
            yield from _pairs(own, theirs, (*path, key))
        elif theirs is not None and own is not MISSING:
            yield (*path, key), holder, own, theirs


def remove_drift(twin: Any, compiled: dict[str, Any]) -> int:
    """Give the twin each compiled float that equals its own up to rounding. Count the values.

    Importance weights amplify rounding: left alone, a sound Exp3 and its twin part for good
    within a few thousand rounds. Any larger difference stays, and shows in the actions.
    """
    count = 0
    for path, holder, own, theirs in _pairs(twin, compiled):
        if isinstance(own, np.ndarray):
            count += own.size // 100
            if own.dtype.kind == "f" and own.shape == np.shape(theirs) and own.flags.writeable:
                close = abs(own - theirs) < _rounding(own) * abs(own)
                np.copyto(own, theirs, "unsafe", close)
        elif isinstance(own, float | np.floating) and isinstance(theirs, float):
            gap = abs(float(own) - theirs)
            if 0 < gap < _rounding(own) * abs(theirs):
                set_child(holder, path[-1], type(own)(theirs))
        count += 1
    return count


def _rounding(value: Any) -> float:
    return SINGLE_ROUNDING if is_single(value) else DOUBLE_ROUNDING


def is_single(value: Any) -> bool:
    return getattr(value, "dtype", None) == np.float32


def first_unlike(twin: Any, compiled: dict[str, Any]) -> tuple[str, Any, Any] | None:
    """An attribute that differs by more than rounding: its name, and its two values."""
    for path, _, own, theirs in _pairs(twin, compiled):
        plain, fast = np.asarray(own), np.asarray(theirs)
        if plain.dtype.kind not in "biuf" and not isinstance(own, int):
            continue
        if plain.shape != fast.shape or plain.dtype == object:
            return spelled(path), own, theirs
        if not np.allclose(plain, fast, _rounding(own), 0, equal_nan=True):
            return spelled(path), own, theirs
    return None
