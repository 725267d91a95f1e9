"""Finding the title, the header and the label columns in the first rows of a table."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

from coop_mab_env.losses.files.cells import is_number, is_remark, is_text
from coop_mab_env.losses.tabular.columns import column_title
from coop_mab_env.reading.dates import is_date
from coop_mab_env.reading.numerals import has_digit, is_missing
from coop_mab_env.reading.text import Row

HEADER_REMEDY = "Say which with header=True or header=False (--header, --no-header)."
REMARK_NAME = re.compile(r"(?i)(note|remark|comment|description|memo|annotation|reason)s?")
_FAILURE = re.compile(
    r"(?i)time[d _-]*out|err(or)?|fail(ed|ure)?|crash(ed)?|missing|unknown|invalid|dnf|oom|tbd|"
    r"pending|skipped|aborted|killed|offline|no data|#[A-Z/0]+[!?]"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|%|[^\W\dx]{1,2}|sec\w*|min|usd|eur|per ?cent|loss|reward|mean|value|score|"
    r"cost|regret|payoff|return|rate|price|prob\w*"
)
_LOSS = re.compile(r"0([.,]\d*)?|1([.,]0*)?")


@dataclass(frozen=True)
class Layout:
    n_above: int
    """Rows above the first round: titles and the header."""
    names: list[str] | None
    width: int
    numeric: list[int]
    """The columns that hold numbers; the others hold dates, labels or nothing."""
    notes: list[str]
    remarks: tuple[str, ...] = ()
    """Names in the header beyond the last column of numbers."""

    def column(self, index: int) -> str:
        return column_title(self.names, index)


def find_layout(sample: list[Row], header: bool | None, spaced: bool, rescaled: bool) -> Layout:
    """`spaced` tables split a title into words; `rescaled` ones may hold numbers above 1."""
    rows = [[cell.strip() for cell in cells] for _, cells in sample]
    has_remarks = _cut_remarks(rows)
    with_numbers = [cells for cells in rows if any(map(is_number, cells))]
    if not with_numbers:
        raise ValueError("it holds no numbers. Give a row for each round, a column for each arm.")
    lower_half = with_numbers[len(with_numbers) // 2 :]
    width = Counter(map(len, lower_half + with_numbers)).most_common(1)[0][0]
    body = [cells for cells in lower_half if len(cells) == width] or [
        cells for cells in with_numbers if len(cells) == width
    ]
    numeric = _numeric_columns(body, [cells for cells in rows if len(cells) == width])

    def values(cells: list[str]) -> list[str]:
        return [cells[column] for column in numeric if column < len(cells)]

    def is_round(cells: list[str]) -> bool:
        """Also a damaged round, which must be reported and not skipped as a title."""
        numbers, words = sum(map(is_number, values(cells))), sum(map(is_text, values(cells)))
        if not words:
            return any(values(cells))
        return numbers > words or (numbers > 0 and len(cells) == width and not spaced)

    first = next((i for i, cells in enumerate(rows) if is_round(cells)), None)
    if first is None:
        raise ValueError(f"row {sample[-1][0]} mixes words and numbers. Keep a number an arm.")
    # A line such as `Exported,2024` is a title when a full row of names comes before any round.
    for i, cells in enumerate(rows[first:], first):
        if not any(map(is_text, cells)) or all(map(is_number, values(cells))):
            break
        if len(cells) == width and all(map(is_text, values(cells))) and i + 1 < len(rows):
            first = i + 1
            break
    above = rows[first - 1] if first else []
    n_names = len(above)
    if above and has_remarks and n_names <= width and REMARK_NAME.fullmatch(above[-1]):
        n_names -= 1
    elif not spaced or (has_remarks and n_names == width + 1):
        n_names = min(n_names, width)
    above, remarks = above[:n_names], tuple(above[n_names:])
    named_above = sum(map(bool, above)) > 1
    if named_above and spaced and not rescaled and "2" in rows[first]:
        # A 2 is no loss. If its row numbers the arms, the words above are a title.
        named_above = not _counts_arms(sample[first][0], rows[first:], numeric, rescaled)
    notes = []
    if header is False:
        names = None
    elif named_above and (names := _aligned(above, width, width - len(numeric))):
        pass
    elif header and spaced and not rescaled and len(above) == 2 * width:
        raise ValueError(
            f"row {sample[first - 1][0]} has {len(above)} words for {width} columns. If the names "
            "hold spaces, put each in double quotes; if it is a title, remove it."
        )
    elif header or _counts_arms(sample[first][0], rows[first:], numeric, rescaled):
        names = _aligned(rows[first], width, width - len(numeric))
        if names is None:
            raise ValueError(f"the header in row {sample[first][0]} does not name {width} columns.")
        first += 1
    elif named_above and not spaced:
        raise ValueError(
            f"row {sample[first - 1][0]} has {len(above)} names, but the rows below have {width} "
            "cells. Make them agree; if it is a title, pass header=False (--no-header)."
        )
    else:
        names = None
        if values(rows[first]) == ["0", "1"]:
            notes.append("the first row (0, 1) taken as a round, not as a header")
    if titles := first - (names is not None):
        notes.append(f"{titles} title row(s) skipped")
    layout = Layout(first, names, width, numeric, notes, remarks if names else ())
    _check_rows_above(sample, layout, header)
    return layout


def _cut_remarks(rows: list[list[str]]) -> bool:
    """Cut text off the end of rounds, in place. Return whether there was any."""

    def length(cells: list[str]) -> int:
        end = max(place for place, cell in enumerate(cells, 1) if is_number(cell))
        text = [cell for cell in cells[end:] if is_text(cell)]
        return end if text and all(map(is_remark, text)) else len(cells)

    rounds = [cells for cells in rows if any(map(is_number, cells))]
    lengths = Counter(map(length, rounds[len(rounds) // 2 :] + rounds))
    width = lengths.most_common(1)[0][0] if rounds else 0
    longer = [cells for cells in rounds if len(cells) > length(cells) == width > 1]
    for cells in longer:
        del cells[width:]
    return bool(longer)


def _numeric_columns(body: list[list[str]], full_rows: list[list[str]]) -> list[int]:
    """All but blank columns, dates, and labels."""
    numeric: list[int] = []
    for column in range(len(body[0])):
        cells = [row[column] for row in body]
        blank = not any(row[column] for row in full_rows)
        no_numbers = not any(is_number(row[column]) for row in full_rows[1:] + body)
        text = [row[column] for row in full_rows[1:] + body if is_text(row[column])]
        labels = no_numbers and bool(text) and all(map(is_remark, text))
        if not (blank or labels or all(map(is_date, cells))):
            numeric.append(column)
    return numeric


def _aligned(names: list[str], width: int, n_labels: int) -> list[str] | None:
    """A header may leave its label and index columns unnamed, as R's does."""
    if names[0].startswith("#"):  # numpy.savetxt
        names = names[1:] if names[0] == "#" and len(names) > width else names
        names = [names[0].lstrip("# "), *names[1:]]
    missing = width - len(names)
    return [""] * missing + names if 0 <= missing <= n_labels + 1 else None


