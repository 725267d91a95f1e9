"""All cells of a text, as codes into its distinct words, so that whole columns compare quickly."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.reading.numerals import NUMBER, is_missing
from coop_mab_env.reading.text import Row

_INVISIBLE = re.compile("^[\ufeff\u200b]+|[\ufeff\u200b]+$")


@dataclass(frozen=True, eq=False)
class Grid:
    words: np.ndarray
    """Each distinct cell. Code 0 is the empty one."""
    values: Floats
    """Each word's number, taking any comma as a decimal mark; NaN if it is none."""
    is_text: np.ndarray
    """Whether each word is neither a number nor a way to say that one is missing."""
    codes: Ints
    start: Ints
    widths: Ints
    lines: Ints
    """Each row's line in the file."""
    delimiter: str
    apart: frozenset[int] = frozenset()
    """Columns with a role of their own, which never continue a time in the column before."""

    @classmethod
    def of(cls, rows: Iterable[Row], delimiter: str) -> "Grid":
        spelled: dict[str, int] = defaultdict(count().__next__)
        codes, widths, lines = array("i"), array("q"), array("q")
        for line, cells in rows:
            if cells:
                codes.extend(map(spelled.__getitem__, cells))
                widths.append(len(cells))
                lines.append(line)
        cleaned = {"": 0}
        recoded = np.array([cleaned.setdefault(_clean(w), len(cleaned)) for w in spelled], np.int32)
        words = np.fromiter(cleaned, object)
        values = np.fromiter(map(_value, words), float, len(words))
        is_text = np.isnan(values)
        is_text[is_text] = [not is_missing(word) for word in words[is_text]]
        start = np.cumsum(widths) - widths
        return cls(
            *(words, values, is_text, recoded[np.asarray(codes)]),
            *(start, np.asarray(widths), np.asarray(lines), delimiter),
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Any) -> "Grid":
        return replace(
            self, start=self.start[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    def unindented(self) -> "Grid":
        """Without the columns on the left that are empty in every row but a title."""
        grid, rows = self, self.widths > 1
        while rows.any() and not grid.column(0)[rows].any() and grid.widths[rows].min() > 1:
            grid = replace(grid, start=grid.start + rows, widths=grid.widths - rows)
        return grid

    def could_be_lists(self) -> bool:
        """Whether each row could be a node and its neighbours, so that we may suggest it."""
        _, codes = self.cells_from(0)
        keys, is_text = self.keys(codes), self.is_text[codes]
        one_kind = is_text.all() or not (is_text.any() or (keys % 1).any())
        rows, codes = self.cells_from(1)
        distinct = 0 < len(rows) == len(np.unique(rows + 1j * self.keys(codes)))
        heads = self.keys(self.column(0))
        return bool(one_kind and distinct and len(np.unique(heads)) == len(heads))

    def row_codes(self, row: int) -> Ints:
        return self.codes[self.start[row] : self.start[row] + self.widths[row]]

    def row(self, row: int) -> list[str]:
        return self.words[self.row_codes(row)].tolist()

    def quote(self, row: int) -> str:
        return f"row {self.lines[row]} ({', '.join(self.row(row)[:5]):.60})"

    def column(self, column: int) -> Ints:
        places = (self.start + column).clip(max=len(self.codes) - 1)
        return np.where(self.widths > column, self.codes[places], 0)

    def distinct(self, column: int) -> Ints:
        """The codes that stand in a column, in rising order."""
        if column not in self._distinct:
            self._distinct[column] = np.flatnonzero(np.bincount(self.column(column)))
        return self._distinct[column]

    @cached_property
    def _distinct(self) -> dict[int, Ints]:
        return {}

    def places(self, column: int) -> Ints:
        """Each row's place in `distinct`."""
        return np.searchsorted(self.distinct(column), self.column(column))

    def cells_from(self, column: int) -> tuple[Ints, Ints]:
        """The row and the code of each cell from this column on."""
        counts = (self.widths - column).clip(min=0)
        rows = np.repeat(np.arange(len(self)), counts)
        firsts = self.start + column - (np.cumsum(counts) - counts)
        return rows, self.codes[firsts[rows] + np.arange(len(rows))]

    def keys(self, codes: Ints) -> Floats:
        """Equal where two cells would name one node, as 2 and 2.0 do."""
        return np.where(np.isnan(self.values[codes]), -1e15 - codes, self.values[codes])

    def is_numeric(self, column: int) -> bool:
        return not np.isnan(self.values[self.column(column)]).any()

    def overlap(self, first: int, second: int) -> bool:
        """Whether some cell of one column recurs in the other, as the two ends of links do."""
        one, other = self.keys(self.column(first)), self.keys(self.column(second))
        differ = one != other
        return bool(np.isin(one[differ], other[differ]).any())

    @cached_property
    def width(self) -> int:
        """The commonest, counted so that a few titles cannot outvote a short table."""
        return int(np.bincount(np.append(self.widths, self.widths[len(self) // 2 :])).argmax())


def _clean(cell: str) -> str:
    word = cell.strip()
    return word if word.isascii() else _INVISIBLE.sub("", word).replace("\xa0", " ").strip()


def _value(word: str) -> float:
    if word.isdecimal():
        return float(word)
    if not NUMBER.fullmatch(word):
        return math.nan
    try:
        return float(word.replace(",", ".").replace("−", "-"))
    except ValueError:  # 1,200.5 is a number, and 10.0.0.1 an address
        return float(re.sub(r"[.,−]", "", word)) if "," in word else math.nan
