"""Finding a user's file, and unpacking it within a limit."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

ARRAY_MARK = b"\x93NUMPY"
ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BESIDE_THE_DATA = re.compile(r"__MACOSX/|(^|/)(\.|readme|licen[cs]e)", re.IGNORECASE)


class Refusal(ValueError):
    """A sound file that we do not take, as opposed to a library's complaint."""


def user_path(path: str | os.PathLike) -> Path:
    """With ~ for a home folder. `Path.expanduser` would fail on Excel's lock file, ~$book.csv."""
    return Path(os.path.expanduser(path))


def checked_file(path: str | os.PathLike, kind: str, max_bytes: int) -> Path:
    file = user_path(path)
    if not file.is_file():
        cause = "is a folder" if file.is_dir() else "does not exist"
        raise ValueError(f"The {kind} {str(path)!r} {cause}. Check the path.")
    if (size := file.stat().st_size) > max_bytes:
        raise ValueError(
            f"The {kind} {file.name!r} has {size / 2**20:,.0f} MiB, past the limit of "
            f"{max_bytes / 2**20:,.0f} MiB. Use a part of it."
        )
    return file


def first_bytes(file: Path, count: int = 512) -> bytes:
    with file.open("rb") as stream:
        return stream.read(count)


@contextmanager
def parsed_as(name: str, remedy: str = "Export it again.") -> Iterator[None]:
    """Libraries raise a dozen types on damaged files."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise Refusal(f"it is not {name} ({type(error).__name__}: {error}). {remedy}") from None


@contextmanager
def unpacked(file: Path, max_bytes: int, notes: list[str]) -> Iterator[Path]:
    """The file itself or, if it is compressed, a temporary one with its content and inner name.

    A workbook and an archive of arrays are formats of their own, and stay as they are.
    """
    with ExitStack() as stack:
        try:
            if packed := _open_packed(file, max_bytes, stack):
                file = stack.enter_context(copied_out(*packed, max_bytes))
                notes.append(f"unpacked {file.name}")
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
            raise Refusal(f"it cannot be unpacked ({error}). Fetch or pack it again.") from None
        if first_bytes(file)[257:262] == b"ustar":
            raise Refusal("it is a tar archive. Unpack it, and name the file with the data.")
        yield file


def _open_packed(file: Path, max_bytes: int, stack: ExitStack) -> tuple[IO[bytes], str] | None:
    head = first_bytes(file)
    for mark, opener in _STREAMS.items():
        if re.match(mark, head):
            is_named_so = file.suffix.lower() in (".gz", ".bz2", ".xz")
            return stack.enter_context(opener(file)), file.stem if is_named_so else file.name
    if not head.startswith(ZIP_MARK):
        return None
    archive = stack.enter_context(zipfile.ZipFile(file))
    _check_unpacked_size(sum(entry.file_size for entry in archive.infolist()), max_bytes)
    names = [n for n in archive.namelist() if n[-1] != "/" and not _BESIDE_THE_DATA.search(n)]
    if "[Content_Types].xml" in names or (names and all(n.endswith(".npy") for n in names)):
        return None
    if len(names) != 1:
        raise Refusal(
            f"it holds {len(names)} files ({', '.join(names[:5])}). Unpack it, and name one."
        )
    return stack.enter_context(archive.open(names[0])), PurePosixPath(names[0]).name


@contextmanager
def copied_out(stream: IO[bytes], name: str, max_bytes: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, re.sub(r"[^\w.-]", "_", name)[-60:])
        with copy.open("wb") as out:
            while chunk := _next_chunk(stream):
                _check_unpacked_size(out.tell() + len(chunk), max_bytes)
                out.write(chunk)
        yield copy


def _next_chunk(stream: IO[bytes]) -> bytes:
    with parsed_as("whole", "Fetch or pack it again."):
        return stream.read(2**22)


def _check_unpacked_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise Refusal(
            f"it unpacks to more than the limit of {max_bytes / 2**20:,.0f} MiB. Use a part of it."
        )
