"""Notice when a policy changes an object that other agents, episodes or threads also hold."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.compiler.proof.state import children, is_constant, parts, set_child, spelled
from baselines.errors import ProofError

_MOST_BYTES_COPIED = 2**26
_ROUNDING = 1e-12
"""`prior /= prior.sum()` in `__init__` is harmless, though it may move the last digit."""


class SharedState:
    """Remembers what some objects hold, each under a name for error messages."""

    def __init__(self, objects: Iterable[tuple[str, Any]]) -> None:
        self._watched = [(name, value, _contents(value)) for name, value in objects]

    @classmethod
    def in_parameters(cls, all_params: Iterable[Mapping[str, Any]]) -> "SharedState":
        """The arrays among some policies' parameters."""
        return cls(
            (f"the parameter {path[0]}", part)
            for params in all_params
            for path, part in parts(dict(params))
            if isinstance(part, np.ndarray) and part.flags.writeable
        )

    @classmethod
    def between(cls, policies: Sequence[Any], names: set[str]) -> "SharedState":
        """What several of `policies` hold, if it is reached by attributes among `names`."""
        held = [{_identity(part): (path, part) for path, part in parts(p)} for p in policies]
        holders = Counter(identity for found in held for identity in found)
        shared = {
            id(part): (spelled(path), part)
            for found in held
            for identity, (path, part) in found.items()
            if holders[identity] > 1 and names.issuperset(k for k in path if isinstance(k, str))
        }
        return cls(shared.values())

    @property
    def names(self) -> list[str]:
        """Of the arrays."""
        return [*dict.fromkeys(n for n, value, _ in self._watched if isinstance(value, np.ndarray))]

    def changed(self) -> str | None:
        """The name of an object that is not as it was."""
        differing = (n for n, value, old in self._watched if not _alike(_contents(value), old))
        return next(differing, None)

    def refuse_change(self, policy_name: str) -> None:
        """Arrays and lists are put back first, since they are the user's own."""
        if (changed := self.changed()) is None:
            return
        for _, value, old in self._watched:
            if isinstance(old, np.ndarray) and value.flags.writeable:
                value[...] = old
            elif isinstance(value, list) and all(map(is_constant, value)):
                value[:] = [item for _, item in old]
        raise sharing_error(policy_name, changed)

    def lock(self, twin: Any) -> None:
        """Give a twin read-only views of the shared arrays, so that even a passing write shows."""
        shared = {id(value) for _, value, _ in self._watched}
        for _, holder in list(parts(twin)):
            for key, value in list(children(holder)) if id(holder) not in shared else ():
                if id(value) in shared and isinstance(value, np.ndarray):
                    view = value.view()
                    view.flags.writeable = False
                    with suppress(AttributeError):  # __slots__ leave no room for a class's array
                        set_child(holder, key, view)


def sharing_error(policy_name: str, changed: str) -> ProofError:
    return ProofError(
        f"The jit class {policy_name} changes {changed}, which all agents, episodes and "
        "threads share, so its results would differ from run to run. Give each agent its own "
        "in __init__, as in self.counts = counts.copy(), and draw only from seat.rng."
    )


def _identity(value: Any) -> int:
    """Views of one array are the same thing."""
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    return id(value)


def _contents(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        small = value.nbytes <= _MOST_BYTES_COPIED or value.dtype == object
        return np.array(value) if small else zlib.crc32(np.ascontiguousarray(value).data)
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    return [(key, item) for key, item in children(value) if is_constant(item)]


def _alike(now: Any, before: Any) -> bool:
    if not isinstance(now, np.ndarray):
        return now == before
    if now.tobytes() == before.tobytes():
        return True
    return now.dtype.kind == "f" and np.allclose(now, before, _ROUNDING, 0, equal_nan=True)
