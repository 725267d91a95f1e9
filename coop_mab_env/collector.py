"""Managing Python's memory where its defaults are slow."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would scan the many new containers again and again, and up to double the time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def keep_free_memory() -> None:
    """glibc gives each step's arrays back to the system, until it has once freed a larger one."""
    bytearray(2**24)


def release_free_memory() -> None:
    """glibc keeps the memory of freed arrays, and Python's small objects cannot reuse it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
