"""Dates as people write them. Those with the year first are read, and the others recognised."""

import math
import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

MONTH = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
MIDNIGHT = r"[T ]0?0:00(?::00(?:\.0+)?)?"
HALF_OF_DAY = r"(?i:[ap]\.?m\.?)"
_OFFSET = r"(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?"
_ZONE_NAME = (
    r"Z|UTC|GMT|MSK|(?:SG|HK|WA|EA|BR|[ECMP])T|(?:[WCEM]ES?|(?:[ABCEHIJKMNP]|A[CEKW]|NZ|SA)[SD])T"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
)
ZONE = rf"{_ZONE_NAME}|(?:UTC|GMT){_OFFSET}|[+-](?:0\d|1[0-4]):?(?:00|30|45)"
"""In a cell of its own, where -12 is more likely a weight than an offset."""
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:19|20)\d\d\b"
_WITH_A_MONTH = (
    rf"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? )?(?:{_DAY} {MONTH}|{MONTH} +{_DAY}),? "
    rf"(?:{_YEAR}(?:,? {CLOCK})?|{CLOCK}(?:(?: [A-Z]+)? {_YEAR})?)"
)
"""Such as 24 Dec 2019 09:15, or Tue Dec 24 09:15:00 UTC 2019."""
_DIGITS_OF_A_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
ANY_DATE = re.compile(
    rf"{_DIGITS_OF_A_DAY}([01]\d|2[0-3])([0-5]\d){{2}}(\.\d+|\d{{3}})$|"
    r"\d{4}[-/]\d\d?[-/]\d|\d{4}\.\d\d\.\d\d|\d{8}T\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[-/]?{MONTH}[-/]?\d\d|{_WITH_A_MONTH}|{CLOCK}(?:$|[ Z+-]|{HALF_OF_DAY})"
)
"""Also forms that are not read, so that their column is refused and no other passes for it."""
_IN_DIGITS = re.compile(r"\d{1,4}([./-])\d{1,2}\1\d{1,4}|\d{1,2}:\d\d")
COMPACT_DATE = re.compile(rf"{_DIGITS_OF_A_DAY}(([01]\d|2[0-3])([0-5]\d){{0,2}})?")
_YEAR_FIRST = re.compile(
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    rf"(?:[T ]+(?P<clock>{CLOCK}) ?(?P<half>{HALF_OF_DAY})?)? ?(?P<zone>{_OFFSET}|{_ZONE_NAME})?"
)


def is_date(cell: str) -> bool:
    """Whether it opens with a date or a time in digits. Unlike `ANY_DATE`, also 24.12.19."""
    return bool(_IN_DIGITS.match(cell.strip()))


def with_dates_joined(text: str) -> str:
    """Replace the blanks within a date, so that they part no cells."""
    top = text[:10_000]
    if 3 * len(re.findall(_WITH_A_MONTH, top)) > top.count("\n"):
        # The grid turns a no-break space back into a blank.
        text = re.sub(_WITH_A_MONTH, lambda date: date[0].replace(" ", "\xa0"), text)
    before_a_clock = r" (?=\d\d?:\d\d)(?<=\d{4}[-/]\d\d[-/]\d\d )"
    return re.sub(before_a_clock, "T", text) if ":" in text else text


