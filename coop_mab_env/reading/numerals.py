"""How people write numbers."""

import re

NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?")
GROUPED_BY = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
"""Numbers in which this mark may group thousands."""
DECIMAL_REMEDY = "Name the decimal mark with decimal=',' or decimal='.'"
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "?", "inf", "-inf"}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
