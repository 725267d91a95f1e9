"""What `__init__` left behind: one type for each attribute across agents, and its stored value."""

import functools
import inspect
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.np.numpy_support import as_dtype, from_dtype

from baselines.compiler.dependencies import MISSING, Dependencies, function_of, is_library
from baselines.compiler.generator import RNG
from baselines.compiler.instances import Instance
from baselines.compiler.pointers import Store, fill_or_release
from coop_mab_env import Seat

_LONGEST_TUPLE = 16
_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64, type(None): types.none}
_USE_ARRAYS = "Keep what act needs in numbers, arrays or lists of numbers"
_MAY_START_EMPTY = (
    *(types.Number, types.Boolean, types.NoneType, types.Optional, types.Dispatcher),
    *(types.Array, types.List, types.BaseTuple, Instance),
)
_fill = numba.njit(fill_or_release)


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

    def __init__(self, dispatcher_for: Callable[[Any], Any]) -> None:
        self._dispatcher_for = dispatcher_for
        self._assigned: dict[type, dict[str, Any]] = {}
        self._instances: dict[Any, Instance] = {}

    def widen(self, owner: Instance, name: str, kind: Any) -> bool:
        """Note that `kind` is assigned to an attribute, and say whether that needs a new layout."""
        held = owner.attributes.get(name)
        if held is None and not isinstance(kind, _MAY_START_EMPTY):
            raise Unsupported("is first set in act. Give it a first value in __init__")
        wider = kind if held is None else widest(held, kind)
        assigned = self._assigned.setdefault(owner.cls, {})
        if wider in (held, assigned.get(name)):
            return False
        assigned[name] = wider
        return True

    def type_of(
        self, column: Sequence[Any], reach: Dependencies, within: tuple[int, ...] = ()
    ) -> Any:
        """Of values that stand in the same place, one for each agent."""
        first, classes = column[0], set(map(type, column))
        if len(classes) > 1:
            groups = [[value for value in column if type(value) is cls] for cls in classes]
            return functools.reduce(widest, [self.type_of(g, reach, within) for g in groups])
        if type(first) in _NUMBERS:
            return _NUMBERS[type(first)]
        if isinstance(first, np.random.Generator):
            return RNG
        if isinstance(first, np.ndarray | np.generic | str):
            return functools.reduce(widest, set(map(_plain_type, column)))
        if isinstance(first, list | tuple):
            return self._sequence_type(column, reach, within)
        if isinstance(first, FunctionType) or hasattr(first, "py_func"):
            return self._function_type(column, reach)
        if is_library(type(first)) or isinstance(first, type | ModuleType) or id(first) in within:
            raise Unsupported(
                f"is a {type(first).__name__}, which cannot be compiled. {_USE_ARRAYS}"
            )
        return self._instance_type(column, reach, (*within, id(first)))

    def _sequence_type(
        self, column: Sequence[Any], reach: Dependencies, within: tuple[int, ...]
    ) -> Any:
        first, lengths = column[0], set(map(len, column))
        named = hasattr(first, "_fields")
        short = len(lengths) == 1 and 0 < len(first) <= _LONGEST_TUPLE
        if named or (isinstance(first, tuple) and short):
            parts = [self.type_of(part, reach, within) for part in zip(*column, strict=True)]
            return types.BaseTuple.from_types(parts, type(first) if named else None)
        items = [item for sequence in column for item in sequence]
        kind = self.type_of(items, reach, within) if items else types.int64
        if not isinstance(kind, types.Number | types.Boolean | types.Array | Instance):
            raise Unsupported(f"is a list of {type(items[0]).__name__}. {_USE_ARRAYS}")
        return types.List(kind)

    def _function_type(self, column: Sequence[Any], reach: Dependencies) -> Any:
        function = function_of(column[0])
        if function is None or function.__closure__ or len(set(column)) > 1:
            raise Unsupported("is a function that __init__ made. Make it a method")
        reach.add_function(function)
        return types.Dispatcher(self._dispatcher_for(function))

    def _instance_type(
        self, column: Sequence[Any], reach: Dependencies, within: tuple[int, ...]
    ) -> Any:
        cls = type(column[0])
        if cls is not Seat:
            reach.add_class(cls)
        assigned = self._assigned.get(cls, {})
        own = set().union(*(getattr(each, "__dict__", ()) for each in column))
        attributes, refused = {}, {}
        for name in sorted(reach.names & (own | _data_members(cls)) | assigned.keys()):  # type: ignore[arg-type]
            values = [value for each in column if (value := _read(each, name)) is not MISSING]
            try:
                kinds = [self.type_of(values, reach, within)] if values else []
                kinds += [assigned[name]] if name in assigned else []
                if kinds:
                    attributes[name] = functools.reduce(widest, kinds)
            except Unsupported as why:
                refused[name] = str(why)
        key = cls, *attributes.items()
        if key not in self._instances:
            self._instances[key] = Instance(cls, attributes, refused, self._dispatcher_for)
        return self._instances[key]


@functools.cache
def _data_members(cls: type) -> set[str]:
    members = {name: inspect.getattr_static(cls, name, None) for name in dir(cls)}
    return {name for name, member in members.items() if cls is Seat or not function_of(member)}


def _read(owner: Any, name: str) -> Any:
    if isinstance(owner, Seat):
        if name in ("graph", "network"):
            return {}  # refused, without the cost of building it
        if name in ("neighbours", "delays"):  # lists, so that one compilation serves every graph
            return list(getattr(owner, name))
    return getattr(owner, name, MISSING)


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


def stored(value: Any, kind: Any, store: Store, known: dict[Any, Any]) -> Any:
    """`value` as numba unboxes it for `kind`. `known` keeps an object that is met twice as one."""
    if isinstance(kind, types.Optional):
        return None if value is None or value is MISSING else stored(value, kind.type, store, known)
    if isinstance(kind, types.Number | types.Boolean):
        return as_dtype(kind).type(0 if value is MISSING else value)
    if isinstance(kind, types.List):
        return [
            stored(item, kind.dtype, store, known) for item in ([] if value is MISSING else value)
        ]
    if isinstance(kind, types.BaseTuple):
        items = [MISSING] * len(kind) if value is MISSING else value
        parts = [stored(*pair, store, known) for pair in zip(items, kind, strict=True)]
        return getattr(kind, "instance_class", lambda *parts: parts)(*parts)
    if isinstance(kind, types.Dispatcher):
        return kind.dispatcher
    if not isinstance(kind, types.Array | Instance):
        if value is MISSING and kind != types.none:
            raise ValueError(
                f"Only some agents start with their {kind} attribute. Set it for all in __init__."
            )
        return value
    if (id(value), kind) not in known:
        known[id(value), kind] = _object(value, kind, store, known), value
    return known[id(value), kind][0]


def _object(value: Any, kind: Any, store: Store, known: dict[Any, Any]) -> Any:
    if isinstance(kind, types.Array):
        given = np.empty((0,) * kind.ndim) if value is MISSING else value
        return np.asarray(given, as_dtype(kind.dtype))
    parts = (
        stored(_read(value, name), part, store, known) for name, part in kind.attributes.items()
    )
    return store.put(kind, tuple(parts), _fill)
