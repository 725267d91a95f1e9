"""The encoding of a text file, and its cells."""

import codecs
import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from coop_mab_env import checks

SPACES = " "
FALLBACK_ENCODING = "cp1252"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

Row = tuple[int, list[str]]
"""A line's number, counted from 1, and its cells."""


def detect_encoding(file: Path, declared: str | None = None) -> str:
    """The encoding a file marks, else the one declared, else UTF-8, else a Windows code page."""
    with file.open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return _first_that_decodes(file, [encoding])
    if declared:
        return _first_that_decodes(file, [declared])
    if b"\0" not in head:
        return _first_that_decodes(file, ["utf-8", FALLBACK_ENCODING, "latin-1"])
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) < len(head) / 8:
        raise ValueError(f"{file.name} is not a text file. Save it as UTF-8 text.")
    return _first_that_decodes(file, ["utf-16-be" if even > odd else "utf-16-le"])


def _first_that_decodes(file: Path, encodings: list[str]) -> str:
    for encoding in encodings:
        try:
            with file.open(encoding=encoding) as stream:
                while stream.read(2**20):
                    pass
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
        return encoding
    raise ValueError(f"{file.name} is not valid {encodings[0]} text. Save it as UTF-8.")


def encoding_notes(found: str, declared: str | None) -> list[str]:
    """A code page cannot be told from a file's bytes, so the guess is reported."""
    guessed = declared is None and not found.startswith("utf")
    return [f"not Unicode, so read as {found} (set encoding if names look wrong)"] * guessed


def read_text(file: Path, encoding: str | None = None) -> str:
    return file.read_text(encoding=detect_encoding(file, encoding))


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines into cells, dropping empty cells at the end. `SPACES` is any run of blanks."""
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(
            f"row {reader.line_num} cannot be split into cells ({error}). "
            "Check it for an unclosed quote."
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    return next(split_rows([line], delimiter))[1]


def chosen_columns(
    option: str, choices: Sequence[int | str], names: list[str] | None, width: int
) -> list[int]:
    """The places of the columns that a user named, or numbered from 1."""
    columns = []
    for choice in choices:
        if isinstance(choice, str) and (names or []).count(choice) == 1:
            columns.append((names or []).index(choice))
        elif isinstance(choice, str) and not choice.isdecimal():
            raise checks.unknown_name(f"column in {option}", choice, names or [], ", or a number")
        else:
            number = int(choice) if isinstance(choice, str) else choice
            columns.append(checks.whole_number(f"A column in {option}", number, 1, width) - 1)
    if len(set(columns)) < len(columns):
        raise ValueError(f"{option} names a column twice. Name each once.")
    return columns
