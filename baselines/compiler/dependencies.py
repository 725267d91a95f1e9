"""All that compiling some functions would freeze: their code, and the values that it names.

It reads what is loaded, never a file, so an edit on disk cannot pass for the running code.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "networkx", "numba", "numpy", "scipy", "torch"}
_MAX_DEPTH = 4
MISSING: Any = object()


def is_library(thing: Any) -> bool:
    """Whether a module, class or function belongs to Python or to a numerical library."""
    home = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return home != "__main__" and (home or "").partition(".")[0] in _LIBRARIES


def function_of(member: Any) -> FunctionType | None:
    """The function behind a method, a property or one of numba's wrappers."""
    for wrapped in ("fget", "__func__", "py_func", "_defn"):
        if not isinstance(member, FunctionType | ModuleType | type):
            member = getattr(member, wrapped, member)
    return member if isinstance(member, FunctionType) else None


class Dependencies:
    def __init__(self, *names: str) -> None:
        self.names = set(names)
        """Every attribute that the code may read."""
        self._classes: set[type] = set()
        self._functions: dict[FunctionType, str] = {}

    @property
    def digest(self) -> str:
        return hashlib.sha256("\n".join(sorted({*self._functions.values()})).encode()).hexdigest()

    @property
    def functions(self) -> list[FunctionType]:
        return list(self._functions)

    def is_current(self) -> bool:
        """Whether the same classes and functions would give the same digest now."""
        now = Dependencies(*self.names)
        for cls in self._classes:
            now.add_class(cls)
        for function in self._functions:
            now.add_function(function)
        return now.digest == self.digest

    def add_class(self, cls: type) -> None:
        """Take in those of its methods that are named, including what they override."""
        if cls in self._classes:
            return
        self._classes.add(cls)
        n_names = -1
        while n_names < len(self.names):
            n_names = len(self.names)
            for base in {base for known in self._classes for base in known.__mro__}:
                for name in () if is_library(base) else self.names & vars(base).keys():
                    if function := function_of(vars(base)[name]):
                        self.add_function(function)
            n_names += n_names == len(self.names)

    def add_function(self, function: FunctionType) -> None:
        if function in self._functions:
            return
        self._functions[function] = ""
        code = function.__code__
        names = sorted({name for part in code_within(code) for name in part.co_names})
        self.names.update(names)
        values = {name: function.__globals__.get(name, MISSING) for name in names}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if name != "__class__":
                values[name] = cell.cell_contents
        values["defaults"] = function.__defaults__, [*(function.__kwdefaults__ or {}).items()]
        parts = [f"{name}={self._text(value, names)}" for name, value in values.items()]
        self._functions[function] = repr([self._text(code, names), parts])

    def _text(self, value: Any, names: list[str], depth: int = 0) -> str:
        if value is MISSING or depth > _MAX_DEPTH:
            return ""
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            return repr(value)
        if isinstance(value, np.ndarray):
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple | list | frozenset):
            items = [self._text(item, names, depth) for item in value]
            return repr(sorted(items) if isinstance(value, frozenset) else items)
        if isinstance(value, CodeType):
            constants = self._text(value.co_consts, names)
            return repr([value.co_qualname, value.co_code, value.co_names, constants])
        if (function := function_of(value)) and not is_library(function):
            self.add_function(function)
            return f"{function.__module__}.{function.__qualname__}"
        kind = value if isinstance(value, type | ModuleType) else type(value)
        name = getattr(value, "__name__", kind.__name__)
        if is_library(kind) and kind.__name__ not in ("Namespace", "SimpleNamespace"):
            return str(name)
        members = (_member(value, name) for name in ["_fields", *names])
        return repr([name, [self._text(member, names, depth + 1) for member in members]])


def _member(owner: Any, name: str) -> Any:
    found = inspect.getattr_static(owner, name, MISSING)
    computed = hasattr(found, "__get__") and not isinstance(owner, type | ModuleType)
    return getattr(owner, name, MISSING) if computed else found


def code_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)
