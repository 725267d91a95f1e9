"""How kernels are compiled and cached."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, serialize
from numba.extending import register_jitable

from baselines.compiler.dependencies import Dependencies
from baselines.saving import write_atomically

F = TypeVar("F", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)
# Kernels never allocate, so reference counting is off: it costs more than the arithmetic.
# No fastmath: all paths must round alike, or their arms would drift apart.
KERNEL_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Mark a plain Python function as one that compiled code may call."""
    return register_jitable(forceinline=True, **KERNEL_OPTIONS)(function)


def compiled(function: Any, allocates: bool = False) -> Any:
    """An entry point, cached on disk where possible. All that it calls must be defined by now."""
    if JIT_DISABLED:
        return function
    # numba notices edits only to the entry point's own file, and would serve stale kernels.
    reach = Dependencies()
    reach.add_function(function)
    function.__qualname__ = f"{function.__name__}_{reach.digest[:16]}"
    dispatcher: Any = numba.njit(nogil=True, **{**KERNEL_OPTIONS, "_nrt": allocates})(function)
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
        dispatcher._cache = _CheckedCache(function)
    return dispatcher


def for_types(dispatcher: Any, *argument_types: Any) -> Callable[..., Any]:
    """The entry for these types, taken on trust: finding them anew outlasts a whole round."""
    return dispatcher if JIT_DISABLED else dispatcher.compile(argument_types)


class _CheckedCache(caching.FunctionCache):
    """numba's cache, with a checksum in each file and no index for processes to race on.

    A damaged file is compiled again, and a full disk only costs time.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            content = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        return self._impl.rebuild(target_context, pickle.loads(content[32:]))

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._impl.check_cachable(data):
            content = serialize.dumps(self._impl.reduce(data))
            with contextlib.suppress(OSError):
                checked = hashlib.sha256(content).digest() + content
                write_atomically(self._file(sig, data.codegen), checked)

    def _file(self, sig: Any, codegen: Any) -> Path:
        key = repr([[_spelled(kind) for kind in sig], codegen.magic_tuple(), numba.__version__])
        name = f"{self._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
        return Path(self._cache_path, name)


def _spelled(kind: Any) -> Any:
    """A type with the names of its fields, whose order the compiled code depends on."""
    parts = getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", ()), [_spelled(part) for part in parts]
