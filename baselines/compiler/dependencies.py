"""Find all that compiling some functions would freeze: their code, and the values that it names.

It reads what is loaded, never a file, so an edit on disk cannot pass for the running code.
"""

import dis
import functools
import hashlib
import inspect
import pickle
import sys
from abc import ABC, ABCMeta
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, EnumType
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, Generic, Protocol

import numpy as np
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from baselines.errors import is_users

_LIBRARIES = {"llvmlite", "networkx", "numba", "numpy", "pandas", "scipy", "torch"}
_PLAIN_DATA = (type(None), type(...), int, float, complex, str, bytes, range, slice, np.dtype)
_HOLDERS = {object, tuple, list, SimpleNamespace, *Namespace.__mro__, ModuleType, type}
_HOLDERS |= {ABC, ABCMeta, EnumType, Generic, Protocol, type(Protocol)}
"""The libraries' classes that hide nothing. Their objects hold only attributes and items."""
OUR_PACKAGES = ("baselines.", "coop_mab_env.")
_MAX_DEPTH = 4
MISSING: Any = object()


def is_library(thing: Any) -> bool:
    """Whether a module, class or function belongs to Python or to a numerical library."""
    home = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    package = (home or "").partition(".")[0]
    if package == "__main__" or package not in sys.stdlib_module_names:
        return package in _LIBRARIES
    # A user's own trace.py or code/ hides the standard module of that name.
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(home or "")
    file = getattr(module, "__file__", None)
    return not is_users(file) if file else not hasattr(module, "__path__")


def is_ours(thing: Any) -> bool:
    """Whether a class or function is defined in this package."""
    return str(thing.__module__).startswith("baselines.")


def public_name(thing: Any) -> str | None:
    """The name under which a module offers this very class or function, if one does."""
    name = getattr(thing, "__name__", None) if callable(thing) else None
    for home in (getattr(thing, "__module__", None), "numpy", "numpy.random", "scipy.special"):
        if isinstance(name, str) and getattr(sys.modules.get(home or ""), name, None) is thing:
            return f"{home}.{name}"
    return None


def njit_options(helper: Any) -> str | None:
    """All that the decorator of an `njit` function was told. None for anything else."""
    if type(helper) is not CPUDispatcher or helper._compiler.pipeline_class is not Compiler:
        return None
    declared = [] if helper._can_compile else helper.nopython_signatures
    return f"njit {helper.targetoptions} {helper.locals} {declared}"


def array_text(array: Any) -> str:
    return f"{array.dtype}{array.shape}{array.strides}{hashlib.sha256(array.tobytes()).hexdigest()}"


def code_text(code: CodeType) -> str:
    """Without its constants, and without its place in a file."""
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars
    return repr([arguments, code.co_code, code.co_exceptiontable, names])


def fingerprint(value: Any) -> bytes | None:
    """Of data that can be pickled."""
    with suppress(Exception):
        return None if callable(value) else hashlib.sha256(pickle.dumps(value)).digest()
    return None


def function_of(member: Any) -> FunctionType | None:
    """The function that is compiled for a method, a property or one of numba's wrappers."""
    for wrapped in ("fget", "__func__", "py_func", "_defn"):
        if not isinstance(member, FunctionType | ModuleType | type):
            member = getattr(member, wrapped, member)
    if not isinstance(member, FunctionType):
        return None
    # functools.wraps copies the mark to a wrapper, whose own code must not be skipped.
    plain, form = getattr(member, "__compiled_as__", (None, None))
    return form if plain is member else member


def compiled_as(form: Any) -> Any:
    """Decorate a function, so that compiled code calls `form` in its place."""

    def mark(function: Any) -> Any:
        function.__compiled_as__ = function, form
        return function

    return mark


