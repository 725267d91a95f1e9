"""Compile functions of arrays and numbers, and keep them in the cache."""

import secrets
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba import extending, types
from numba.core import bytecode, caching, compiler, registry

from baselines.compiler import cache
from baselines.compiler.dependencies import Dependencies, is_ours
from baselines.compiler.linking import AS_PART
from coop_mab_env.collector import collector_paused

F = TypeVar("F", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)
# The package's kernels seldom allocate, so they count no references and check no index.
# No fastmath: all paths must round alike, or their arms would drift apart.
_OPTIONS = {"error_model": "numpy", "forceinline": True}
KERNEL_OPTIONS: dict[str, Any] = {"_nrt": False, **_OPTIONS, **AS_PART}

# numba names machine code by its function, its types and a serial number, and takes code of one
# name for the same. But a type's name may omit its fields, and each process counts from 1, so code
# that two processes had cached could share a name. Random numbers keep all such names apart.
bytecode.FunctionIdentity._unique_ids = iter(lambda: secrets.randbits(63), None)

_SPELLED_WHOLE = (
    *(types.Number, types.Boolean, types.NoneType, types.Omitted, types.UnicodeType, types.Array),
    *(types.BaseTuple, types.List, types.Optional, types.Record, types.NumPyRandomGeneratorType),
)

# numba's annotations take an intrinsic's typing context for an argument of the call.
intrinsic: Callable[..., Any] = extending.intrinsic


def inlined(function: F) -> F:
    """Mark a plain Python function as one that the package's kernels may call."""
    return extending.register_jitable(**KERNEL_OPTIONS)(function)


def compiled(function: Any, allocates: bool = False) -> Any:
    """One of the package's kernels. All that it calls must be defined by now."""
    if JIT_DISABLED:  # kernels count on infinities and on integers that wrap around
        return np.errstate(all="ignore")(function)
    dependencies = Dependencies()
    dependencies.add_function(function)
    options = {**_OPTIONS, "_nrt": allocates}
    as_whole = {**AS_PART, "no_cpython_wrapper": False, "nogil": True}
    kernel = cached_dispatcher(function, dependencies.digest, **options, **as_whole)
    kernel.py_func.__digest__ = dependencies.digest
    kernel.__class__, kernel.part = _Kernel, numba.njit(**options, **AS_PART)(kernel.py_func)
    return kernel


class _Kernel(registry.CPUDispatcher):
    """Python calls its machine code, and compiled code takes in its `part`."""

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.part)


def cached_dispatcher(function: Any, digest: str, **options: Any) -> Any:
    """numba's own cache notices edits only to the function's file, and would serve stale code."""
    dispatcher = numba.njit(**options)(renamed(function, digest))
    dispatcher._cache = _KernelCache(digest)
    return dispatcher


def renamed(function: Any, digest: str) -> Any:
    """A copy for the cache, where machine code must not be named after a module that may go."""
    parts = function.__code__, function.__globals__, None, function.__defaults__
    copy = FunctionType(*parts, function.__closure__)
    copy.__module__, copy.__qualname__ = __name__, f"{function.__name__}_{digest[:32]}"
    return copy


def for_types(dispatcher: Any, *argument_types: Any) -> Callable[..., Any]:
    """The entry for these types, taken on trust. It accepts an int for a record."""
    with collector_paused():
        dispatcher.compile(argument_types)
    return dispatcher.overloads[argument_types].entry_point


def _parts(kinds: Any) -> Iterator[Any]:
    for kind in kinds:
        yield kind
        inner = (getattr(kind, name) for name in ("dtype", "type") if hasattr(kind, name))
        yield from _parts(getattr(kind, "types", inner))


class _KernelCache(caching.NullCache):
    def __init__(self, digest: str) -> None:
        self._digest = digest

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        saved = cache.load(self._key(sig))
        return saved and compiler.CompileResult._rebuild(target_context, *saved)

    def save_overload(self, sig: Any, result: Any) -> None:
        # The name of any other type, such as a function's, does not say all that was compiled in.
        whole = all(isinstance(part, _SPELLED_WHOLE) or is_ours(type(part)) for part in _parts(sig))
        if whole and not result.library.has_dynamic_globals:
            cache.save(self._key(sig), result._reduce())

    def _key(self, sig: Any) -> list[Any]:
        """The code depends on the order of a type's fields, which its name omits."""
        return [self._digest, *((str(part), getattr(part, "fields", ())) for part in _parts(sig))]
