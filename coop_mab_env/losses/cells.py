"""The rows of a text file or a workbook, as cells of text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from coop_mab_env import checks
from coop_mab_env.losses.table import check_table_size
from coop_mab_env.text import SPACES, Row, split_rows

MAX_FILE_BYTES = 2**31
SAMPLE_ROWS = 200
_MAX_LINE_BYTES = 2**25
_NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?|true|false", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([./-])\d{1,2}\1\d{1,4}|\d{1,2}:\d\d")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "?", "inf", "-inf"}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip())) and not is_date(cell)


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def text_rows(file: Path, encoding: str) -> tuple[Iterator[Row], str]:
    """The file's rows, and the delimiter under which they read best as numbers."""
    n_lines = _count_lines(file)
    with file.open(encoding=encoding) as stream:
        sample = list(islice(filter(str.strip, stream), SAMPLE_ROWS))
    scores = {mark: _numeric_share(sample, mark) for mark in ("\t", ";", ",", SPACES, "|")}
    delimiter = max(scores, key=lambda mark: scores[mark])
    if sample:
        check_table_size(n_lines * sum(map(is_number, sample[-1].split(delimiter))))

    def rows() -> Iterator[Row]:
        with file.open(encoding=encoding) as stream:
            yield from split_rows(stream, delimiter)

    return rows(), delimiter


def _count_lines(file: Path) -> int:
    count = 0
    with file.open("rb") as stream:
        while chunk := stream.read(_MAX_LINE_BYTES):
            ends = chunk.count(b"\n") or chunk.count(b"\r")
            if not ends and len(chunk) == _MAX_LINE_BYTES:
                raise ValueError("a line passes the limit of 32 MiB. Put each round on its own.")
            count += ends
    return count


def _numeric_share(sample: list[str], delimiter: str) -> tuple[float, int]:
    share, split = 0.0, 0
    for line in sample:
        try:
            _, cells = next(split_rows([line[:2000]], delimiter))
        except ValueError:
            continue
        numbers = sum(map(is_number, cells))
        share += numbers / len(cells) if numbers > 1 else 0
        split += len(cells) > 1
    # A title splits at spaces too, so the count only decides where nothing reads as numbers.
    return share, 0 if share else split


def workbook_rows(file: Path, sheet: str | None) -> Iterator[Row]:
    import openpyxl  # slow to import; it refuses XML entities when defusedxml is installed

    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise _Refusal("it unpacks to more than the limit of 2 GiB. Save it as CSV.")
        with file.open("rb") as stream:
            with warnings.catch_warnings(action="ignore"):  # about styles
                workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for number, values in enumerate(_pick_sheet(workbook, sheet).values, 1):
                cells = ["" if value is None else str(value) for value in values]
                while cells and not cells[-1].strip():
                    cells.pop()
                yield number, cells
    except _Refusal:
        raise
    except Exception as error:  # openpyxl raises a dozen types on damaged files
        raise ValueError(
            f"it is not a readable workbook ({type(error).__name__}: {error}). "
            "Save it again as .xlsx or CSV."
        ) from None


class _Refusal(ValueError):
    """A sound workbook that we do not take."""


def _pick_sheet(workbook: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    if name is not None:
        if name not in sheets:
            raise _Refusal(str(checks.unknown_name("sheet", name, sheets)))
        return sheets[name]
    with_numbers = [
        title
        for title, sheet in sheets.items()
        if any(
            sum(is_number(str(value)) for value in row) > 1
            for row in islice(sheet.values, SAMPLE_ROWS)
        )
    ]
    if len(with_numbers) > 1:
        raise _Refusal(
            f"several sheets hold numbers ({', '.join(with_numbers)}). Name one with sheet= "
            "(--sheet)."
        )
    return sheets[with_numbers[0]] if with_numbers else workbook.worksheets[0]
