"""The rows of a contact list, from a text or a DataFrame, and what it declares about them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.bare.splitting import split_text
from coop_mab_env.graphs.contacts.heading import find_body
from coop_mab_env.graphs.contacts.names import only_numbers_columns, role_of
from coop_mab_env.graphs.contacts.signs import Signs
from coop_mab_env.graphs.contacts.times import holds_only
from coop_mab_env.graphs.files import decoded
from coop_mab_env.graphs.limits import MAX_FILE_BYTES, check_graph_size
from coop_mab_env.reading.dates import with_dates_joined
from coop_mab_env.reading.sources import ARRAY_MARK, ZIP_MARK, first_bytes, unpacked
from coop_mab_env.reading.text import chosen_columns

NO_TIMES = "For links without times, use read_graph (--graph)."
_NO_ROWS = f"it has no rows of a time and two nodes. {NO_TIMES}"


@dataclass
class Table:
    body: Grid
    names: list[str] = field(default_factory=list)
    """The columns' names, if they have any. A column of row numbers has an empty one."""
    preamble: str = ""
    """The comments and titles above the header."""
    may_open_with_header: bool = False
    labels: list[Hashable] = field(default_factory=list)
    """A DataFrame's own, which may be numbers."""
    notes: list[str] = field(default_factory=list)
    """What the description will say."""
    doubts: list[str] = field(default_factory=list)
    """What the warnings will say."""
    spans: frozenset[int] = frozenset()
    """A DataFrame's columns of timedeltas."""

    @cached_property
    def signs(self) -> Signs:
        return Signs(self.body)

    def find(self, option: str, choices: Sequence[Any]) -> list[int]:
        """The columns that an argument names."""
        if any(not isinstance(label, str) for label in self.labels):
            if strangers := [choice for choice in choices if choice not in self.labels]:
                raise checks.unknown_name(f"label in {option}", strangers[0], map(str, self.labels))
            choices = [self.labels.index(choice) + 1 for choice in choices]
        return chosen_columns(option, choices, self.names, int(self.body.widths.max()))

    def argument(self, column: int) -> Hashable:
        """What to pass for a column."""
        return self.labels[column] if self.labels else column + 1

    def key(self, column: int) -> Hashable:
        """A column's label once pandas has loaded the list."""
        return self.labels[column] if self.labels else (self.name(column) or column)

    @cached_property
    def column_of_directions(self) -> int | None:
        """Gephi's column Type says of each row whether it is directed."""
        typed = (column for column, name in enumerate(self.names) if name.lower() == "type")
        return next(
            (c for c in typed if holds_only(self.body, c, "(?i)(un)?directed|mutual")), None
        )

    def name(self, column: int) -> str:
        """Empty also where the header only numbers the columns."""
        return self.names[column] if column < len(self.names) and not self.is_numbered else ""

    @cached_property
    def is_numbered(self) -> bool:
        return only_numbers_columns(self.names)

    def title(self, column: int) -> str:
        return f"column {column + 1}" + f" ({self.name(column):.40})" * bool(self.name(column))

    def role(self, column: int) -> str | None:
        return role_of(self.names[column]) if column < len(self.names) else None


def table_of_file(file: Path, encoding: str | None, dialect: Dialect) -> Table:
    notes: list[str] = []
    grid, lines = split_text(_text_of(file, encoding, dialect, notes), "contacts", dialect, notes)
    body, names, preamble = find_body(grid, lines, dialect, notes)
    if not len(body) or body.width < 3:
        raise ValueError(_NO_ROWS)
    return Table(
        body, names, preamble, dialect.header is None and len(body) == len(grid), notes=notes
    )


def _text_of(file: Path, encoding: str | None, dialect: Dialect, notes: list[str]) -> str:
    with unpacked(file, MAX_FILE_BYTES, notes) as plain:
        if first_bytes(plain).startswith((ARRAY_MARK, ZIP_MARK, b"PAR1")):
            raise ValueError(
                "it is no text. Load it with pandas and pass the DataFrame, or save it as CSV."
            )
        return with_dates_joined(decoded(plain, encoding, dialect, notes))


def table_of_frame(frame: Any, options: Mapping[str, Any]) -> Table:
    """The named levels of the index, or an index of dates, count as columns after the others."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"it is a {type(frame).__name__}. Give a path or a pandas DataFrame.")
    for option in options.keys() & {"header", "skip_rows", "delimiter", "comments", "encoding"}:
        raise ValueError(f"{option} describes a file. Leave it out.")
    check_graph_size(0, len(frame))
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    kept = [
        level
        for level in levels
        if level.name not in frame.columns and (level.name is not None or level.dtype.kind == "M")
    ]
    columns = [*(column for _, column in frame.items()), *map(pd.Series, kept)]
    if not len(frame) or len(columns) < 3:
        raise ValueError(_NO_ROWS)
    labels = [*frame.columns, *("time" if level.name is None else level.name for level in kept)]
    spans = frozenset(c for c, column in enumerate(columns) if column.dtype.kind == "m")
    grid = Grid.of(enumerate(map(list, zip(*map(_words, columns), strict=True)), 1), ",")
    return Table(grid, [*map(str, labels)], labels=labels, spans=spans)


def _words(column: Any) -> np.ndarray:
    """The cells as a file would hold them, with a span of time in seconds."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    codes, values = (column.map(str) if column.dtype == object else column).factorize()
    shortest = values.to_numpy() if values.dtype.kind == "f" else values  # 0.7 as a float32 too
    return np.array([*map(str, shortest), "NA"], object)[codes]
