"""Infer a numba type for each attribute that `__init__` set, and store its values as that type."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.np.numpy_support import as_dtype, from_dtype

from baselines.compiler.dependencies import MISSING, Dependencies, function_of, is_library
from baselines.compiler.generator import RNG
from baselines.compiler.inbox import RING
from baselines.compiler.instances import Instance
from baselines.compiler.store import Store
from coop_mab_env import Seat

_LONGEST_TUPLE = 16
_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64, type(None): types.none}
_USE_ARRAYS = "Keep what act needs in numbers, arrays or lists of numbers"
_MAY_START_EMPTY = (
    *(types.Number, types.Boolean, types.NoneType, types.Optional, types.Dispatcher),
    *(types.Array, types.List, types.BaseTuple, Instance),
)
_dtype_of = functools.cache(as_dtype)


class Unsupported(Exception):
    """An attribute that compiled code cannot hold. It matters only if `act` uses it."""


def widest(first: Any, second: Any) -> Any:
    """A type that holds both without loss."""
    if first == second:
        return first
    if any(isinstance(kind, types.NoneType | types.Optional) for kind in (first, second)):
        present = [getattr(kind, "type", kind) for kind in (first, second) if kind != types.none]
        return types.Optional(functools.reduce(widest, present))
    if isinstance(first, types.Array) and isinstance(second, types.Array):
        if first.ndim == second.ndim:
            dtype = from_dtype(np.result_type(as_dtype(first.dtype), as_dtype(second.dtype)))
            layout = first.layout if first.layout == second.layout else "A"
            return types.Array(dtype, first.ndim, layout, not (first.mutable and second.mutable))
    elif isinstance(first, types.List) and isinstance(second, types.List):
        return types.List(widest(first.dtype, second.dtype))
    elif (both := cpu_target.typing_context.unify_pairs(first, second)) is not None:
        return both
    raise Unsupported(f"holds both {first} and {second}. Keep to one shape and kind of value")


class Attributes:
    """Finds the types of a policy's objects, and remembers how `act` made it widen them."""

    def __init__(self, dependencies: Dependencies, dispatcher_for: Callable[[Any], Any]) -> None:
        self._dependencies, self._dispatcher_for = dependencies, dispatcher_for
        self.assigned: dict[type, dict[str, Any]] = {}
        self._instances: dict[Any, Instance] = {}

    def widen(self, owner: Instance, name: str, kind: Any) -> bool:
        """Note that `kind` is assigned to an attribute, and say whether that needs a new layout."""
        held = owner.attributes.get(name)
        if held is None and not isinstance(kind, _MAY_START_EMPTY):
            raise Unsupported("is first set in act. Give it a first value in __init__")
        wider = kind if held is None else widest(held, kind)
        assigned = self.assigned.setdefault(owner.cls, {})
        if wider in (held, assigned.get(name)):
            return False
        assigned[name] = wider
        return True

    def type_of_all(self, policies: Sequence[Any]) -> Instance:
        """An inner object's methods may name further attributes, so this repeats until none do."""
        found, before = self._dependencies, None
        while before != (now := (len(found.names), len(found.assigned))):
            kind, before = self.type_of(policies), now
        return kind

    def type_of(self, column: Sequence[Any], within: tuple[int, ...] = ()) -> Any:
        """Of values that stand in the same place, one for each agent."""
        first, classes = column[0], dict.fromkeys(map(type, column))
        if len(classes) > 1:
            groups = [[value for value in column if type(value) is cls] for cls in classes]
            return functools.reduce(widest, [self.type_of(g, within) for g in groups])
        if type(first) in _NUMBERS:
            return _NUMBERS[type(first)]
        if isinstance(first, np.random.Generator):
            return RNG
        if isinstance(first, np.ndarray | np.generic | str):
            return functools.reduce(widest, map(_plain_type, _one_of_each_form(column)))
        if isinstance(first, list | tuple):
            return self._sequence_type(column, within)
        if isinstance(first, FunctionType) or hasattr(first, "py_func"):
            return self._function_type(column)
        if is_library(type(first)) or isinstance(first, type | ModuleType) or id(first) in within:
            raise Unsupported(
                f"is a {type(first).__name__}, which cannot be compiled. {_USE_ARRAYS}"
            )
        return self._instance_type(column, (*within, id(first)))

    def _sequence_type(self, column: Sequence[Any], within: tuple[int, ...]) -> Any:
        first, lengths = column[0], set(map(len, column))
        named = hasattr(first, "_fields")
        short = len(lengths) == 1 and 0 < len(first) <= _LONGEST_TUPLE
        if named or (isinstance(first, tuple) and short):
            parts = [self.type_of(part, within) for part in zip(*column, strict=True)]
            return types.BaseTuple.from_types(parts, type(first) if named else None)
        items = [item for sequence in column for item in sequence]
        kind = self.type_of(items, within) if items else types.int64
        if not isinstance(kind, types.Number | types.Boolean | types.Array | Instance):
            raise Unsupported(f"is a list of {type(items[0]).__name__}. {_USE_ARRAYS}")
        return types.List(kind)

    def _function_type(self, column: Sequence[Any]) -> Any:
        function = function_of(column[0])
        if function is None or function.__closure__ or len(set(column)) > 1:
            raise Unsupported("is a function that __init__ made. Make it a method")
        self._dependencies.add_function(function)
        return types.Dispatcher(self._dispatcher_for(function))

    def _instance_type(self, column: Sequence[Any], within: tuple[int, ...]) -> Any:
        cls = type(column[0])
        if cls is not Seat:
            self._dependencies.add_class(cls)
        assigned = self.assigned.get(cls, {})
        own = set().union(*(getattr(each, "__dict__", ()) for each in column))
        attributes, refused = {}, {}
        for name in sorted(self._dependencies.names & (own | _data_members(cls)) | assigned.keys()):  # type: ignore[arg-type]
            values = [value for value in _read(column, name) if value is not MISSING]
            try:
                kinds = [self.type_of(values, within)] if values else []
                kinds += [assigned[name]] if name in assigned else []
                if kinds:
                    attributes[name] = functools.reduce(widest, kinds)
            except Unsupported as why:
                refused[name] = str(why)
        mutable = self._dependencies.assigned & attributes.keys()
        key = cls, frozenset(mutable), *attributes.items()
        if key not in self._instances:
            self._instances[key] = Instance(cls, attributes, mutable, refused, self._dispatcher_for)
        return self._instances[key]


