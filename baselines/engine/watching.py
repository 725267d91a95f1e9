"""Read the attributes that `record` watches from a stepped team's policies."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.compiler.dependencies import is_library
from coop_mab_env import Seat, checks
from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import Game
from coop_mab_env.faces.tape import COORDINATES, checked_size, variables_of
from coop_mab_env.faces.teams import holder_of

if TYPE_CHECKING:
    import xarray as xr

_DEEPEST_LISTED = 3


class Watcher:
    """An attribute's shape may differ by agent and by round, so arrays are padded with NaN."""

    def __init__(self, names: str | Iterable[str], game: Game, n_runs: int, every: int) -> None:
        listed = [*names] if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        for name in listed:
            if not isinstance(name, str) or not all(map(str.isidentifier, name.split("."))):
                raise ValueError(
                    f'watch takes names of attributes, such as ["eta", "estimator.totals"], and '
                    f"{name!r:.60} is none. An array is recorded whole."
                )
            if name in (*variables_of(game), *COORDINATES):
                raise ValueError(
                    f"A trace has its own {name!r}. For the policy's, watch 'self.{name}'."
                )
        self.names: list[str] = [*dict.fromkeys(listed)]
        self._game, self._n_runs, self._every = game, n_runs, every
        self._found: set[str] = set()
        self._misses: dict[str, AttributeError] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._values: dict[str, dict[tuple[int, int], Floats]] = {name: {} for name in self.names}

    def read(self, run: int, now: int, policies: Sequence[Any]) -> None:
        for name in self.names:
            values = [self._value(name, policy) for policy in policies]
            if held := {agent: value for agent, value in enumerate(values) if value is not None}:
                shape = self._widened(name, {value.shape for value in held.values()})
                everyone = np.full((len(policies), *shape), np.nan)
                for agent, value in held.items():
                    _fill(everyone[agent, ...], value)
                self._values[name][run, now] = everyone

    def _value(self, name: str, policy: Any) -> np.ndarray | None:
        value, row, n_rows = holder_of(policy)
        try:
            value = attrgetter(name.removeprefix("self."))(value)
        except AttributeError as error:
            self._misses[name] = error  # it may be the fault of a property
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
        if numbers.shape == (self._game.n_arms,):
            warnings.warn(
                f"The watched {name!r} is taken to hold a number for each seat. The batched policy "
                "has as many seats as arms, so if it holds one for each arm, that is wrong.",
                stacklevel=1,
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
        # In netCDF 3, a dimension of size 0 means something else.
        shape = tuple(max(1, *sizes) for sizes in zip(*shapes, strict=True))
        if shape != self._shapes.get(name):
            self._shapes[name] = shape
            n_watched = sum(map(math.prod, self._shapes.values()))
            checked_size(self._game, self._n_runs, self._every, n_watched)
        return shape

    def refuse_unknown_names(self, policies: Sequence[Any]) -> None:
        """After an episode, since an attribute may first be set late in it."""
        for name in (name for name in self.names if name not in self._found):
            known = {found for each in policies for found in _attributes(holder_of(each)[0])}
            raise checks.unknown_name("attribute", name, sorted(known)) from self._misses[name]

    def added_to(self, trace: xr.Dataset) -> xr.Dataset:
        points = {now: point for point, now in enumerate(trace["round"].values.tolist())}
        for name, values in self._values.items():
            shape = self._shapes.get(name, ())
            array = np.full((*trace["loss"].shape, *shape), np.nan)
            for (run, now), everyone in values.items():
                _fill(array[run, points[now]], everyone)
            own = [f"{name}.{axis}" for axis in range(len(shape))]  # which no attribute is called
            trace[name] = ["run", "round", "agent", *own], array
        return trace


def _fill(padded: Floats, values: np.ndarray) -> None:
    padded[tuple(map(slice, values.shape))] = values


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
    except (ValueError, TypeError, RuntimeError):
        return None
    return array if array.dtype.kind in "biuf" else None


def _holds_no_state(value: Any) -> bool:
    return callable(value) or isinstance(value, Seat | ModuleType) or is_library(type(value))


def _attributes(owner: Any, prefix: str = "") -> Iterator[str]:
    """The public ones that could be watched, also inside the objects that it holds."""
    for name in (name for name in dir(owner) if not name.startswith("_")):
        try:
            value = getattr(owner, name)
        except Exception:  # a property that fails cannot be watched
            continue
        if value is None or _numbers(value) is not None:
            yield prefix + name
        elif prefix.count(".") < _DEEPEST_LISTED - 1 and not _holds_no_state(value):
            yield from _attributes(value, f"{prefix}{name}.")
