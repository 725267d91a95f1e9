"""Writing files so that a crash or a full disk loses nothing."""

import json
import os
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

UNFINISHED = ".*.unfinished"
"""Matches what a killed writer leaves behind."""


def write_atomically(path: Path, content: bytes) -> None:
    """Afterwards `path` holds either all of `content` or what it held before."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_if_changed(path: Path, content: bytes) -> None:
    if not path.is_file() or path.read_bytes() != content:
        write_atomically(path, content)


def check_writable(path: Path) -> None:
    """Fail before long work, not after it."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"The folder {path.parent} is not writable. Choose another.")


def write_keeping_old(path: Path, content: bytes) -> Path | None:
    """Write `path`. If it held something else, keep that under a numbered name, and return it."""
    kept = None
    if path.exists() and (old := path.read_bytes()) != content:
        names = (path.with_stem(f"{path.stem}.old{number}") for number in count(1))
        kept = next(name for name in names if not name.exists())
        write_atomically(kept, old)
    write_atomically(path, content)
    return kept


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until the block has ended."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    held = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        usual(*held[0])


def strict_json(content: Any, spell: Callable[[float], Any], **options: Any) -> str:
    """JSON has no NaN or infinity, so `spell` gives what to write in place of each."""
    loose = json.dumps(content, default=options.pop("default", None))
    return json.dumps(json.loads(loose, parse_constant=lambda name: spell(float(name))), **options)
