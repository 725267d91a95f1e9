"""What compiled code may depend on beyond its digest. Any of it keeps that code off the disk."""

import functools
from typing import Any
from weakref import WeakKeyDictionary

from numba.core import caching, imputils
from numba.core.typing import templates

from baselines.compiler.dependencies import OUR_PACKAGES, Dependencies, is_library
from baselines.errors import is_users

_TYPING, _LOWERING = templates.builtin_registry, imputils.builtin_registry
_digest_before_compiling: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def unseen(found: Dependencies) -> tuple[Any, ...]:
    """A mark of each such thing, which tells it from others in this process only."""
    registries = _TYPING.globals, _TYPING.attributes, _LOWERING.functions, _LOWERING.getattrs
    reached = {*found.functions, *found.names, *found.library_names, None}
    extensions = _extensions(sum(map(len, registries)))
    return (
        *found.marks,
        *(id(helper) for helper in found.helpers if _may_hold_old_values(helper)),
        *(id(extension) for subject, extension in extensions if subject in reached),
    )


def _may_hold_old_values(helper: Any) -> bool:
    """An `njit` function keeps the values that it read when numba compiled it, or cached it."""
    own = Dependencies()
    own.add_function(helper.py_func)
    if not own.mutable and all(is_library(value) for *_, value in own.globals):
        return False
    if not helper.overloads and isinstance(helper._cache, caching.NullCache):
        _digest_before_compiling[helper] = own.digest
    return _digest_before_compiling.get(helper) != own.digest


@functools.lru_cache(1)
def _extensions(n_registered: int) -> list[tuple[Any, Any]]:
    """All that others have taught numba, by `overload` and its kin. It can run any Python.

    Each comes with the function or the name by which code reaches it, or None if all code may.
    """
    taught = [(subject, _author(kind), kind) for subject, kind in _TYPING.globals]
    taught += [(getattr(t, "_attr", None), _author(t), t) for t in _TYPING.attributes]
    taught += [(subject, code, code) for code, subject, _ in _LOWERING.functions]
    taught += [(name, code, code) for code, name, _ in _LOWERING.getattrs]
    found = []
    for subject, author, extension in taught:
        if _is_foreign(subject):
            found.append((subject, extension))
        elif _is_foreign(author) and author.__module__:  # numba's generated code has no module
            if getattr(subject, "__module__", None) not in ("_operator", "builtins"):
                found.append((getattr(subject, "__name__", subject), extension))
            elif is_users(author.__code__.co_filename):  # a package's operators serve its own types
                found.append((None, extension))
    return found


def _author(kind: Any) -> Any:
    return getattr(getattr(kind, "templates", [kind])[0], "_overload_func", None)


def _is_foreign(function: Any) -> bool:
    home = getattr(function, "__module__", None) or ""
    return hasattr(function, "__code__") and not (
        is_library(function) or home.startswith(OUR_PACKAGES)
    )
