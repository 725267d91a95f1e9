"""Turning rows of cells into numbers, a few thousand at a time."""

import re
from collections.abc import Iterable

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.losses.cells import is_missing
from coop_mab_env.losses.layout import Layout
from coop_mab_env.losses.table import check_table_size
from coop_mab_env.text import Row

_CELLS_AT_ONCE = 100_000
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_WORDS = {"true": "1", "false": "0"}


class NumberReader:
    """Reads a table's numeric columns. `decimal` is "." or ",", or None to follow the file."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self._layout = layout
        self._decimal = decimal
        self._first_with: dict[str, str] = {}
        self._commas_are_decimal = decimal == ","

    def read(self, rows: Iterable[Row]) -> tuple[Floats, Ints]:
        """The numbers, and the row of the file that each round came from."""
        layout = self._layout
        all_numeric = len(layout.numeric) == layout.width
        blocks, lines = [], []
        cells: list[str] = []
        numbers: list[int] = []
        last_label = first_label = ""
        for number, row in rows:
            if len(row) != layout.width:
                raise self._ragged(number, row)
            if len(cells) >= _CELLS_AT_ONCE:
                blocks.append(self._convert(cells, numbers))
                lines.append(np.array(numbers))
                check_table_size(len(blocks) * len(cells))
                cells, numbers = [], []
            cells += row if all_numeric else [row[column] for column in layout.numeric]
            numbers.append(number)
            first_label, last_label = first_label or row[0], row[0]
        if not numbers:
            raise ValueError("it has a header but no rounds. Add a row for each round.")
        if 0 not in layout.numeric and _has_digit(first_label) and not _has_digit(last_label):
            raise ValueError(
                f"row {numbers[-1]} is labelled {last_label!r}, unlike the rounds above it. "
                "If it is a summary, remove it."
            )
        table = np.vstack([*blocks, self._convert(cells, numbers)])
        if "," in self._first_with and not self._commas_are_decimal and table.max() > 1:
            raise ValueError(
                f"the comma in {self._first_with[',']} may mark decimals or thousands. "
                "Name the decimal mark with decimal=',' or decimal='.' (--decimal)."
            )
        return table, np.concatenate([*lines, numbers])

    def _ragged(self, number: int, row: list[str]) -> ValueError:
        width = self._layout.width
        if len(row) < width:
            cause = f"{self._layout.column(len(row))} is empty or missing"
        else:
            cause = f"column {width + 1} is extra"
        return ValueError(
            f"row {number} has {len(row)} cells where other rows have {width}: {cause}. "
            "Give every round one value for each arm."
        )

    def _convert(self, cells: list[str], numbers: list[int]) -> Floats:
        joined = "".join(cells)
        plain = cells
        if self._decimal == ".":
            if "," in joined:
                plain = [c.replace(",", "") if _THOUSANDS.fullmatch(c) else c for c in cells]
        else:
            self._note_marks(joined, cells, numbers)
            if "," in joined:
                plain = [cell.replace(",", ".") for cell in cells]
        try:
            if "_" in joined:  # float() would read 1_0 as 10
                raise ValueError
            values = np.fromiter(map(float, plain), float, len(plain))
        except ValueError:
            values = np.array([self._spelled(i, plain, cells, numbers) for i in range(len(cells))])
        return values.reshape(len(numbers), -1)

    def _note_marks(self, joined: str, cells: list[str], numbers: list[int]) -> None:
        for mark in ".,":
            if mark in joined and mark not in self._first_with:
                pattern = re.compile(rf"\d*\{mark}\d")
                at = next((i for i, cell in enumerate(cells) if pattern.search(cell)), None)
                if at is not None:
                    self._first_with[mark] = f"{cells[at]!r} at {self._place(at, numbers)}"
        if "." in self._first_with and (self._decimal == "," or "," in self._first_with):
            other = self._first_with.get(",", "the declared one is a comma")
            raise ValueError(
                f"it mixes decimal marks: {self._first_with['.']}, but {other}. Use one mark "
                "throughout; if commas group thousands, pass decimal='.' (--decimal)."
            )
        if "," in joined and not self._commas_are_decimal:
            self._commas_are_decimal = any(
                "," in cell and not _THOUSANDS.fullmatch(cell.strip()) for cell in cells
            )

    def _spelled(self, at: int, plain: list[str], cells: list[str], numbers: list[int]) -> float:
        word = plain[at].strip().lower().replace("−", "-").replace("_", "?")
        try:
            return float(_WORDS.get(word, word))
        except ValueError:
            pass
        place, cell = self._place(at, numbers), cells[at].strip()
        if is_missing(cell):
            raise ValueError(
                f"{place} is {f'missing ({cell!r})' if cell else 'empty'}. Every round needs a "
                "number for every arm: fill it in or remove the row."
            )
        maybe_header = self._layout.names is None and at < len(self._layout.numeric)
        raise ValueError(
            f"{place} is {cell!r:.60}, not a number. Correct it, or remove the column"
            + (
                "; if that row names the arms, pass header=True (--header)."
                if maybe_header
                else "."
            )
        )

    def _place(self, at: int, numbers: list[int]) -> str:
        row, column = divmod(at, len(self._layout.numeric))
        return f"row {numbers[row]}, {self._layout.column(self._layout.numeric[column])}"


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
