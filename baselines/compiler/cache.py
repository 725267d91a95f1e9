"""Keep machine code on disk. A damaged file, or a folder that cannot be written, costs only time.

A file is named by a digest of all that its code depends on, so it is never updated in place.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.registry import cpu_target
from numba.misc.appdirs import AppDirs

from baselines.progress import tell_of_compiling
from baselines.saving import write_atomically

_MOST_FILES = 1000
_CHECKSUM_BYTES = 32
_HERE = Path(__file__).parent
# No digest sees how these files extend numba. They are read at import, so that an upgrade under a
# running process cannot rename its code.
_SOURCES = sorted([*_HERE.glob("*.py"), *_HERE.parent.glob("toolkit/**/*.py")])
_COMPILER = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()


def folders() -> list[Path]:
    """The first that can be written is used."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "coop_mab_env")]
    return [_HERE / "__pycache__", Path(AppDirs("coop_mab_env", False).user_cache_dir)]


def load(key: Any) -> Any:
    """What was saved under `key`, or None."""
    name = _file_name(key)
    for file in (folder / name for folder in folders()):
        with suppress(OSError, ImportError, AttributeError):  # a pickle names modules and classes
            content = file.read_bytes()
            if content[:_CHECKSUM_BYTES] == _checksum(name, content[_CHECKSUM_BYTES:]):
                with suppress(OSError):
                    os.utime(file)  # the files that went unused for longest are removed first
                cpu_target.target_context.refresh()  # machine code calls numba's own routines
                return pickle.loads(content[_CHECKSUM_BYTES:])
    tell_of_compiling("Compiling. This happens once for each policy that can be cached on disk.")
    return None


def save(key: Any, value: Any) -> None:
    name, content = _file_name(key), serialize.dumps(value)
    for folder in folders():
        with suppress(OSError):
            write_atomically(folder / name, _checksum(name, content) + content)
            with suppress(OSError):
                for file in sorted(folder.glob("*.nbc"), key=os.path.getmtime)[:-_MOST_FILES]:
                    file.unlink()
            return


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _file_name(key: Any) -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__, _COMPILER
    settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return f"{hashlib.sha256(repr([key, processor, versions, settings]).encode()).hexdigest()}.nbc"
