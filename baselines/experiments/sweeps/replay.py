"""Before stored runs of outside code are reused, it must play them again as it did."""

import logging
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.compiler.contents import BLIND
from baselines.engine.jobs import Job
from baselines.engine.result import Run
from baselines.errors import explain
from baselines.executors import Executor, Task, run_tasks
from baselines.experiments.store import layout, parts
from baselines.experiments.sweeps.plan import Cell

_SECONDS = 4
_ALWAYS = 50

logger = logging.getLogger(__name__)


def reusable(
    folder: Path,
    cells: Sequence[Cell],
    stored: Mapping[str, list[range]],
    earlier_code: Mapping[str, Any],
    executor: Executor,
) -> dict[str, list[range]]:
    """`stored`, less the runs of policies that cannot repeat themselves. Others that differ raise.

    Args:
        stored: The parts under each key.
        earlier_code: For each key, the sign of the code that played it.
    """
    outside = {cell.key: cell for cell in cells if cell.code and stored[cell.key]}
    unrepeatable: set[str] = set()
    replays = _replays(list(outside.values()), stored, earlier_code, unrepeatable)
    for (key, part, n_runs), played in run_tasks(replays, executor):
        cell = outside[key]
        if cell.label in unrepeatable:
            continue
        if isinstance(played, BaseException):
            raise _refusal(folder, cell, f"now fails {explain(played)}")
        kept = parts.read_part(folder, key, part, cell.job.game.most_messages)[:n_runs]
        if not _alike(played, kept, cell.job):
            job = cell.job_of(part[:n_runs])
            ((_, repeats),) = run_tasks([(0, Task(_repeats, (job, played)))], executor)
            if repeats is True:
                raise _refusal(folder, cell, "now plays differently")
            unrepeatable.add(cell.label)
    subjects = {cell.label: _subject(cell) for cell in outside.values()}
    for label in sorted(unrepeatable):
        warnings.warn(
            f"{subjects[label]} does not repeat itself, so its stored runs cannot be told from "
            f"those of other code. They move to {folder / layout.SET_ASIDE}, and are played "
            "afresh. Draw only from seat.rng, or in a part of the game from self.rng, and keep no "
            "state between episodes: see `coop-mab check`.",
            stacklevel=1,
        )
    lost = [key for key, cell in outside.items() if cell.label in unrepeatable]
    for key in lost:
        parts.set_aside(folder, key)
    return {**stored, **{key: [] for key in lost}}


def _replays(
    cells: list[Cell],
    stored: Mapping[str, list[range]],
    earlier_code: Mapping[str, Any],
    skipped: set[str],
) -> Iterator[tuple[Any, Task]]:
    """Every run, unless the sign shows no change. Then one a cell, while time allows."""
    doubts = {cell.key: _doubt(cell, earlier_code.get(cell.key)) for cell in cells}
    for doubt in filter(None, dict.fromkeys(doubts.values())):
        logger.info("%s Replaying its stored runs.", doubt)
    needed: list[tuple[Cell, range, int]] = []
    others: list[tuple[Cell, range, int]] = []
    seen: set[tuple[str, str, Any]] = set()
    for cell in cells:
        if doubts[cell.key]:
            needed += [(cell, part, len(part)) for part in stored[cell.key]]
            continue
        part = stored[cell.key][0]
        sample = cell, part, len(part) if cell.job.path == "batched" else 1
        values = {(cell.label, *item) for item in [("", ""), *cell.place.items()]}
        grows = parts.missing_runs(stored[cell.key], len(cell.job.seeds))
        (needed if grows or values - seen else others).append(sample)
        seen |= values
    deadline = time.monotonic() + _SECONDS
    for number, (cell, part, n_runs) in enumerate([*needed, *others]):
        if number >= len(needed) + _ALWAYS and time.monotonic() > deadline:
            return
        if cell.label not in skipped:
            yield (cell.key, part, n_runs), cell.job_of(part[:n_runs]).task


def _subject(cell: Cell) -> str:
    """The policy, and with it the game's own classes, which may as well be the cause."""
    classes = " or ".join(cell.job.game.outside_classes)
    return repr(cell.label) + f" (or the game's {classes})" * bool(classes)


def _doubt(cell: Cell, earlier_code: Any) -> str:
    if cell.code and cell.code.startswith(BLIND):
        return f"The check for changes to {_subject(cell)} is {cell.code}."
    return "" if cell.code == earlier_code else f"The code of {_subject(cell)} may have changed."


def _repeats(job: Job, played: list[Run]) -> bool:
    return all(_alike(job.play(), played, job) for _ in range(2))


def rounding_on(path: str) -> float:
    """A network in single precision rounds differently in batches of different sizes."""
    return 1e-5 if path == "batched" else 1e-9


def _alike(runs: Sequence[Any], others: Sequence[Any], job: Job) -> bool:
    rounding = rounding_on(job.path)
    return all(
        np.shape(value) == np.shape(other) and np.allclose(value, other, rounding, rounding)
        for pair in zip(runs, others, strict=True)
        for value, other in zip(*pair, strict=True)
    )


def _refusal(folder: Path, cell: Cell, finding: str) -> ValueError:
    return ValueError(
        f"{folder} holds results of a different configuration: {cell.name}, replayed on a stored "
        f"run, {finding}. The code of {_subject(cell)}, a parameter, or something that it reads "
        "has changed. Undo that, choose another folder, or to discard those runs delete "
        f"{folder / layout.PARTS / cell.key}."
    )
