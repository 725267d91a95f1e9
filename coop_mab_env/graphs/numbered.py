"""Pajek and DIMACS, which count their nodes from 1.

networkx reads no DIMACS, and its Pajek reader merges nodes of one label and skips sections.
"""

import io
import re
from array import array
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from coop_mab_env.graphs.limits import MAX_LINKS, check_graph_size
from coop_mab_env.graphs.links import Links
from coop_mab_env.reading.numerals import NUMBER
from coop_mab_env.reading.sources import Refusal

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_BESIDE_THE_NETWORK = ("partition", "vector", "cluster", "permutation", "hierarchy")


class _Collected:
    def __init__(self) -> None:
        self.n_nodes = 0
        self.labels: dict[Hashable, dict[str, Any]] = {}
        self._ends, self._weights, self._one_way = array("q"), array("d"), array("b")

    def declare(self, n_nodes: str, n_links: str = "0") -> None:
        self.n_nodes = int(n_nodes)
        self._check_size(int(n_links))

    def _check_size(self, n_links: int) -> None:
        try:
            check_graph_size(self.n_nodes, n_links)
        except ValueError as error:
            raise Refusal(str(error)) from None

    def add(self, u: str | int, v: str | int, weight: list[str], one_way: bool) -> None:
        ends = int(u) - 1, int(v) - 1
        if min(ends) < 0 or max(ends) >= self.n_nodes:
            raise ValueError(f"the nodes count from 1 to {self.n_nodes}")
        self._ends.extend(ends)
        self._weights.append(float(weight[0]) if weight and NUMBER.match(weight[0]) else np.nan)
        self._one_way.append(one_way)
        if len(self) > MAX_LINKS:
            self._check_size(len(self))

    def __len__(self) -> int:
        return len(self._weights)

    def links(self) -> Links:
        attributes = ({} if np.isnan(w) else {"weight": w} for w in self._weights)
        ends, one_way = np.array(self._ends).reshape(-1, 2), np.array(self._one_way, bool)
        return Links(range(1, self.n_nodes + 1), ends, attributes, one_way, self.labels)


@contextmanager
def _rows(text: str, name: str) -> Iterator[Iterator[list[str]]]:
    """The words of each line. An error while they are read is reported with its row."""
    place = 0, ""

    def rows() -> Iterator[list[str]]:
        nonlocal place
        for number, line in enumerate(io.StringIO(text), 1):
            words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
            if words and not words[0].startswith(("%", "#")):
                place = number, line
                yield words

    try:
        yield rows()
    except Refusal:
        raise
    except (ValueError, IndexError) as error:
        number, line = place
        raise Refusal(
            f"row {number} ({line.strip():.60}) is not valid {name}: {error}. Correct it."
        ) from None


def parse_dimacs(text: str, notes: list[str]) -> Links:
    found, promised, n_skipped = _Collected(), 0, 0
    with _rows(text, "DIMACS") as rows:
        for kind, *words in rows:
            if kind == "p":
                found.declare(*words[-2:])
                promised = int(words[-1])
            elif kind in ("e", "a"):
                found.add(words[0], words[1], words[2:][-1:], one_way=kind == "a")
            elif kind.isalpha():
                n_skipped += 1
            else:
                found.add(kind, words[0], words[1:], one_way=False)
    if promised not in (len(found), 2 * len(found), len(found) / 2):
        raise Refusal(
            f"it promises {promised:,} links and holds {len(found):,}. Fetch it again, or "
            "correct its p line."
        )
    notes += [f"{n_skipped:,} comment or node row(s) skipped"] * bool(n_skipped)
    return found.links()


def parse_pajek(text: str, notes: list[str]) -> Links:
    found, section, row = _Collected(), "", 0
    beside = 0
    check_graph_size(0, text.count("\n") - text.count("\n\n") - _declared_nodes(text) - 9)
    with _rows(text, "Pajek") as rows:
        for words in rows:
            if words[0].startswith("*"):
                section, row = words[0][1:].lower(), 0
                if section in _BESIDE_THE_NETWORK:
                    notes.append(f"{words[0]}{' and all below it' * bool(found.n_nodes)} skipped")
                    if found.n_nodes:
                        break
                    beside = 1 if section == "cluster" else 2  # the others have a *vertices line
                beside = 0 if section == "network" else beside - (section == "vertices")
                if beside > 0:
                    section = "skipped"
                if section == "vertices" and found.n_nodes:
                    raise Refusal("it holds several networks. Save one alone.")
                if section == "vertices":
                    found.declare(words[1])
            elif section == "skipped":
                continue
            elif section == "vertices":
                found.labels[int(words[0])] = {"label": words[1]} if words[1:] else {}
            elif section in ("edges", "arcs"):
                found.add(words[0], words[1], words[2:], section == "arcs")
            elif section in ("edgeslist", "arcslist"):
                for other in words[1:]:
                    found.add(words[0], other, [], section == "arcslist")
            elif section == "matrix" and len(words) == found.n_nodes:
                row += 1
                for column, weight in enumerate(words, 1):
                    if float(weight):
                        found.add(row, column, [weight], one_way=True)
            else:
                raise ValueError("it belongs to no section of nodes or links")
    unlabelled = found.labels and not any(found.labels.values())
    if section == "skipped" or (
        section == "vertices" and unlabelled and len(found.labels) < found.n_nodes
    ):
        raise Refusal("it is a Pajek partition or vector, with no network. Name the .net file.")
    return found.links()


def _declared_nodes(text: str) -> int:
    declared = re.search(r"\*vertices\s+(\d+)", text, re.IGNORECASE)
    return int(declared[1]) if declared else 0
