"""A table as read, before its columns are told apart."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from coop_mab_env.arrays import Floats, Ints

INDEX_NAME = re.compile(r"(?i)|unnamed: \d+|index|idx|id|row|round|step|timestamp|date")
ID_NAME = re.compile(
    r"(?i:.*[\W_](id|key|code|no|nr|number)|zip.*|code|key|no\.?|nr)|.*[a-z](Id|ID)"
)
TIME_NAME = re.compile(
    r"(?i)round|step|t|time|time_?(stamp|step)|date|day|week|month|year|period|iteration|epoch"
)


def is_whole(cells: Floats) -> bool:
    return bool((cells == np.floor(cells)).all())


def is_a_count(cells: Floats, least: int) -> bool:
    return len(cells) >= least and is_whole(cells) and bool((np.diff(cells) == 1).all())


class Labels:
    """A column of text, as each row's place among the distinct words."""

    def __init__(self) -> None:
        self.words: dict[str, int] = {}
        self.codes = array("q")

    def add(self, word: str) -> None:
        self.codes.append(self.words.setdefault(word, len(self.words)))


@dataclass
class Columns:
    names: list[str] | None
    numeric: list[int]
    values: Floats
    """One column for each of `numeric`."""
    labels: dict[int, Labels]
    lines: Ints
    """The row of the file that each row came from."""
    notes: list[str]

    @property
    def width(self) -> int:
        return len(self.numeric) + len(self.labels)

    def name(self, column: int) -> str | None:
        return self.names[column] if self.names else None

    def title(self, column: int) -> str:
        return column_title(self.names, column)

    def numbers(self, column: int) -> Floats:
        return self.values[:, self.numeric.index(column)]

    def holds_ids(self, column: int) -> bool:
        """Whether its cells are words or whole numbers."""
        return column in self.labels or is_whole(self.numbers(column))

    def groups(self, column: int) -> tuple[list[str], Ints]:
        """The distinct cells, and each row's. Numbers are sorted; words keep their order."""
        if column in self.labels:
            return list(self.labels[column].words), np.asarray(self.labels[column].codes)
        distinct, places = np.unique(self.numbers(column), return_inverse=True)
        return [f"{value:.15g}" for value in distinct], places


def column_title(names: list[str] | None, column: int) -> str:
    name = f" ({names[column]!r})" if names and names[column] else ""
    return f"column {column + 1}{name}"