class Dependencies:
    def __init__(self, *names: str) -> None:
        self.names = set(names)
        """Every attribute that the code may read."""
        self.assigned: set[str] = set()
        """Every attribute that it may set."""
        self.strings: set[str] = set()
        """Every text that it may use as a key."""
        self.globals: list[tuple[dict[str, Any], str, Any]] = []
        """The scope, name and value of each global that it reads."""
        self.opaque: list[Any] = []
        """Objects whose content the digest does not cover."""
        self.marks: list[Any] = []
        """For each of those, what shows a change within this process."""
        self.helpers: list[Any] = []
        """The user's `njit` functions."""
        self.library_names: set[str] = set()
        """Of the libraries' functions that it holds as globals."""
        self.mutable = False
        """Whether a value can change though no global is set anew, as an array's entries can."""
        self.classes: list[type] = []
        self.roots: list[FunctionType] = []
        self._functions: dict[FunctionType, tuple[str, list[FunctionType]]] = {}
        """The text of each, and the functions that this text stands for with a placeholder."""
        self._names_known: dict[FunctionType, int] = {}
        """How many `names` there were when a function's modules and objects were described."""
        self._methods_read: list[tuple[Any, FunctionType]] = []
        """As they were then, since a class may get new methods later."""

    @property
    def functions(self) -> list[FunctionType]:
        return list(self._functions)

    @property
    def digest(self) -> str:
        """The same in every process for the same code and values, wherever they were loaded."""
        numbers: dict[FunctionType, int] = {}

        def described(function: FunctionType) -> Any:
            if function in numbers:
                return numbers[function]
            numbers[function] = len(numbers)
            text, called = self._functions[function]
            return [text, *map(described, called)]

        methods = [(place, described(function)) for place, function in self._methods_read]
        return hashlib.sha256(repr([methods, *map(described, self.roots)]).encode()).hexdigest()

    def is_current(self) -> bool:
        """Whether the same classes and functions would give the same digest now."""
        now = Dependencies(*self.names)
        for cls in self.classes:
            now.add_class(cls)
        for function in self.roots:
            now.add_function(function)
        return (now.digest, {*now.marks}) == (self.digest, {*self.marks})

    def add_class(self, cls: type) -> None:
        """Take in those of its methods that are named, including what they override."""
        if cls not in self.classes:
            self.classes.append(cls)
            self._read_methods()

    def add_function(self, function: FunctionType) -> None:
        if function not in self.roots:
            self.roots.append(function)
            self._read(function)
            self._read_methods()

    def _methods(self) -> Iterator[tuple[Any, FunctionType]]:
        for number, cls in enumerate(self.classes):
            for depth, base in enumerate(cls.__mro__):
                theirs = is_library(base) and public_name(base)  # not one made for the user
                for name in () if theirs else sorted(self.names & vars(base).keys()):
                    if function := function_of(member := vars(base)[name]):
                        yield (number, depth, name, type(member).__name__), function

    def _read_methods(self) -> None:
        """Each function that is read may name more methods, or more members of a module."""
        while unread := [
            *(method for _, method in self._methods() if method not in self._functions),
            *(f for f, n_names in self._names_known.items() if n_names < len(self.names)),
        ]:
            for function in unread:
                self._functions.pop(function, None)
                self._read(function)
        self._methods_read = list(self._methods())

    def _read(self, function: FunctionType) -> None:
        if function in self._functions:
            return
        called: list[FunctionType] = []
        self._functions[function] = getattr(function, "__digest__", ""), called
        if hasattr(function, "__digest__"):  # one of the package's kernels
            return
        self._names_known.pop(function, None)
        code, scope = function.__code__, function.__globals__
        self.names.update(
            operands(code, "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "STORE_ATTR")
        )
        self.assigned.update(operands(code, "STORE_ATTR"))
        names = [name for name in operands(code, "LOAD_GLOBAL") if name in scope]
        self.globals += [(scope, name, scope[name]) for name in names]
        self.mutable |= any(isinstance(scope[name], list) for name in names)
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        self.mutable |= function.__closure__ is not None
        values = [
            [code, names, [scope[name] for name in names]],
            [cell.cell_contents for name, cell in cells if name != "__class__"],
            [function.__defaults__, [*(function.__kwdefaults__ or {}).items()]],
        ]
        self._functions[function] = self._text(values, function, 0), called

    def _text(self, value: Any, within: FunctionType, depth: int) -> str:
        """Describe a value that the function `within` names. What is not listed here is opaque."""

        def text(part: Any, deeper: int = 0) -> str:
            return self._text(part, within, depth + deeper)

        def attributes() -> list[tuple[str, str]]:
            """Compiling also freezes the data that is read from a function or an enum's member."""
            self._names_known.setdefault(within, len(self.names))
            names = self.names - {*getattr(type(value), "__members__", ())}  # each has all others
            found = ((name, getattr(value, name, MISSING)) for name in sorted(names))
            data = [(n, part) for n, part in found if part is not MISSING and not callable(part)]
            self.mutable |= bool(data)
            return [(name, text(part, 1)) for name, part in data]

        if isinstance(value, str):
            self.strings.add(value)
        if isinstance(value, _PLAIN_DATA) and is_library(type(value)):
            return repr(value)
        if isinstance(value, Enum) and depth <= _MAX_DEPTH:
            return f"member {text(value.value)} {attributes()}"
        if isinstance(value, np.ndarray | np.generic) and is_library(type(value)):
            self.mutable |= isinstance(value, np.ndarray)
            return f"{type(value).__name__} {array_text(value)}"
        if type(value) in (tuple, list, frozenset):
            items = sorted(value, key=repr) if isinstance(value, frozenset) else value
            return f"{type(value).__name__}({', '.join(map(text, items))})"
        if isinstance(value, CodeType):
            return code_text(value) + text(value.co_consts)
        if isinstance(value, ModuleType) and is_library(value):
            return value.__name__
        name = public_name(value)
        if name and is_library(type(value) if isinstance(value, np.ufunc) else value):
            self.library_names.add(value.__name__)
            return name
        if (function := function_of(value)) and not is_library(function):
            options = njit_options(value)
            if options or is_ours(function) or type(value) in (FunctionType, MethodType):
                self.helpers += [value] if options and not is_ours(function) else []
                self._functions[within][1].append(function)
                self._read(function)
                return f"function {options} {[] if is_ours(function) else attributes()}"
        elif _is_holder(value) and depth <= _MAX_DEPTH:
            self.mutable = True
            self._names_known.setdefault(within, len(self.names))
            found = [(n, text(part, 1)) for n, part in _members(value, self.names | {"_fields"})]
            return repr([found, text(tuple(value)) if isinstance(value, tuple | list) else ""])
        self.opaque.append(value)
        self.marks.append(mark := fingerprint(value) or id(value))
        self.mutable |= isinstance(mark, bytes)
        return type(value).__name__


def _is_holder(value: Any) -> bool:
    """Whether its attributes can be listed, and with its items are all there is to it."""
    return all(
        base in _HOLDERS if is_library(base) else "__getattr__" not in vars(base)
        for base in type(value).__mro__
    )


def _members(owner: Any, names: set[str]) -> Iterator[tuple[str, Any]]:
    """Those among `names` that are the user's, as compiling would read them."""
    classes = [*type(owner).__mro__, *(owner.__mro__ if isinstance(owner, type) else ())]
    scopes = [getattr(owner, "__dict__", {}), *(vars(c) for c in classes if not is_library(c))]
    if not any("__getattr__" in scope or "__getattribute__" in scope for scope in scopes):
        names = set().union(*(names & scope.keys() for scope in scopes))
    for name in sorted(names):
        with suppress(Exception):  # a property that compiled code may never read
            member = getattr(owner, name)
            if not (isinstance(owner, type) and inspect.isdatadescriptor(member)):  # only a field
                yield name, member


def code_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)


@functools.lru_cache(4096)
def operands(code: CodeType, *operations: str) -> list[str]:
    """The names on which `code`, or a function within it, performs any of these instructions."""
    steps = (step for part in code_within(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in steps if step.opname in operations})
