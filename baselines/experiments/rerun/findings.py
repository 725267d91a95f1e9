"""What can speak against a results folder: an altered file, or a number that differs."""

import csv
import io
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from baselines.experiments.report.summary import summary_files
from baselines.experiments.store import layout
from baselines.experiments.store.results import Entry, Stored
from baselines.experiments.store.sources import copy_path, sha256_of
from baselines.experiments.store.tables import csv_text, tables_of
from baselines.experiments.sweeps.plan import cell_name
from baselines.experiments.sweeps.replay import rounding_on
from coop_mab_env import __version__


def source_file(folder: Path, name: str, facts: Mapping[str, Any]) -> Path:
    """A large input may have been put among the copies. Otherwise it lies where it did."""
    copy = copy_path(folder, name)
    return Path(facts["found_at"]) if "found_at" in facts and not copy.is_file() else copy


def altered_sources(folder: Path, index: Mapping[str, Any]) -> Iterator[str]:
    for name, facts in index["files"].items():
        file = source_file(folder, name, facts)
        if (found := sha256_of(file)) == facts["sha256"]:
            continue
        fault = f"{file} is missing." if found is None else f"{file} was altered."
        if "found_at" in facts:
            fault += (
                f" This input was too large to copy. Put the file of {facts['bytes']:,} bytes with "
                f"the SHA-256 digest {facts['sha256']} at {copy_path(folder, name)}."
            )
        yield fault


def altered_tables(stored: Stored) -> Iterator[str]:
    """Those that do not follow from the stored runs. Earlier releases wrote no summary."""
    texts = {name: csv_text(rows) for name, rows in tables_of(stored).items()}
    texts |= summary_files([stored]) if "sources" in stored.manifest else {}
    is_this_release = all(v["coop-mab-env"] == __version__ for v in stored.manifest["versions"])
    for name, text in texts.items():
        if not (file := stored.folder / name).is_file():
            continue
        held, due = file.read_text("utf-8-sig", "replace"), _as_written(text)
        if name == layout.SUMMARY_TEX:  # another release may set it otherwise
            fault = "its text" * (is_this_release and held != due)
        else:
            fault = _first_wrong_cell(held, due)
            lacks_columns = held.partition("\n")[0].count(",") < due.partition("\n")[0].count(",")
            fault = fault or "its columns" * (lacks_columns and "sources" in stored.manifest)
        if fault:
            yield f"{file} was altered, or a stored run was: they disagree in {fault}."


def missing_parts(stored: Stored) -> Iterator[str]:
    """They keep a folder from being confirmed, but the runs that it holds can be compared."""
    for cell, entry in _cells(stored):
        if entry is None or entry.partial:
            parts = stored.folder / layout.PARTS / cell["key"]
            cause = "failed" if cell["policy"] in stored.failures else "was interrupted or altered"
            yield f"{parts} lacks runs of {_name(cell)}, which {cause}."
    for name in tables_of(stored):
        if not (stored.folder / name).is_file():
            yield f"{stored.folder / name} is missing."


def _name(cell: Mapping[str, Any]) -> str:
    return cell_name(cell["policy"], layout.place_of(cell))


def _as_written(text: str) -> str:
    written = io.BytesIO(text.encode(errors="backslashreplace"))
    return io.TextIOWrapper(written, "utf-8").read()


def _first_wrong_cell(held: str, due: str) -> str:
    """An earlier release wrote fewer columns."""
    try:
        rows, right = ([*csv.DictReader(io.StringIO(text))] for text in (held, due))
    except csv.Error:
        return "its form"
    if len(rows) != len(right):
        return "the number of rows"
    for number, (row, due_row) in enumerate(zip(rows, right, strict=True), 1):
        for name, cell in row.items():
            if not _same_cell(cell, due_row.get(name)):
                return f"row {number}, column {name}"
    return ""


def _same_cell(cell: Any, due: Any) -> bool:
    with suppress(TypeError, ValueError):
        return cell == due or math.isclose(float(cell), float(due), rel_tol=1e-9, abs_tol=1e-9)
    return False


def differences(old: Stored, new: Stored, left_out: Collection[str]) -> Iterator[str]:
    """One for each cell that differs. Cells are matched by their place in the sweep."""
    for label in new.failures.keys() - old.failures.keys():
        yield f"{label!r} now fails {new.failures[label]}"
    kept = [(cell, entry) for cell, entry in _cells(old) if cell["policy"] not in left_out]
    for (cell, then), (new_cell, now) in zip(kept, _cells(new), strict=True):
        if then is None or (now is None and new_cell["policy"] not in old.failures):
            continue
        if any(cell.get(k) != new_cell.get(k) for k in ("policy", "setting", "varied", "tuned")):
            yield f"{_name(cell)}: {layout.MANIFEST} gives it another label, setting or parameter."
        elif fault := _first_difference(then, now):
            yield f"{_name(cell)}: {fault}."
    said, played = old.manifest["config"], new.manifest["config"]
    for key in sorted({*said, *played} - ({"policies", "vary", "tune"} if left_out else set())):
        if said.get(key) != played.get(key):
            yield f"{old.folder / layout.MANIFEST} was altered: the sweep has another {key}."
    if not old.entries:
        yield "The folder holds no run to compare with."


def _cells(stored: Stored) -> Iterator[tuple[Mapping[str, Any], Entry | None]]:
    entries = {repr((e.policy, e.setting, e.varied)): e for e in stored.entries}
    for cell in stored.manifest["cells"]:
        yield cell, entries.get(repr((cell["policy"], cell["setting"], cell.get("varied", {}))))


def _first_difference(then: Entry, now: Entry | None) -> str:
    if now is None or not np.isin(then.result.seeds, now.result.seeds).all():
        return "some of its stored runs were not played again"
    for fact in ("bits", "nodes", *layout.NETWORK_COLUMNS):
        if then.game.get(fact) not in (None, now.game.get(fact)):
            return f"its game's file in {layout.GAMES}/ has another value of {fact}"
    again, rounding = np.isin(now.result.seeds, then.result.seeds), rounding_on(now.result.path)
    what = {"regret": "an agent's regret", "curve": "the curve", "run_messages": "messages"}
    for field, name in what.items():
        stored, played = getattr(then.result, field), getattr(now.result, field)[again]
        if stored.shape != played.shape:
            return f"{name} has another size"
        allowed = rounding * (field != "run_messages")
        for at in map(tuple, np.argwhere(~np.isclose(stored, played, allowed, allowed))[:1]):
            run = then.result.seeds[at[0]] - then.first_seed
            return (
                f"{name} differs in run {run}. It was {stored[at]:.12g}, and is {played[at]:.12g}"
            )
    return ""