def whole_seconds(word: str) -> float:
    """Since 1970, or NaN. A date without a zone counts as UTC, on every machine."""
    try:
        moment = _moment(word.strip())
    except (ValueError, KeyError, OSError):  # also an unknown zone
        return math.nan
    return math.floor((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def nanoseconds(word: str) -> int:
    """What `whole_seconds` leaves out."""
    found = ("." in word or "," in word) and re.search(r"[:\d]\d\d[.,](\d{1,9})", word[10:])
    return int(found[1].ljust(9, "0")) if found else 0


def _moment(word: str) -> datetime:
    if len(word) > 8 and word[:9].isdecimal():
        if len(word) > 14:
            raise ValueError(word)
        word = f"{word[:8]}T{word[8:]}"
    if " " not in word[11:] and "M" not in word.upper():
        with suppress(ValueError):  # the usual case, which needs no pattern
            return datetime.fromisoformat(word.replace("/", "-"))
    if not (found := _YEAR_FIRST.fullmatch(word)):
        return datetime.fromisoformat(word.removesuffix(" UTC").replace(" ", "T"))
    hour, _, rest = (found["clock"] or "0:00").partition(":")
    hours = int(hour)
    if half := (found["half"] or "")[:1].upper():
        if (half, hours) == ("P", 0) or (half == "A" and hours > 12):
            raise ValueError(word)
        hours = hours % 12 + 12 * (half == "P")
    iso = f"{found['year']}-{found['month']:0>2}-{found['day']:0>2}T{hours:02}:{rest}"
    moment = datetime.fromisoformat(iso).replace(tzinfo=_zone(found["zone"] or ""))
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():  # the hour when clocks change
        raise ValueError(word)
    return moment


def _zone(name: str) -> tzinfo | None:
    """An abbreviation such as CET counts as UTC. `check_zones` sees that this changes no round."""
    if "/" in name:
        return ZoneInfo(name)
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", name):
        return datetime.fromisoformat(
            f"2000-01-01T00{offset[1]}{offset[2]:0>2}{offset[3] or ''}"
        ).tzinfo
    return UTC


def check_zones(words: np.ndarray) -> None:
    """An abbreviation may mean several zones, so it is only safe if all times share it."""

    def zone_in(word: str) -> str:
        found = _YEAR_FIRST.fullmatch(word.strip())
        return (found and found["zone"]) or "none"

    named = {zone_in(word) for word in words if word[-1] in "TK"} - {"none", "GMT"}
    if named and len(zones := sorted({*map(zone_in, words)})) > 1:
        raise ValueError(
            f"its times are in several zones ({', '.join(zones[:5])}), and such names are not "
            "unique. Write each zone as an offset, such as +01:00."
        )


def remedy_for(word: str, words: np.ndarray, label: Hashable) -> str:
    """The end of a refusal of `word`, with a line of pandas for each format that fits `words`."""
    forms = _formats_of(word, words)
    if not (forms or ANY_DATE.match(word)):
        return ". Give numbers, or dates such as 2024-03-31 17:05:00."
    if "/" in word and _YEAR_FIRST.fullmatch(word) and word[-1].isalpha():
        return f" that is certain: {word!r:.60} is unknown, or clocks change then. Give an offset."
    lines = (
        f"frame[{label!r}] = pd.to_datetime(frame[{label!r}], format={form!r}, utc=True)"
        for form in forms or ["FORMAT"]
    )
    how = " (with header=None, if it has no header)" * isinstance(label, int)
    first = "Work out its FORMAT, in the codes of strftime. " * (not forms)
    return (
        f" that can be read: {word!r:.60} is no date with the year first, such as 2024-03-31 "
        f"17:05:00. {first}Load the list with pandas{how}, and pass the DataFrame to "
        f"read_contacts after {', or after '.join(lines)}"
    )


def _formats_of(word: str, words: np.ndarray) -> list[str]:
    import pandas as pd

    # pandas guesses no format for a year of two digits, or for a bare time of day.
    longer = re.sub(r"^(\d\d?[-/.]\w+[-/.])(\d\d)\b", r"\g<1>20\2", word)
    sample, forms = pd.Series(words[:: len(words) // 10_000 + 1]), {"%H:%M", "%H:%M:%S"}
    with warnings.catch_warnings(action="ignore"):
        for day_first in (False, True):
            if form := pd.tseries.api.guess_datetime_format(longer, day_first):
                forms |= {form, form.replace("%Y", "%y")}
        parsed = {form: pd.to_datetime(sample, "coerce", format=form, utc=True) for form in forms}
    return sorted(form for form, times in parsed.items() if times.notna().all())
