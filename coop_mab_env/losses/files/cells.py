"""The rows of a text file or a workbook, as cells of text."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from coop_mab_env import checks
from coop_mab_env.losses.table import check_table_size
from coop_mab_env.reading.dates import is_date
from coop_mab_env.reading.numerals import NUMBER, has_digit, is_missing
from coop_mab_env.reading.sources import Refusal, parsed_as
from coop_mab_env.reading.text import SPACES, Row, split_line, split_rows

SAMPLE_ROWS = 200
_MAX_LINE_BYTES = 2**25
_LETTER = re.compile(r"[^\W\deE]|%")


def is_number(cell: str) -> bool:
    word = cell.strip()
    return word.lower() in ("true", "false") or bool(NUMBER.fullmatch(word) and not is_date(word))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_remark(cell: str) -> bool:
    """Text, but not a spoilt number such as `50%` or `0.5x`, which must be reported."""
    return is_text(cell) and not is_number(cell.strip().strip("%$€£x*'"))


def text_rows(file: Path, encoding: str) -> tuple[Iterator[Row], str]:
    """The file's rows, and the delimiter under which they read best as numbers."""
    n_lines = _count_lines(file)
    with file.open(encoding=encoding) as stream:
        sample = list(islice(filter(str.strip, stream), SAMPLE_ROWS))
    # Split at blanks, a header such as `Arm 1, Arm 2` would seem to hold numbers.
    rounds = [line for line in sample if not _names_columns(line)] or sample
    scores = {mark: _numeric_share(rounds, mark) for mark in ("\t", ";", ",", SPACES, "|")}
    delimiter = max(scores, key=lambda mark: scores[mark])
    if sample:
        check_table_size(n_lines * sum(map(is_number, sample[-1].split(delimiter))))

    def rows() -> Iterator[Row]:
        with file.open(encoding=encoding) as stream:
            yield from split_rows(stream, delimiter)

    return rows(), delimiter


def _names_columns(line: str) -> bool:
    """Whether some delimiter cuts it into several cells, each with a word in it."""
    for mark in "\t;,|":
        cells = [cell for cell in line.split(mark, 200)[:200] if cell.strip()]
        if len(cells) > 1 and all(_LETTER.search(cell) and not is_number(cell) for cell in cells):
            return True
    return False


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
            cells = split_line(line[:2000], delimiter)
        except ValueError:
            continue
        numbers = sum(map(is_number, cells))
        share += numbers / _n_before_remarks(cells) if numbers > 1 else 0
        split += len(cells) > 1
    # A title splits at spaces too, so the count only decides where nothing reads as numbers.
    return share, 0 if share else split


def _n_before_remarks(cells: list[str]) -> int:
    """A trailing cell with digits may be numbers that this delimiter failed to part."""
    return max(place for place, cell in enumerate(cells, 1) if has_digit(cell) or is_number(cell))


def workbook_rows(file: Path, sheet: str | None) -> Iterator[Row]:
    with checks.naming_missing_packages():
        import defusedxml  # noqa: F401  # without it, openpyxl would expand XML entities
        import openpyxl  # slow to import

    with (
        parsed_as("a readable workbook", "Save it again as .xlsx or CSV."),
        file.open("rb") as stream,
    ):
        with warnings.catch_warnings(action="ignore"):  # about styles
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        for number, values in enumerate(_pick_sheet(workbook, sheet).values, 1):
            cells = ["" if value is None else str(value) for value in values]
            while cells and not cells[-1].strip():
                cells.pop()
            yield number, cells


def without_comments(rows: Iterator[Row]) -> Iterator[Row]:
    """A comment on top that fits the rows below is a header, as `numpy.savetxt` writes it."""
    on_top, comment = True, None
    for number, cells in rows:
        if not cells:
            continue
        # A spreadsheet's errors, such as #N/A, are holes.
        is_hole = re.match(r"#[^\sa-z]+[!?]|#N/[ADB]\b|#NV$|#Н/Д", cells[0])
        if cells[0].startswith("#") and not is_hole:
            comment = number, cells
            continue
        if on_top and comment and len(comment[1]) - (comment[1][0] == "#") == len(cells):
            yield comment
        on_top = False
        yield number, cells


def _pick_sheet(workbook: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    if name is not None:
        if name not in sheets:
            raise Refusal(str(checks.unknown_name("sheet", name, sheets)))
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
        raise Refusal(
            f"several sheets hold numbers ({', '.join(with_numbers)}). Name one with sheet= "
            "(--sheet)."
        )
    return sheets[with_numbers[0]] if with_numbers else workbook.worksheets[0]
