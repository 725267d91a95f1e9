"""The times in the columns of a contact list: numbers, or dates."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.graphs.bare.cells import numbers_of
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.reading import dates
from coop_mab_env.reading.dates import ANY_DATE, CLOCK, COMPACT_DATE, MIDNIGHT

_UNIX_TIMES = 10**8
"""Seconds since 1970 have been above this since 1973."""
_NANO = 10**9


class Times(NamedTuple):
    ticks: np.ndarray
    """Floats, or integers where floats would round the times."""
    per_unit: int = 1


def is_time(grid: Grid, code: int) -> bool:
    return not np.isnan(grid.values[code]) or bool(ANY_DATE.match(grid.words[code]))


def holds_times(body: Grid, column: int) -> bool:
    """By the first rows, of which one may be faulty: `times_in` then names it."""
    codes = body[:9].column(column)
    return 2 * sum(is_time(body, code) for code in codes) > len(codes)


def holds_dates(body: Grid, column: int) -> bool:
    words = body.words[body[:9].column(column)]
    if all(map(COMPACT_DATE.fullmatch, words)):
        return holds_only(body, column, COMPACT_DATE.pattern)
    return any(map(ANY_DATE.match, words))


def holds_written_dates(body: Grid, column: int) -> bool:
    """Dates that cannot be the numbers of nodes, as 20240331 can."""
    return holds_dates(body, column) and not body[:9].is_numeric(column)


def holds_stamps(body: Grid, column: int) -> bool:
    """Dates, or numbers as large as Unix times."""
    spread = body[:: len(body) // 1000 + 1]
    middle = np.median(body.values[spread.column(column)])
    return holds_dates(body, column) or bool(middle > _UNIX_TIMES)


def holds_only(body: Grid, column: int, pattern: str) -> bool:
    codes = body.distinct(column)
    fits = re.compile(pattern).fullmatch
    return bool(codes[-1]) and all(fits(body.words[code]) for code in codes if code)


def has_clock(body: Grid, column: int) -> bool:
    """Whether dates have a time of day. Spreadsheets and pandas give a bare date midnight."""
    return holds_dates(body, column) and not holds_only(body, column, f"[^:]*?({MIDNIGHT})?")


def cells_of_time(body: Grid, column: int) -> range:
    """A date may be followed by its time of day, and that by AM or PM and by a zone."""
    end = column + 1
    if holds_dates(body, column):
        is_clock = any(re.match(CLOCK, word) for word in body.words[body[:9].column(end)])
        is_clock = is_clock and end not in body.apart and holds_dates(body, end)
        end += is_clock and not has_clock(body, column)
        for token in (
            (dates.HALF_OF_DAY, dates.ZONE)
            if ":" in body.words[body[:1].column(end - 1)[0]]
            else ()
        ):
            end += end not in body.apart and holds_only(body, end, token)
    return range(column, end)


def times_in(
    body: Grid, columns: Mapping[int, Hashable], dialect: Dialect, notes: list[str]
) -> Times:
    """A row of times for each column, all on one clock. `columns` maps them to pandas' labels."""
    spelled = [_spelled(body, column) for column in columns]
    dated = [holds_dates(body, column) for column in columns]
    if len(set(dated)) > 1:
        raise ValueError("only one of its start and its end is a date. Write both in one way.")
    words = np.concatenate([words for words, _ in spelled])
    firsts = np.cumsum([0, *(len(words) for words, _ in spelled)])
    places = np.array([first + place for first, (_, place) in zip(firsts, spelled, strict=False)])
    if dated[0]:
        values = np.fromiter(map(dates.whole_seconds, words), float, len(words))
    else:
        values = np.concatenate([numbers_in(body, c, dialect, notes) for c in columns])
    for (column, label), place in zip(columns.items(), places, strict=True):
        if not (known := np.isfinite(values)[place]).all():
            raise ValueError(
                f"{body.quote(int(known.argmin()))} has no time in column {column + 1}"
                + dates.remedy_for(words[place[known.argmin()]], words[np.unique(place)], label)
            )
    times = _of_dates(words, values, notes) if dated[0] else _of_numbers(words, values)
    return times._replace(ticks=times.ticks[places])


def rough_times(body: Grid, column: int) -> Floats:
    """Each row's time to the second, or NaN."""
    if not holds_dates(body, column):
        return body.values[body.column(column)]
    words, places = _spelled(body, column)
    return np.fromiter(map(dates.whole_seconds, words), float, len(words))[places]


def numbers_in(body: Grid, column: int, dialect: Dialect, notes: list[str]) -> Floats:
    """One for each distinct cell."""
    # As between semicolons: beside 980, a time of 1.020 may well be a grouped integer.
    wary = replace(body, delimiter=";")
    return numbers_of(wary, body.distinct(column), dialect, f"column {column + 1}", notes)


def _spelled(body: Grid, column: int) -> tuple[np.ndarray, Ints]:
    """The distinct times as text, and each row's place among them."""
    words, places = body.words[body.distinct(column)], body.places(column)
    cells = cells_of_time(body, column)
    if len(cells) > 1 and holds_dates(body, cells[1]):
        words = np.array([re.sub(f"{MIDNIGHT}$", "", word) for word in words], object)
    for cell in cells[1:]:
        pairs, places = np.unique(places * len(body.words) + body.column(cell), return_inverse=True)
        words = words[pairs // len(body.words)] + " " + body.words[pairs % len(body.words)]
    return words, places


def _of_numbers(words: np.ndarray, values: np.ndarray) -> Times:
    """A float holds 15 digits, and Unix times in microseconds or nanoseconds have more."""
    largest = abs(values).max()
    if 2**53 <= largest < 2**62 and all(map(str.isdecimal, words)):
        return Times(words.astype(np.int64))
    if _UNIX_TIMES < largest < 2**62 / _NANO and max(map(len, words)) > 16:
        with suppress(ValueError):  # in another notation, floats will have to do
            return Times(np.fromiter(map(_in_billionths, words), np.int64, len(words)), _NANO)
    return Times(values)


def _in_billionths(word: str) -> int:
    whole, _, fraction = word.partition(".")
    if len(fraction) > 9:
        raise ValueError(word)
    return int(whole + fraction.ljust(9, "0"))


def _of_dates(words: np.ndarray, seconds: np.ndarray, notes: list[str]) -> Times:
    notes.append("dates read as seconds")
    dates.check_zones(words)
    fractions = np.fromiter(map(dates.nanoseconds, words), np.int64, len(words))
    if fractions.any() and abs(seconds).max() < 2**62 / _NANO:
        return Times(seconds.astype(np.int64) * _NANO + fractions, _NANO)
    return Times(seconds + fractions / _NANO)
