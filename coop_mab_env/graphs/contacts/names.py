"""What the name of a column declares."""

import re
import string
from itertools import pairwise

from coop_mab_env.graphs.bare.heading import end_columns

_NO_NODES = r"(?!.*\b(id|node|station|name|from|to|\d+)\b)"
_ROLES = {
    "duration": r".*duration.*|(.* )?(dur|lasts|lasted)( .*)?|((call|contact) )?length",
    "end": (
        rf"{_NO_NODES}(.* )?(end(ed|s)?|stop(ped)?|finish(ed)?|terminus|until)( .*)?"
        r"|(end|stop)time|tend|(time|date|t) (off|out|to)|last (seen|time.*|date|contact)"
    ),
    "start": (
        rf"{_NO_NODES}(.* )?(start(ed|s)?|begin|onset)( .*)?|(start|begin)time|tstart|first seen"
    ),
    "detail": r"time ?zone|tz( .*)?|(utc|gmt) offset|am ?pm|[mun]s(ec)?|(milli|micro|nano)s\w*",
    "the time": r"t|ts|time|time ?(stamp|step)|unix ?(ts|time)?|round|step",
    "time": r"(.* )?(time|timestamp|date|datetime|day|hour|seconds|epoch|when)( .*)?",
    "unit": r"year|month|week|hours|min(ute)?s?|sec(ond)?s?",
    "row": r"|unnamed \d+|((row|edge|link|contact|event|record) ?)?(id|index|idx|no|nr|number)|row",
    "direction": r"(is )?directed|direction",
    "weight": (
        r"(.* )?(weight|rating|count|amount|score|distance|strength|rssi|frequency)( .*)?"
        r"|w|wt|value|sign|dist|freq"
    ),
}
NODE_NAME = re.compile(
    r"(?i)(.*(id|node|user|person|agent|vertex|tag|name|calle|sender|recipient).*|[ijpnuvw]?[\W_]?.)"
)
"""A name that surely means nodes if it comes in a pair, as user1 and user2 do."""
TIMES = ("start", "the time", "time")
LASTING = ("end", "duration")


def role_of(name: str) -> str | None:
    """The first role whose pattern fits the name's words, as in start_time or StartTime."""
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_a-zA-Z]+", name)).lower()
    return next((role for role, fits in _ROLES.items() if re.fullmatch(fits, words)), None)


def named_pairs(names: list[str]) -> list[tuple[int, int]]:
    """The columns that are named as a link's ends: source and target, or id1 and id2."""
    if ends := end_columns(names):
        return [ends]
    return [
        (column, column + 1)
        for column, (one, other) in enumerate(pairwise(map(str.lower, names)))
        if (one[:-1] == other[:-1] != "v" and one[-1:] + other[-1:] in ("12", "ab", "ij", "uv"))
        or {one, other} in ({"caller", "callee"}, {"sender", "recipient"}, {"v", "w"})
    ]


def only_numbers_columns(names: list[str]) -> bool:
    """Whether a program made the names up, as in V1, V2, V3, or 0, 1, 2, or A, B, C."""
    names = [name for name in names if role_of(name) != "row"]
    stems = {name.rstrip(string.digits) for name in names}
    return len(names) > 2 and (len(stems) == 1 or "".join(names).lower() in string.ascii_lowercase)
