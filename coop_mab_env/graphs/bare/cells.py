"""The node or the number that a cell stands for."""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.limits import check_graph_size
from coop_mab_env.reading.numerals import DECIMAL_REMEDY, GROUPED_BY

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
_SPELLED_INTEGER = re.compile(r"[+-]?(0|[1-9]\d*)([.,]0+|\.|(\.\d+)?[eE]\+?\d\d?)?")
_PADDED_INTEGER = re.compile(r"0\d{1,17}")


def nodes_of(
    grid: Grid, cells: Ints, dialect: Dialect, notes: list[str]
) -> tuple[list[Hashable], Ints]:
    """The nodes, and each cell's place among them. Integers are sorted; labels keep their order."""
    codes, firsts, places = np.unique(cells, return_index=True, return_inverse=True)
    check_graph_size(len(codes) // 2, 0)
    order = np.argsort(firsts)
    words = grid.words[codes[order]].tolist()
    labels: list[Any] = words if dialect.labels == "text" else _unified(words, dialect, notes)
    numbered = all(map(_INTEGER.fullmatch, labels))
    labels = list(map(int, labels)) if numbered else labels
    nodes = sorted(set(labels)) if numbered else list(dict.fromkeys(labels))
    place_of = {node: place for place, node in enumerate(nodes)}
    recoded = np.empty(len(codes), np.int64)
    recoded[order] = [place_of[label] for label in labels]
    return nodes, recoded[places].reshape(np.shape(cells))


def _unified(words: list[str], dialect: Dialect, notes: list[str]) -> list[str]:
    """2, 2.0 and 2e0 are one node. Among names, such a label changes only if it has a twin."""
    if all(map(_INTEGER.fullmatch, words)):
        return words
    plain = [_plain_integer(word, dialect.labels == "numbers") for word in words]
    spellings: dict[str, list[str]] = defaultdict(list)
    for word, integer in zip(words, plain, strict=True):
        unpadded = str(int(word)) if _PADDED_INTEGER.fullmatch(word) else word
        spellings[integer or unpadded].append(word)
    for twins in spellings.values() if dialect.labels is None else ():
        if len(twins) > 1 and any(map(_PADDED_INTEGER.fullmatch, twins)):
            raise ValueError(
                f"{twins[0]!r} and {twins[1]!r} may be one node or two. Pass labels='numbers' "
                "for one, or labels='text' for two (--labels)."
            )
    all_whole = all(plain)
    labels = [
        integer if integer and (all_whole or len(spellings[integer]) > 1) else word
        for word, integer in zip(words, plain, strict=True)
    ]
    if changed := [pair for pair in zip(words, labels, strict=True) if pair[0] != pair[1]]:
        notes.append(
            "{:,} label(s) read as integers, such as {} as {}".format(len(changed), *changed[0])
        )
    return labels


def _plain_integer(word: str, padded_too: bool) -> str:
    if padded_too and _PADDED_INTEGER.fullmatch(word):
        return str(int(word))
    grouped = any(pattern.fullmatch(word) for pattern in GROUPED_BY.values())  # 1,000 is not 1
    if not _SPELLED_INTEGER.fullmatch(word) or (grouped and not word.endswith(".000")):
        return ""
    if word[0] == "+" or re.fullmatch(r"\d+[eE]\d+", word):  # a phone number, or a code like 1e3
        return ""
    value = Decimal(word.replace(",", "."))
    return str(int(value)) if value == int(value) else ""


def numbers_of(grid: Grid, cells: Ints, dialect: Dialect, what: str, notes: list[str]) -> Floats:
    """Cells that share a decimal mark, as numbers; NaN where a cell is none."""
    codes = np.flatnonzero(np.bincount(cells.ravel()))
    codes = codes[~np.isnan(grid.values[codes])]
    words = grid.words[codes]
    joined = "".join(words)
    may_group = "." in joined and (dialect.decimal == "," or grid.delimiter == ";")
    if "," not in joined and not may_group:
        return grid.values[cells]
    decimal = dialect.decimal or _decimal_mark(words.tolist(), grid.delimiter, what)
    grouping = ".,"[decimal == "."]
    values = grid.values.copy()
    for code, word in zip(codes.tolist(), words.tolist(), strict=True):
        if grouping in word or word.count(decimal) > 1:
            if not GROUPED_BY[grouping].fullmatch(word):
                raise ValueError(f"{what} has {word!r} among numbers with {decimal!r}. Correct it.")
            values[code] = float(word.replace(grouping, "").replace(",", "."))
    if "," in joined:
        notes.append(f"{what} read with {decimal!r} as its decimal mark")
    return values[cells]


def _decimal_mark(words: list[str], delimiter: str, what: str) -> str:
    having = {mark: [word for word in words if mark in word] for mark in ".,"}
    for mark, other in (".,", ",."):
        cannot_group = not all(map(GROUPED_BY[mark].fullmatch, having[mark]))
        if cannot_group or any(word.count(other) > 1 for word in having[other]):
            return mark
    # Where semicolons part the cells, 1.200 beside 850 may well be a grouped integer.
    if having[","] or (having["."] and delimiter == ";" and len(having["."]) < len(words)):
        unsure = (having[","] or having["."])[0]
        raise ValueError(
            f"in {what}, {unsure!r} may mark decimals or thousands. {DECIMAL_REMEDY} "
            "(--graph-decimal)."
        )
    return "."


def attribute_dict(line: int, text: str) -> dict[str, Any]:
    if '"' not in text and "\\" not in text:
        try:
            return json.loads(text.replace("'", '"'))  # ten times as fast as literal_eval
        except (ValueError, RecursionError):
            pass
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        attributes = None
    if not isinstance(attributes, dict):
        raise ValueError(f"row {line} ends in {text:.60}, which is no dict of plain values.")
    return attributes
