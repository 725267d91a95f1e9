"""Choose the tuned parameters of each cell, and keep them beside its runs."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.compiler.contents import BLIND
from baselines.errors import explain
from baselines.executors import Executor
from baselines.executors.tasks import SchedulerLostError, attempt
from baselines.experiments.search.parameters import best_values
from baselines.experiments.store import layout
from baselines.experiments.store.describe import describe, shown
from baselines.experiments.store.keys import digest
from baselines.experiments.store.parts import stored_parts
from baselines.experiments.sweeps.plan import Cell
from baselines.progress import progress_bar
from baselines.saving import write_if_changed


def with_stored_choice(cell: Cell, folder: Path, key: str) -> Cell:
    """The cell with the values that were chosen under `key`, if those still hold.

    Of changed code they hold only if it has runs, since a replay of those then decides.
    """
    if not cell.awaits_tuning:
        return cell
    file, has_runs = _choice_file(folder, key), bool(stored_parts(folder, key))
    values, code = _stored_choice(file, cell)
    if values and (has_runs or (code == cell.code and not str(code).startswith(BLIND))):
        return cell.choosing(values)
    if has_runs:
        raise ValueError(
            f"{folder} holds results of a different configuration: its runs of {cell.name} were "
            f"not tuned as they are now, or {file} is missing or damaged. Choose another folder, "
            f"or to discard those runs delete {file.parent}."
        )
    return cell


def tuned(
    cells: Sequence[Cell], folder: Path, seed: int, executor: Executor, progress: bool
) -> tuple[list[Cell], dict[str, str]]:
    """The cells with their values, and the first error of each policy whose search failed."""
    waiting = {cell.key: cell for cell in cells if cell.awaits_tuning}
    found = {cell.key: cell.chosen for cell in cells if cell.chosen}
    failures: dict[str, str] = {}
    for cell in (cell for cell in cells if cell.chosen):
        _store_choice(folder, cell)
    with progress_bar("searches", len(waiting), 0, progress and bool(waiting)) as advance:
        for key, cell in waiting.items():
            values = attempt(lambda c=cell: best_values(c.job, c.axes, seed, executor))  # type: ignore[misc]
            if isinstance(values, SchedulerLostError):
                raise values
            if isinstance(values, BaseException):
                where = f"with {describe(cell.place)} " if cell.place else ""
                for label in (other.label for other in cells if other.key == key):
                    failures.setdefault(label, f"in its tuning {where}{explain(values)}")
            else:
                found[key] = values
                _store_choice(folder, cell.choosing(values))
            advance(1)
    done = [c.choosing(found[c.key]) if c.awaits_tuning and c.key in found else c for c in cells]
    return done, failures


def _choice_file(folder: Path, key: str) -> Path:
    return folder / layout.PARTS / key / layout.CHOICE


def _store_choice(folder: Path, cell: Cell) -> None:
    """A listed value may be any object, so it is stored as its place in the list."""
    chosen: Mapping[str, Any] = cell.chosen or {}
    values = {
        axis.name: [value is chosen[axis.name] for value in axis.values].index(True)
        if axis.kind == "choice"
        else chosen[axis.name]
        for axis in cell.axes
    }
    content = {"values": values, "code": cell.code, "check": _check(cell, values)}
    write_if_changed(_choice_file(folder, cell.key), json.dumps(content).encode())


def _stored_choice(file: Path, cell: Cell) -> tuple[dict[str, Any] | None, str | None]:
    """The values and the sign of the code that they suit, unless they are of another search."""
    try:
        stored = layout.read_json(file)
        values, code = stored["values"], stored["code"]
        if stored["check"] != _check(cell, values):
            return None, None
    except (OSError, ValueError, KeyError, TypeError):
        return None, None
    listed = {a.name: a.values[values[a.name]] for a in cell.axes if a.kind == "choice"}
    return values | listed, code


def _check(cell: Cell, values: Any) -> str:
    return digest([[a.name, a.kind, [*map(shown, a.values)]] for a in cell.axes], values)
