"""Make sure that the rows above a table's first round are titles and a header, and no rounds."""

import re
import warnings

from coop_mab_env.losses.files.cells import is_text
from coop_mab_env.losses.files.layout import Layout
from coop_mab_env.reading.dates import is_date
from coop_mab_env.reading.text import Row

_FAILURE = re.compile(
    r"(?i)time[d _-]*out|err(or)?|fail(ed|ure)?|crash(ed)?|missing|unknown|invalid|dnf|oom|tbd|"
    r"pending|skipped|aborted|killed|offline|no data|#[A-Z/0]+[!?]"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|%|[^\W\dx]{1,2}|sec\w*|min|usd|eur|per ?cent|loss|reward|mean|value|score|"
    r"cost|regret|payoff|return|rate|price|prob\w*"
)
_LOSS = re.compile(r"0([.,]\d*)?|1([.,]0*)?")


def check_rows_above(sample: list[Row], layout: Layout, header: bool | None) -> None:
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
