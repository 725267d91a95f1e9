"""Telling the arms from the rows and columns of numbers that only name things."""

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.losses.files.cells import is_number
from coop_mab_env.losses.files.layout import HEADER_REMEDY
from coop_mab_env.losses.table import Rescale, declared_range
from coop_mab_env.losses.tabular.columns import (
    ID_NAME,
    INDEX_NAME,
    TIME_NAME,
    Columns,
    is_a_count,
    is_whole,
)
from coop_mab_env.reading.numerals import has_digit

ARMS_REMEDY = (
    "Say how many columns on the left are not arms with index_columns= (--index-columns), or "
    "list the arms with arm_columns= (--arm-columns)."
)


def find_arms(table: Columns, candidates: list[int], rescale: Rescale) -> list[int]:
    """The candidates without the index columns on their left."""
    _check_labels(table)
    arms = list(candidates)
    while arms and _is_index(table, arms, rescale):
        del arms[0]
    for column in arms[1:] if rescale is not None else ():
        name, cells = table.name(column) or "?", table.numbers(column)
        named = INDEX_NAME.fullmatch(name) or ID_NAME.fullmatch(name)
        if is_whole(cells) and (named or is_a_count(cells, 10)):
            raise _index_or_arm(table, column)
    return arms


def _is_index(table: Columns, arms: list[int], rescale: Rescale) -> bool:
    name, cells = table.name(arms[0]), table.numbers(arms[0])
    is_auto = isinstance(rescale, str)
    low, high = (-np.inf, np.inf) if is_auto else declared_range(cells, rescale)
    outside = float(np.mean((cells < low) | (cells > high)))
    whole, steps = is_whole(cells), np.diff(cells)
    strictly = bool((steps > 0).all() or (steps < 0).all())
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    distinct = whole and len(np.unique(cells)) == len(cells)
    if name is not None and INDEX_NAME.fullmatch(name):
        if (
            distinct
            or outside
            or (strictly and len(cells) > 9)
            or (whole and ordered and cells.max() > 1)
        ):
            return True
        unsure = True
    elif name is not None and TIME_NAME.fullmatch(name):  # or a ticker, or a shift
        if (outside and (ordered or (whole and outside > 0.5))) or (
            strictly and len(cells) > 9 and _is_even(steps)
        ):
            return True
        if is_a_count(cells, 3) and name != "T":
            return True
        unsure = (ordered and (bool(np.ptp(cells)) or len(name) > 1)) or (
            whole and is_auto and name != "T"
        )
    elif name is not None and ID_NAME.fullmatch(name):
        if whole and outside > 0.5:
            return True
        unsure = whole and cells.max() > 1
    else:
        counting = whole and len(cells) > 2 and strictly
        if (counting and rescale is None) or is_a_count(cells, 10):
            return True
        unsure = counting or (
            is_auto and len(arms) > 1 and _stands_apart(table, arms, distinct or strictly)
        )
    if unsure:
        raise _index_or_arm(table, arms[0])
    return False


def _index_or_arm(table: Columns, column: int) -> ValueError:
    return ValueError(f"{table.title(column)} may be an index or an arm. {ARMS_REMEDY}")


def _is_even(steps: Floats) -> bool:
    return np.allclose(steps, steps[0])


def _stands_apart(table: Columns, arms: list[int], never_repeats: bool) -> bool:
    """Whether the first column looks like ids or times: unlike the others in size or in kind."""
    cells = table.numbers(arms[0])
    low = min(table.numbers(column).min() for column in arms[1:])
    high = max(table.numbers(column).max() for column in arms[1:])
    far = np.median(cells) > high + (high - low)
    lone_whole = is_whole(cells) and not any(is_whole(table.numbers(c)) for c in arms[1:])
    if never_repeats and len(cells) > 9 and (lone_whole or _is_even(np.diff(cells))):
        return True
    return bool(far and (never_repeats or is_whole(cells)))


def _check_labels(table: Columns) -> None:
    for column, labels in table.labels.items():
        words = list(labels.words)
        first, last = words[labels.codes[0]], words[labels.codes[-1]]
        if column == 0 and has_digit(first) and not has_digit(last):
            raise ValueError(
                f"row {table.lines[-1]} is labelled {last!r}, unlike the rounds above it. "
                "If it is a summary, remove it."
            )
        spread = labels.codes[:: len(labels.codes) // 1000 + 1]
        if column > table.numeric[0] and 2 * sum(is_number(words[c]) for c in spread) > len(spread):
            raise ValueError(f"{table.title(column)} holds words, then numbers. {ARMS_REMEDY}")


def check_first_round(values: Floats, line: int) -> None:
    """Where any number may be a loss, a header of years or ids passes for a round."""
    first, rest = values[0], values[1:]
    if not len(rest) or len(np.unique(first)) < len(first):
        return
    low, high = rest.min(), rest.max()
    whole, steps = is_whole(first), np.diff(first)

    def no_other_row(rows: np.ndarray) -> bool:
        return rows.all(axis=1).mean() < 0.02

    sample = rest[:: len(rest) // 1000 + 1]
    margin = (high - low) * (1 if len(rest) < 5 else 0.25)
    signs = [
        np.mean((first < low - margin) | (first > high + margin)) >= 0.5,
        whole and no_other_row(sample == np.floor(sample)) and first.max() > 1,
        whole and (steps == 1).all() and high - low > 10 and no_other_row(np.diff(sample) == 1),
        len(first) > 2
        and _is_even(steps)
        and high - low > 10
        and no_other_row(np.isclose(np.diff(sample), steps)),
        len(first) > 5 and (steps > 0).all() and no_other_row(np.diff(sample) > 0),
    ]
    if any(signs):
        shown = ", ".join(f"{value:g}" for value in first[:5])
        raise ValueError(f"row {line} ({shown}) may name the arms, or be a round. {HEADER_REMEDY}")
