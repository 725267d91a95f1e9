"""A digest of all that plain Python can read through some values, unless it is blind.

Compiled code reads only what it names, which `dependencies.py` follows. Plain Python can read any
attribute, a file or the clock. So objects and classes are taken whole here, and a library's
function or object is trusted only if it is listed.
"""

import dis
import functools
import hashlib
import inspect
import logging
import re
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from baselines.compiler import dependencies
from baselines.compiler.decorator import NO_BEHAVIOUR
from baselines.compiler.dependencies import function_of, is_library, public_name

BLIND = "blind to "
"""How a digest starts if it could not see everything. What it could not see follows."""

_SELF_CONTAINED = re.compile(
    r"(_?(abc|bisect|collections|functools|heapq|operator|warnings)|builtins|c?math|copy|copyreg"
    r"|dataclasses|enum|fractions|itertools|logging|numbers|statistics|types|typing"
    r"|argparse\.Namespace"
    r"|numpy|scipy\.(linalg|optimize|special|stats)|networkx\.(algorithms|classes|linalg)"
    r"|baselines\.(policies|theory|toolkit)"
    r"|coop_mab_env\.(checks|core|play|losses\.(adaptive|adversary|segments|synthetic|table)))(\.|$)"
)
"""Code whose results follow from its arguments, except for `_LOOKS_OUTSIDE`."""
_LOOKS_OUTSIDE = re.compile(
    r"builtins\.(__import__|eval|exec|globals|input)$|dataclasses\.fields$|typing\.get_"
    r"|.*\.read_\w+$"
    r"|numpy\..*(load|fromfile|fromregex|genfromtxt|memmap|[Dd]ata[Ss]ource|datetime64|f2py)"
)
_BACK_DOORS = {"__builtins__", "__globals__", "__subclasses__"}
_BACK_DOORS |= {"__annotations__", "__dataclass_fields__", "__doc__"}  # which the digest leaves out
_BOOKKEEPING = {*NO_BEHAVIOUR, "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"}
_PLAIN = {type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes}


class _Unseen(Exception):
    """Its text names what cannot be seen into."""


def content_digest(value: Any, stand_in: Callable[[Any], Any] = lambda part: part) -> str:
    """Two that are equal, and not `BLIND`, are of the same code and data in any two processes.

    `stand_in(part)` is described in the place of each part of `value`.
    """
    whole = hashlib.sha256()
    met: dict[int, tuple[int, Any]] = {}  # holding each part keeps its id unique
    waiting = [value]
    try:
        while waiting:
            part = stand_in(waiting.pop())
            known = met.get(id(part))
            text, inner = (f"as part {known[0]}", []) if known else _described(part)
            if type(part) not in (*_PLAIN, tuple, frozenset):  # Python may share these or not
                met.setdefault(id(part), (len(met), part))
            whole.update(repr((text, len(inner))).encode())
            waiting += inner
    except Exception as error:  # a user's object may raise anything
        return BLIND + (str(error) if isinstance(error, _Unseen) else type(part).__name__)
    return whole.hexdigest()[:20]


def _described(value: Any) -> tuple[str, list[Any]]:
    """A text, and the values that complete it."""
    kind = type(value)
    if kind in _PLAIN or (kind in (tuple, list) and {*map(type, value)} <= _PLAIN):
        return repr(value), []
    if kind in (tuple, list, dict):
        return kind.__name__, [*(value.items() if kind is dict else value)]
    if kind in (set, frozenset):
        return kind.__name__, sorted(value, key=repr)
    if kind is np.ndarray and not value.dtype.hasobject:
        return dependencies.array_text(value), []
    if kind is CodeType:
        return dependencies.code_text(value), [value.co_consts]
    if kind in (MethodType, staticmethod, classmethod):
        return kind.__name__, [value.__func__, getattr(value, "__self__", None)]
    if kind is property:
        return "property", [value.fget, value.fset, value.fdel]
    if kind is functools.cached_property:
        return "cached property", [value.func]
    if kind is MemberDescriptorType or isinstance(value, logging.Logger):
        return kind.__name__, []
    if options := dependencies.njit_options(value):
        return options, [value.py_func]
    if (name := public_name(value)) and _is_listed(name, kind if kind is np.ufunc else value):
        return name, []
    if kind is FunctionType and not (name and is_library(value)):
        return f"function {value.__name__}", _parts_of_function(value)
    if isinstance(value, type) and not is_library(value):
        members = [(n, part) for n, part in vars(value).items() if n not in _BOOKKEEPING]
        return f"class {value.__name__}", [kind, *value.__bases__, *members]
    owner = getattr(value, "__objclass__", getattr(value, "__self__", None))
    if inspect.isroutine(value) and isinstance(owner, type) and is_library(owner):
        return f"method {value.__name__}", [owner]
    if inspect.isroutine(value) or isinstance(value, type | ModuleType | np.ufunc):
        raise _Unseen(name or getattr(value, "__name__", kind.__name__))
    # The class may leave attributes out of its pickle, so they are also read directly.
    pickled = [[*p] if isinstance(p, Iterator) else p for p in value.__reduce_ex__(4)]
    return "object", [*pickled, object.__getstate__(value), kind]


def _is_listed(name: str, home: Any) -> bool:
    """A user's own statistics.py is not the listed module of that name."""
    trusted = is_library(home) or name.startswith(dependencies.OUR_PACKAGES)
    return bool(trusted and _SELF_CONTAINED.match(name) and not _LOOKS_OUTSIDE.match(name))


def _parts_of_function(function: Any) -> list[Any]:
    is_marked = hasattr(function, "__compiled_as__")  # by a decorator, whose marks are dunders
    attributes = {n: v for n, v in vars(function).items() if not (is_marked and n.startswith("__"))}
    function = function_of(function)
    code, scope = function.__code__, function.__globals__
    contents = (cell.cell_contents for cell in function.__closure__ or ())
    cells = dict(zip(code.co_freevars, contents, strict=True))
    parts = [code, function.__defaults__, function.__kwdefaults__, attributes]
    if home := sys.modules.get(scope.get("__name__", "")):
        if _is_listed(name := f"{home.__name__}.{code.co_qualname}", home):
            return [*parts, *cells.values()]  # such as the wrapper that a decorator made
        if is_library(home):
            raise _Unseen(name)
    # A module is read only as far as `module.name` spells out. Anywhere else it is unseen.
    named = function.__builtins__ | scope
    for operation, name, *path in _chains(code):
        if operation == "IMPORT_NAME" or _BACK_DOORS.intersection([name, *path]):
            raise _Unseen(f"what {code.co_qualname} imports or looks up")
        known = cells if operation.endswith("DEREF") else named
        if operation == "LOAD_GLOBAL" or (operation.endswith(("DEREF", "NAME")) and name in known):
            found = known[name]
            while path and isinstance(found, ModuleType):
                found = getattr(found, path.pop(0))
            parts.append(found)
    return [*parts, cells.get("__class__")]


@functools.lru_cache(4096)
def _chains(code: CodeType) -> list[list[str]]:
    """Each instruction's name and operand, followed by the attributes that are read from it."""
    chains: list[list[str]] = []
    for step in (s for part in dependencies.code_within(code) for s in dis.get_instructions(part)):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and not step.is_jump_target:
            chains[-1].append(step.argval)
        elif step.opname != "EXTENDED_ARG" or step.is_jump_target:
            chains.append([step.opname, str(step.argval)])
    return chains