def _counts_arms(number: int, rows: list[list[str]], numeric: list[int], rescaled: bool) -> bool:
    """Whether the first row is a header that numbers the arms, such as pandas' `,0,1,2`."""
    first = rows[0]
    n_lead = next((i for i, cell in enumerate(first) if is_number(cell)), len(first))
    counted = first[n_lead:]
    ways = [[str(start + i) for i in range(len(counted))] for start in (0, 1)]
    if len(counted) < 2 or counted not in ways or len(rows) < 2:
        return False
    below = rows[1]
    unlike_below = any(
        _kind(cell) != _kind(under) for cell, under in zip(first[:n_lead], below, strict=False)
    )
    if unlike_below or len(first) < len(below):
        return True
    rest = [cells[c] for cells in rows[1:] for c in numeric if c < len(cells)]
    if counted != ["0", "1"] and not rescaled:
        return True
    if counted == ["0", "1"] and any(cell.isdigit() for cell in rest):
        return False
    raise ValueError(
        f"row {number} ({', '.join(counted[:5])}) may number the arms, or be the first round. "
        + HEADER_REMEDY
    )


def _kind(cell: str) -> tuple[bool, bool]:
    return is_missing(cell), has_digit(cell)


def _check_rows_above(sample: list[Row], layout: Layout, header: bool | None) -> None:
    """Refuse a row that looks like a damaged round, and warn if two rows could be the header."""
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in sample]
    above, below = rows[: layout.n_above], [cells for _, cells in rows[layout.n_above :]]
    full = [
        place
        for place, (_, cells) in enumerate(above)
        if len(cells) == layout.width and all(is_text(cells[c]) for c in layout.numeric)
    ]
    for place, (number, cells) in enumerate(above if below else ()):
        is_header = layout.names is not None and place == len(above) - 1
        is_below_names = bool(full) and full[0] < place
        if is_header and header and not is_below_names:
            continue
        if _is_like_a_round(cells, below[0], layout, is_header, is_below_names):
            raise ValueError(
                f"row {number} ({', '.join(cells[:5]):.60}) may be a damaged round, and would be "
                f"lost as a {'header' if is_header else 'title'}. Fill in its losses, or remove it."
                + " If it names the arms, pass header=True (--header)."
                * (is_header and not is_below_names)
            )
    if below and full and full[0] < len(above) - 1:
        number, cells = above[full[0]]
        warnings.warn(
            f"Row {number} of the loss table ({', '.join(cells[:5]):.60}) could name the arms, but "
            f"was skipped as a title. The rounds begin in row {rows[len(above)][0]}. If an earlier "
            "row is a round, fill in its losses.",
            stacklevel=1,
        )


def _is_like_a_round(
    cells: list[str], first_round: list[str], layout: Layout, is_header: bool, is_below_names: bool
) -> bool:
    if len(cells) != layout.width:
        parts = re.split(r"[;|\s]+", " ".join(cells))  # a round with another delimiter
        is_numbers = len(parts) == layout.width > 1 and all(map(_LOSS.fullmatch, parts))
        return is_numbers or (is_below_names and all(map(_FAILURE.fullmatch, cells)))
    values = [cells[column] for column in layout.numeric]
    if not (words := [cell for cell in values if is_text(cell)]):
        return False
    labels = [c for c in range(min(layout.width, len(first_round))) if c not in layout.numeric]
    return (
        all(map(_FAILURE.fullmatch, words))
        or (is_header and len({*values}) == 1 < len(values) and not _UNIT.fullmatch(words[0]))
        or any(is_date(cells[column]) and is_date(first_round[column]) for column in labels)
        # A line such as `version,0.1` has its word first, and `1,Spring trial` no fraction.
        or bool(_LOSS.fullmatch(values[0]) and (is_below_names or len(values[0]) > 1))
    )