@functools.cache
def _data_members(cls: type) -> set[str]:
    members = {name: inspect.getattr_static(cls, name, None) for name in dir(cls)}
    return {name for name, member in members.items() if cls is Seat or not function_of(member)}


def _read(owners: Sequence[Any], name: str) -> list[Any]:
    if isinstance(owners[0], Seat):
        if name in ("graph", "network"):
            return [{}] * len(owners)  # refused, without the cost of building it
        # As lists, so that one compilation serves every graph.
        if name in ("neighbours", "delays", "receivers"):
            return [list(getattr(owner, name, ())) for owner in owners]
    return [getattr(owner, name, MISSING) for owner in owners]


def _one_of_each_form(column: Sequence[Any]) -> Iterable[Any]:
    if not isinstance(column[0], np.ndarray):
        return column[:1]
    return {(array.dtype, array.ndim, array.flags.num): array for array in column}.values()


def _plain_type(value: Any) -> Any:
    try:
        if type(value) is np.ndarray:
            flags = value.flags
            return _array_type(value.dtype, value.ndim, flags.c_contiguous, flags.writeable)
        return numba.typeof(value)
    except Exception:  # numba raises several kinds
        raise Unsupported(f"is an array of {value.dtype}. {_USE_ARRAYS}") from None


@functools.cache
def _array_type(dtype: np.dtype, ndim: int, contiguous: bool, writeable: bool) -> Any:
    if dtype.kind == "O":
        raise TypeError(dtype)
    return types.Array(from_dtype(dtype), ndim, "C" if contiguous else "A", not writeable)


def stored(column: Sequence[Any], kind: Any, store: Store, known: dict[Any, Any]) -> list[Any]:
    """Each value in the form that `Store` takes for `kind`. An object becomes its address.

    `known` keeps an object that is met twice as one.
    """
    if isinstance(kind, types.Optional):
        present = [value for value in column if value is not None and value is not MISSING]
        forms = iter(stored(present, kind.type, store, known))
        return [None if value is None or value is MISSING else next(forms) for value in column]
    if isinstance(kind, types.Number | types.Boolean):
        number = _dtype_of(kind).type
        return [number(0 if value is MISSING else value) for value in column]
    if isinstance(kind, types.List):
        lists: list[Any] = [[] if value is MISSING else value for value in column]
        forms = iter(stored([item for items in lists for item in items], kind.dtype, store, known))
        return [[next(forms) for _ in items] for items in lists]
    if isinstance(kind, types.BaseTuple):
        rows = [[MISSING] * len(kind) if value is MISSING else value for value in column]
        parts = [stored([r[n] for r in rows], part, store, known) for n, part in enumerate(kind)]
        return [tuple(part[row] for part in parts) for row in range(len(rows))]
    if isinstance(kind, types.Array):
        dtype = _dtype_of(kind.dtype)
        return [
            value if value is not MISSING and value.dtype == dtype else _cast(value, kind, known)
            for value in column
        ]
    if isinstance(kind, Instance):
        return _addresses(column, kind, store, known)
    if isinstance(kind, types.Dispatcher) or kind == RING:  # the type says which function it is
        return [0] * len(column)
    if kind != types.none and any(value is MISSING for value in column):
        raise ValueError(
            f"Only some agents start with their {kind} attribute. Set it for all in __init__."
        )
    return [None if value is MISSING else value for value in column]


def _cast(value: Any, kind: Any, known: dict[Any, Any]) -> np.ndarray:
    if (id(value), kind) not in known:
        given = np.empty((0,) * kind.ndim) if value is MISSING else value
        known[id(value), kind] = np.asarray(given, as_dtype(kind.dtype)), value
    return known[id(value), kind][0]


def _addresses(column: Sequence[Any], kind: Any, store: Store, known: dict[Any, Any]) -> list[int]:
    addresses = known.setdefault(kind, {})
    if new := [*{id(each): each for each in column if id(each) not in addresses}.values()]:
        parts = kind.attributes.items()
        columns = {name: stored(_read(new, name), part, store, known) for name, part in parts}
        addresses.update(zip(map(id, new), store.put_all(kind, len(new), columns), strict=True))
        known[id(new)] = new  # so that their ids stay theirs
    return [addresses[id(each)] for each in column]
