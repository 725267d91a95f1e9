"""The CSV files of a results folder."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.store import layout
from baselines.experiments.store.results import Stored
from baselines.saving import write_atomically

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_csv(file: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_as_cell, row))
        writer.writerow(map(_as_cell, row.values()))
    write_atomically(file, text.getvalue().encode(errors="backslashreplace"))


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a user's label as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA):
        return "'" + value
    return value


def write_tables(stored: Stored) -> None:
    write_csv(stored.folder / layout.RESULTS, stored.rows())
    write_csv(stored.folder / layout.AGENTS, _agent_rows(stored))


def _agent_rows(stored: Stored) -> Iterator[dict[str, Any]]:
    has_liars, any_partial = stored.has_liars, any(entry.partial for entry in stored.entries)
    for entry in stored.entries:
        liars = set(entry.result.liars)
        regrets = entry.result.regret.mean(axis=0).tolist()
        agents = zip(entry.result.nodes, entry.game["labels"], regrets, strict=True)
        for index, (node, label, regret) in enumerate(agents):
            yield {
                **entry.setting,
                "policy": entry.policy,
                "agent": f"agent_{index}",
                "node": node,
                "label": label,
                "regret": regret,
                **({"honest": index not in liars} if has_liars else {}),
                **({"runs": len(entry.result.seeds)} if any_partial else {}),
            }
