"""Notice which files a user's code opens, so that a results folder can keep a copy of them."""

import functools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from baselines.errors import OUR_FOLDERS, is_users

Opening = tuple[str, bool]
"""A file's absolute path, and whether it was opened for writing."""

_LOADER = os.path.join("teams", "policy_file.py")
_watchers: dict[int, set[Opening]] = {}


@contextmanager
def watching_files(openings: set[Opening]) -> Iterator[set[Opening]]:
    """Add to `openings` what is opened inside the block, by this process or by its workers."""
    _install_hook()
    _watchers[id(openings)] = openings
    try:
        yield openings
    finally:
        del _watchers[id(openings)]


def report_openings(openings: Iterable[Opening]) -> None:
    for watcher in list(_watchers.values()):
        watcher.update(openings)


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)  # Python cannot remove a hook, so it stays and does nothing


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _watchers and _is_for_the_user():
        with suppress(TypeError, OSError):  # a descriptor has no path
            path, _, flags = arguments
            writes = bool(flags & (os.O_WRONLY | os.O_RDWR))
            report_openings([(os.path.abspath(os.fsdecode(path)), writes)])


def _is_for_the_user() -> bool:
    """Whether the nearest caller that is no library is a user's code, or the loader of that."""
    frame = sys._getframe(1).f_back
    while frame:
        file, frame = frame.f_code.co_filename, frame.f_back
        if file.startswith(OUR_FOLDERS):
            return file.endswith(_LOADER)
        if is_users(file):
            return True
    return False
