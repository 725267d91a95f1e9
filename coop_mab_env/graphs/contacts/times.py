"""The times in a column of a contact list: numbers, or ISO dates."""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.graphs.bare.cells import numbers_of
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid

_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d")
"""Also forms that are not read, so that their column is refused and no other passes for it."""
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_CLOCK = re.compile(r"\d\d?:\d\d")


def with_dates_joined(text: str) -> str:
    """Put ISO's T between a date and its time of day, so that the blank parts no cells."""
    return re.sub(r"(?<=\d{4}[-/]\d\d[-/]\d\d) (?=\d\d?:\d\d)", "T", text) if ":" in text else text


def is_time(grid: Grid, code: int) -> bool:
    return not np.isnan(grid.values[code]) or bool(_DATE.match(grid.words[code]))


def holds_times(body: Grid, column: int) -> bool:
    """By the first rows, of which one may be faulty: `times_in` then names it."""
    codes = body[:9].column(column)
    return 2 * sum(is_time(body, code) for code in codes) > len(codes)


def holds_dates(body: Grid, column: int) -> bool:
    return any(map(_DATE.match, body.words[body[:9].column(column)]))


def n_cells_of_time(body: Grid, column: int) -> int:
    """A date may have its time of day in the next cell."""
    beside = body.words[body[:9].column(column + 1)]
    return 1 + (holds_dates(body, column) and any(map(_CLOCK.match, beside)))


def ranks_of(body: Grid, column: int) -> Floats:
    """Numbers in the order of the column's times. ISO dates sort as text."""
    if not holds_dates(body, column):
        return body.values[body.column(column)]
    return np.unique(_dates_in(body, column), return_inverse=True)[1].astype(float)


def _dates_in(body: Grid, column: int) -> np.ndarray:
    words = body.words[body.column(column)]
    if n_cells_of_time(body, column) > 1:
        words = words + "T" + body.words[body.column(column + 1)]
    return words


def times_in(body: Grid, column: int, dialect: Dialect, notes: list[str]) -> Floats:
    if holds_dates(body, column) or all(map(_COMPACT.fullmatch, body.words[body.column(column)])):
        words = _dates_in(body, column)
        seconds = {word: _seconds(word) for word in set(words)}
        times = np.fromiter(map(seconds.__getitem__, words), float)
        notes.append("dates read as seconds")
    else:
        # As between semicolons: beside 980, a time of 1.020 may well be a grouped integer.
        wary = replace(body, delimiter=";")
        times = numbers_of(wary, body.column(column), dialect, f"column {column + 1}", notes)
    if not (known := np.isfinite(times)).all():
        raise ValueError(
            f"{body.quote(int(known.argmin()))} has no time in column {column + 1}. Give numbers, "
            "or dates such as 2024-03-31 17:05:00."
        )
    return times


def _seconds(word: str) -> float:
    """A date without a time zone counts as UTC, so that it is the same on every machine."""
    iso = word.removesuffix(" UTC").replace("/", "-")
    try:
        moment = datetime.fromisoformat(re.sub(r"T(\d:)", r"T0\1", iso))
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
