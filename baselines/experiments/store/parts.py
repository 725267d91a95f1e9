"""Parts: the files that hold the runs."""

import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from baselines.engine.result import Run
from baselines.experiments.store import layout
from baselines.saving import write_atomically

_NAME = re.compile(r"(\d+)-(\d+)\.npz")
_SEAL = b"sha256:"
_SEAL_BYTES = len(_SEAL) + 64
_ZIP_END, _ZIP_END_BYTES = b"PK\x05\x06", 22


def part_path(folder: Path, key: str, runs: range) -> Path:
    return folder / layout.PARTS / key / f"{runs[0]}-{runs[-1]}.npz"


def stored_parts(folder: Path, key: str) -> list[range]:
    names = (_NAME.fullmatch(file.name) for file in (folder / layout.PARTS / key).glob("*.npz"))
    parts = [range(int(name[1]), int(name[2]) + 1) for name in names if name]
    return sorted(parts, key=lambda runs: runs.start)


def write_part(folder: Path, key: str, runs: range, played: Sequence[Run]) -> None:
    """The archive's comment is a checksum of every byte before it."""
    buffer = io.BytesIO()
    regret, curve, messages = map(np.array, zip(*played, strict=True))
    np.savez(buffer, regret=regret, curve=curve, messages=messages)
    content = buffer.getvalue()[:-2] + _SEAL_BYTES.to_bytes(2, "little")
    write_atomically(part_path(folder, key, runs), content + _seal(content))


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def read_part(folder: Path, key: str, runs: range, messages: int) -> list[Run]:
    """A part of format 1 has no checksum, and each of its runs sent all `messages`."""
    file = part_path(folder, key, runs)
    content = file.read_bytes()
    unsealed = content[-_ZIP_END_BYTES:].startswith(_ZIP_END)
    if not unsealed and content[-_SEAL_BYTES:] != _seal(content[:-_SEAL_BYTES]):
        raise layout.DamagedError(file, "its checksum differs")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [f"{name}.npy" for name in Run._fields[: 2 if unsealed else 3]]
            arrays = [np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in names]
        sent = [messages] * len(runs) if unsealed else arrays[2].tolist()
        return [Run(*run) for _, *run in zip(runs, *arrays[:2], sent, strict=True)]
    except Exception as error:  # zipfile and numpy raise a dozen types
        raise layout.DamagedError(file, type(error).__name__) from None


def sound_parts(folder: Path, key: str) -> list[range]:
    """A part that a failing disk spoilt is removed, so that it is played again."""
    sound = []
    for part in stored_parts(folder, key):
        try:
            read_part(folder, key, part, 0)
        except layout.DamagedError:
            file = part_path(folder, key, part)
            warnings.warn(f"{file} is damaged. Its runs are played again.", stacklevel=1)
            file.unlink()
        else:
            sound.append(part)
    return sound


def missing_runs(parts: Sequence[range], runs: int) -> list[range]:
    missing, start = [], 0
    for part in parts:
        missing.append(range(start, min(part.start, runs)))
        start = max(start, part.stop)
    return [stretch for stretch in [*missing, range(start, runs)] if stretch]


def set_aside(folder: Path, key: str) -> None:
    (folder / layout.SET_ASIDE).mkdir(exist_ok=True)
    names = (folder / layout.SET_ASIDE / f"{key}-{number}" for number in count(1))
    (folder / layout.PARTS / key).rename(next(name for name in names if not name.exists()))
