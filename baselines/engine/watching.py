"""Read the attributes that `record` watches from a stepped team's policies."""

import math
from collections.abc import Iterable, Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from coop_mab_env import Seat, checks
from coop_mab_env.arrays import Floats
from coop_mab_env.faces.tape import COORDINATES, Tape, checked_size
from coop_mab_env.faces.teams import holder_of

_LACKING = object()
_DEEPEST_LISTED = 3


class Watcher:
    """An attribute's shape may differ by agent and by round, so arrays are padded with NaN."""

    def __init__(self, names: str | Iterable[str], tape: Tape) -> None:
        listed = [*names] if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        for name in listed:
            if not isinstance(name, str) or not all(map(str.isidentifier, name.split("."))):
                raise ValueError(
                    f'watch takes names of attributes, such as ["eta", "estimator.totals"], and '
                    f"{name!r:.60} is none. An array is recorded whole."
                )
            if name in (*tape.arrays, *COORDINATES):
                raise ValueError(
                    f"A trace has its own {name!r}. For the policy's, watch 'self.{name}'."
                )
        self.names: list[str] = [*dict.fromkeys(listed)]
        self._tape = tape
        self._found: set[str] = set()
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._rounds: dict[str, list[tuple[int, int, Floats]]] = {n: [] for n in self.names}

    def read(self, run: int, point: int, policies: Sequence[Any]) -> None:
        for name in self.names:
            values = [self._value(name, policy) for policy in policies]
            if held := {agent: value for agent, value in enumerate(values) if value is not None}:
                shape = self._widened(name, {value.shape for value in held.values()})
                everyone = np.full((len(policies), *shape), np.nan)
                for agent, value in held.items():
                    _fill(everyone[agent, ...], value)
                self._rounds[name].append((run, point, everyone))

    def _value(self, name: str, policy: Any) -> np.ndarray | None:
        value, row, n_rows = holder_of(policy)
        for part in name.removeprefix("self.").split("."):
            if (value := getattr(value, part, _LACKING)) is _LACKING:
                return None
        self._found.add(name)
        if value is None:
            return None
        if (numbers := _numbers(value)) is None:
            inner = ", ".join(_attributes(value, f"{name}."))
            raise ValueError(
                f"The watched {name!r} is a {type(value).__name__}, and no number or array of "
                f"numbers. Watch {inner or 'an attribute that holds them'} instead."
            )
        if row is None or not numbers.ndim:
            return numbers
        if len(numbers) != n_rows:
            raise ValueError(
                f"The watched {name!r} has shape {numbers.shape}, and its batched policy has "
                f"{n_rows} seats. Watch a number, or an array with a row for each seat."
            )
        return numbers[row]

    def _widened(self, name: str, shapes: set[tuple[int, ...]]) -> tuple[int, ...]:
        """The least shape that holds all its values so far, if the trace then still fits."""
        shapes |= {self._shapes[name]} if name in self._shapes else set()
        if len({*map(len, shapes)}) > 1:
            raise ValueError(
                f"The watched {name!r} has the shapes {' and '.join(map(str, sorted(shapes)))}. "
                "Give it one number of dimensions in all agents and rounds, or let it be None."
            )
        if (shape := tuple(map(max, zip(*shapes, strict=True)))) != self._shapes.get(name):
            self._shapes[name], tape = shape, self._tape
            n_watched = sum(map(math.prod, self._shapes.values()))
            checked_size(tape.game, len(tape.seeds), tape.every, n_watched)
        return shape

    def refuse_unknown_names(self, policies: Sequence[Any]) -> None:
        """After an episode, since an attribute may first be set late in it."""
        for name in (name for name in self.names if name not in self._found):
            known = {found for each in policies for found in _attributes(holder_of(each)[0])}
            raise checks.unknown_name("attribute", name, sorted(known))

    def arrays(self) -> dict[str, Floats]:
        arrays, leading = {}, self._tape.arrays["loss"].shape
        for name, rounds in self._rounds.items():
            arrays[name] = array = np.full((*leading, *self._shapes.get(name, ())), np.nan)
            for run, point, everyone in rounds:
                _fill(array[run, point], everyone)
        return arrays


def _fill(padded: Floats, values: np.ndarray) -> None:
    padded[tuple(map(slice, values.shape))] = values


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
    except (ValueError, TypeError, RuntimeError):
        return None
    return array if array.dtype.kind in "biuf" else None


def _attributes(owner: Any, prefix: str = "") -> Iterator[str]:
    """The public ones that could be watched, also inside the objects that it holds."""
    for name in [*getattr(owner, "__dict__", ()), *getattr(owner, "__slots__", ())]:
        value = getattr(owner, name, _LACKING)
        if name.startswith("_") or isinstance(value, Seat | type | ModuleType):
            continue
        if value is None or _numbers(value) is not None:
            yield prefix + name
        elif prefix.count(".") < _DEEPEST_LISTED - 1:
            yield from _attributes(value, f"{prefix}{name}.")
