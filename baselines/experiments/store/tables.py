"""The tables of a results folder. If a user may have taken a name, a digest tells whose it is."""

import csv
import io
import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.store import layout
from baselines.experiments.store.results import Stored
from baselines.experiments.store.sources import sha256_of
from baselines.saving import write_atomically, write_keeping_old

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
logger = logging.getLogger(__name__)


def write_csv(file: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    write_atomically(file, csv_text(rows).encode(errors="backslashreplace"))


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_as_cell, row))
        writer.writerow(map(_as_cell, row.values()))
    return text.getvalue()


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a user's label as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_STARTS_A_FORMULA):
        return "'" + value
    return "" if value is math.nan else value


def tables_of(stored: Stored) -> dict[str, Iterator[dict[str, Any]]]:
    """The rows of each table, by the name of its file."""
    tables = {layout.RESULTS: stored.rows(), layout.AGENTS: _agent_rows(stored)}
    is_tuned = any("tuned" in cell for cell in stored.manifest["cells"])
    return tables | ({layout.TUNED: tuned_rows(stored)} if is_tuned else {})


def write_tables(stored: Stored) -> None:
    for name, rows in tables_of(stored).items():
        if name == layout.TUNED:
            write_own(stored.folder, name, csv_text(rows))
        else:
            write_csv(stored.folder / name, rows)


def tuned_rows(stored: Stored) -> Iterator[dict[str, Any]]:
    for cell in stored.manifest["cells"]:
        varied = {name: cell.get("varied", {}).get(name, math.nan) for name in stored.varied}
        for name, value in cell.get("tuned", {}).items():
            chosen = {"parameter": name, "value": value, "at_an_end": name in cell["at_an_end"]}
            yield {**cell["setting"], "policy": cell["policy"], **varied, **chosen}


def _agent_rows(stored: Stored) -> Iterator[dict[str, Any]]:
    has_liars, any_partial = stored.has_liars, any(entry.partial for entry in stored.entries)
    for entry in stored.entries:
        liars, identity = set(entry.result.liars), stored.identity(entry)
        regrets = entry.result.regret.mean(axis=0).tolist()
        agents = zip(entry.result.nodes, entry.game["labels"], regrets, strict=True)
        for index, (node, label, regret) in enumerate(agents):
            yield {
                **identity,
                "agent": f"agent_{index}",
                "node": node,
                "label": label,
                "regret": regret,
                **({"honest": index not in liars} if has_liars else {}),
                **({"runs": len(entry.result.seeds)} if any_partial else {}),
            }


def write_own(folder: Path, name: str, text: str) -> None:
    content = text.encode(errors="backslashreplace")
    if (folder / name).is_file() and (folder / name).read_bytes() != content:
        clear_own(folder, [name])
    digests = _digests(folder) | {name: sha256_of(content)}
    write_atomically(folder / layout.WRITTEN, json.dumps(digests, sort_keys=True).encode())
    write_atomically(folder / name, content)


def clear_own(folder: Path, names: Iterable[str]) -> None:
    """A file that a user wrote or edited is set aside."""
    for file in filter(Path.is_file, (folder / name for name in names)):
        if sha256_of(file) != _digests(folder).get(file.name) and file.stat().st_size:
            logger.warning("%s is kept as %s.", file, write_keeping_old(file, b""))
        file.unlink()


def _digests(folder: Path) -> dict[str, Any]:
    try:
        return dict(layout.read_json(folder / layout.WRITTEN))
    except (OSError, ValueError, TypeError):
        return {}
