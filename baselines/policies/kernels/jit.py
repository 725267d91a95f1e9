"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so reference counting is off: it cost more than the arithmetic.
# No fastmath: both paths must round alike, or their arms would drift apart.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Mark a plain Python function as one that compiled code may call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compiled(function: F, decide: Callable[..., Any]) -> F:
    """Compile an entry point around a policy's `decide`, cached on disk where possible."""
    # numba notices edits only to the entry point's own file, and would serve stale kernels.
    policy = decide.__module__.rpartition(".")[2]
    function.__qualname__ = f"{function.__name__}_{policy}_{_source_digest()}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)


@functools.cache
def _source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:10]
