"""Turning rows of cells into numbers, a few thousand at a time."""

import re
from collections.abc import Iterable

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.losses.files.cells import is_remark
from coop_mab_env.losses.files.layout import REMARK_NAME, Layout
from coop_mab_env.losses.table import check_table_size
from coop_mab_env.losses.tabular.columns import Columns, Labels
from coop_mab_env.reading.numerals import DECIMAL_REMEDY, GROUPED_BY, is_missing
from coop_mab_env.reading.text import Row

_CELLS_AT_ONCE = 100_000
_THOUSANDS = GROUPED_BY[","]
_WORDS = {"true": "1", "false": "0"}


class NumberReader:
    """Reads a table's numeric columns. `decimal` is "." or ",", or None to follow the file."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self._layout = layout
        self._decimal = decimal
        self._first_with: dict[str, str] = {}
        self._commas_are_decimal = decimal == ","
        self._n_remarks = 0

    def read(self, rows: Iterable[Row], skip_extras: bool) -> Columns:
        layout = self._layout
        all_numeric = len(layout.numeric) == layout.width
        labels = {
            column: Labels() for column in range(layout.width) if column not in layout.numeric
        }
        blocks, lines = [], []
        cells: list[str] = []
        numbers: list[int] = []
        for number, row in rows:
            if len(row) != layout.width:
                row = self._fitted(number, row, skip_extras)
            if len(cells) >= _CELLS_AT_ONCE:
                blocks.append(self._convert(cells, numbers))
                lines.append(np.array(numbers))
                check_table_size(len(blocks) * len(cells))
                cells, numbers = [], []
            cells += row if all_numeric else [row[column] for column in layout.numeric]
            numbers.append(number)
            for column, seen in labels.items():
                seen.add(row[column].strip())
        if not numbers:
            raise ValueError("it has a header but no rounds. Add a row for each round.")
        table = np.vstack([*blocks, self._convert(cells, numbers)])
        if "," in self._first_with and not self._commas_are_decimal and table.max() > 1:
            raise ValueError(
                f"the comma in {self._first_with[',']} may mark decimals or thousands. "
                f"{DECIMAL_REMEDY} (--decimal)."
            )
        all_lines = np.concatenate([*lines, numbers])
        notes = [*layout.notes, *self._remark_notes(skip_extras)]
        if n_skipped := all_lines[-1] - all_lines[0] + 1 - len(all_lines):
            notes.append(f"{n_skipped} empty or comment row(s) skipped")
        return Columns(layout.names, layout.numeric, table, labels, all_lines, notes)

    def _fitted(self, number: int, row: list[str], skip_extras: bool) -> list[str]:
        """A row may lack its last labels, or end in remarks."""
        layout = self._layout
        extras = row[layout.width :]
        named = layout.remarks and REMARK_NAME.fullmatch(layout.remarks[0])
        is_prose = all(map(is_missing, extras)) or is_remark(next(filter(str.strip, extras)))
        if len(row) <= layout.numeric[-1] or not (is_prose or named or skip_extras):
            raise self._ragged(number, row)
        self._n_remarks += not all(map(is_missing, extras))
        return [*row, *[""] * layout.width][: layout.width]

    def _remark_notes(self, skip_extras: bool) -> list[str]:
        names, width = self._layout.remarks, self._layout.width
        if names and not (self._n_remarks or skip_extras or REMARK_NAME.fullmatch(names[0])):
            raise ValueError(
                f"the header has {width + len(names)} names, but the rows below have {width} "
                f"cells: {names[0]!r} is empty. Make them agree; if it is a title, pass "
                "header=False (--no-header)."
            )
        if not names and not self._n_remarks:
            return []
        named = f" ({', '.join(map(repr, names))})" if names else ""
        return [f"remarks after column {width}{named} dropped"]

    def _ragged(self, number: int, row: list[str]) -> ValueError:
        width = self._layout.width
        if len(row) < width:
            cause = f"{self._layout.column(len(row))} is empty or missing"
        else:
            cause = f"column {width + 1} is extra"
        return ValueError(
            f"row {number} has {len(row)} cells where other rows have {width}: {cause}. "
            "Give every round one value for each arm, or choose the arms with arm_columns= "
            "(--arm-columns)."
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
