"""Make sure that the rows above a table's first round are titles and a header, and no rounds."""

import re
import warnings
from itertools import pairwise

from coop_mab_env.losses.files.cells import is_date, is_text
from coop_mab_env.losses.files.layout import Layout
from coop_mab_env.reading.text import Row

_FAILURE = re.compile(
    r"(?i)time[d _-]*out|err(or)?|fail(ed|ure)?|crash(ed)?|missing|unknown|invalid|dnf|oom|tbd|"
    r"pending|skipped|aborted|killed|offline|no data|#[A-Z/0]+[!?]"
)
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|%|[^\W\dx]{1,2}|sec|min|usd|eur|loss|reward|mean|value")
_LOSS = re.compile(r"0([.,]\d*)?|1([.,]0*)?")


def check_rows_above(sample: list[Row], layout: Layout, header: bool | None) -> None:
    """Refuse a row that looks like a damaged round, and warn if two rows could be the header."""
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in sample]
    above, below = rows[: layout.n_above], [cells for _, cells in rows[layout.n_above :]]
    for place, (number, cells) in enumerate(above if below else ()):
        is_header = layout.names is not None and place == len(above) - 1
        if place == 0 and (len(cells) == 1 or (is_header and header)):
            continue
        if _is_like_a_round(cells, below, layout, is_header):
            raise ValueError(
                f"row {number} ({', '.join(cells[:5]):.60}) may be a damaged round, and would be "
                f"lost as a {'header' if is_header else 'title'}. Fill in its losses, or remove it."
                + " If it names the arms, pass header=True (--header)."
                * (is_header and not place)
            )
    for (number, cells), (next_number, _) in pairwise(above if below else ()):
        is_full = len(cells) == layout.width and all(is_text(cells[c]) for c in layout.numeric)
        if is_full and next_number == number + 1:
            warnings.warn(
                f"Row {number} of the loss table ({', '.join(cells[:5]):.60}) could name the arms, "
                f"but was skipped as a title. The rounds begin in row {rows[len(above)][0]}. If an "
                "earlier row is a round, fill in its losses.",
                stacklevel=1,
            )
            return


def _is_like_a_round(
    cells: list[str], below: list[list[str]], layout: Layout, is_header: bool
) -> bool:
    if len(cells) != layout.width:
        return all(map(_FAILURE.fullmatch, cells))
    values = [cells[column] for column in layout.numeric]
    if not (words := [cell for cell in values if is_text(cell)]):
        return False
    labels = [c for c in range(min(layout.width, len(below[0]))) if c not in layout.numeric]
    return (
        all(map(_FAILURE.fullmatch, words))
        or (is_header and len({*values}) == 1 < len(values) and not _UNIT.fullmatch(words[0]))
        or any(is_date(cells[column]) and is_date(below[0][column]) for column in labels)
        or bool(_LOSS.fullmatch(values[0]))  # a line such as `version,0.1` has its word first
    )
