"""Reading a results folder."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.engine.result import Result, Run
from baselines.experiments.store import layout
from baselines.experiments.store.parts import read_part, stored_parts
from coop_mab_env.arrays import Floats
from coop_mab_env.reading.sources import user_path


@dataclass(frozen=True, eq=False)
class Entry:
    """The stored runs of one policy in one setting."""

    setting: dict[str, Any]
    policy: str
    game: dict[str, Any]
    result: Result
    first_seed: int
    planned: int
    """The number of runs that were asked for."""

    @property
    def partial(self) -> bool:
        return len(self.result.seeds) < self.planned

    @property
    def label(self) -> str:
        """Its name in tables and figures. The runs that a policy survived are no fair sample."""
        mark = f" [{len(self.result.seeds):,} of {self.planned:,} runs]"
        return self.policy + mark * self.partial

    @property
    def regrets(self) -> Floats:
        """Each run's mean over honest agents."""
        return self.result.honest_regret.mean(axis=1)

    @property
    def worst_regrets(self) -> Floats:
        """Of each run's worst honest agent."""
        return self.result.honest_regret.max(axis=1)


@dataclass(frozen=True, eq=False)
class Stored:
    folder: Path
    manifest: dict[str, Any]
    entries: list[Entry]
    """In the configuration's order, without those that have no run yet."""

    @property
    def columns(self) -> list[str]:
        return list(self.manifest["cells"][0]["setting"])

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(cell["policy"] for cell in self.manifest["cells"]))

    @property
    def failures(self) -> dict[str, str]:
        """The first error of each policy that failed."""
        return self.manifest["failures"]

    @property
    def checks(self) -> dict[str, str]:
        """For each outside policy of a benchmark, why it fails the check; empty if it passes."""
        return self.manifest.get("checks", {})

    @property
    def has_liars(self) -> bool:
        return any(entry.result.liars for entry in self.entries)

    @property
    def has_further_runs(self) -> bool:
        """Whether each cell has its own number of runs, as on suite 4's own tracks."""
        return "runs" in self.manifest["cells"][0]

    @property
    def is_unfinished(self) -> bool:
        """Whether it was interrupted before all its further runs were planned and played."""
        return "unfinished" in self.manifest

    @property
    def n_missing(self) -> int:
        runs = self.manifest["config"]["runs"]
        planned = sum(cell.get("runs", runs) for cell in self.manifest["cells"])
        return planned - sum(len(entry.result.seeds) for entry in self.entries)

    def select(self, policy: str | None = None, **setting: Any) -> list[Entry]:
        return [
            entry
            for entry in self.entries
            if policy in (None, entry.policy) and setting.items() <= entry.setting.items()
        ]

    def rows(self) -> Iterator[dict[str, Any]]:
        """One for each run, as in results.csv."""
        for entry in self.entries:
            result = entry.result
            columns = result.seeds, entry.regrets, entry.worst_regrets, result.run_messages
            for seed, regret, worst, sent in zip(*(c.tolist() for c in columns), strict=True):
                yield {
                    **entry.setting,
                    "policy": entry.policy,
                    "run": seed - entry.first_seed,
                    "seed": seed,
                    "regret": regret,
                    "worst_regret": worst,
                    "messages": sent,
                    "bits": sent * _message_bits(entry.game),
                }

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.rows())
        runs = [(e, run) for e in self.entries for run in range(len(e.result.seeds))]
        columns: dict[str, list[Any]] = {
            "rounds": [entry.result.rounds for entry, _ in runs],
            "curve": [entry.result.curve[run] for entry, run in runs],
            "agent_regret": [entry.result.regret[run] for entry, run in runs],
            "nodes": [entry.result.nodes for entry, _ in runs],
        }
        if self.has_liars:
            columns["lying"] = [entry.result.liars for entry, _ in runs]
        for name, values in columns.items():
            frame[name] = pd.Series(values, dtype=object)
        return frame


def read_folder(folder: Path, known: Iterable[Entry] = ()) -> Stored:
    """Entries that are `known` from an earlier reading are read again only if they lack runs."""
    manifest = layout.read_manifest(folder)
    read = {(e.policy, str(e.setting), len(e.result.seeds)): e for e in known}
    keys = {cell["game"] for cell in manifest["cells"]}
    games = {key: layout.read_json(layout.game_path(folder, key)) for key in keys}
    entries = []
    for cell in manifest["cells"]:
        game, planned = games[cell["game"]], cell.get("runs", manifest["config"]["runs"])
        if entry := read.get((cell["policy"], str(cell["setting"]), planned)):
            entries.append(entry)
            continue
        runs: dict[int, Run] = {}
        for part in stored_parts(folder, cell["key"]):  # merged folders may hold a run twice
            runs |= zip(part, read_part(folder, cell["key"], part, game["messages"]), strict=True)
        if "runs" in cell:  # a board must not depend on further runs that another one asked for
            runs = {number: run for number, run in runs.items() if number < planned}
        if not runs:
            continue
        first_seed = cell.get("first_seed", manifest["first_seed"])
        result = Result.of(
            [runs[number] for number in sorted(runs)],
            [first_seed + number for number in sorted(runs)],
            game["horizon"],
            _message_bits(game),
            nodes=_as_tuples(game["nodes"]),
            path=cell.get("path", ""),
            liars=tuple(game.get("liars", ())),
        )
        entries.append(Entry(cell["setting"], cell["policy"], game, result, first_seed, planned))
    return Stored(folder, manifest, entries)


def _message_bits(game: dict[str, Any]) -> int:
    return game.get("message_bits") or game["bits"] // max(game["messages"], 1)


def _as_tuples(node: Any) -> Any:
    return tuple(map(_as_tuples, node)) if isinstance(node, list) else node


def study_folders(folder: Path) -> list[Path]:
    """`reproduce` keeps a results folder for each study inside its own."""
    if (folder / layout.MANIFEST).exists():
        return []
    inside = sorted(file.parent for file in folder.glob(f"*/{layout.MANIFEST}"))
    return [study for study in inside if layout.read_manifest(study)["kind"] == "study"]


def load_results(folder: str | os.PathLike) -> pd.DataFrame:
    """Return a DataFrame with a row for each stored run, and the columns of `results.csv`.

    Four more columns hold a sequence for each run. `curve` is the mean regret after each of
    `rounds`, and `agent_regret` is the final regret of the agent on each of `nodes`. A folder from
    `coop-mab reproduce` also gives a `study` column, and one with liars gives their indices as
    `lying`.

    Args:
        folder: A results folder.
    """
    path = user_path(folder)
    if studies := study_folders(path):
        frames = [_frame(study).assign(study=study.name) for study in studies]
        return pd.concat(frames, ignore_index=True)
    return _frame(path)


def _frame(folder: Path) -> pd.DataFrame:
    stored = read_folder(folder)
    if partial := dict.fromkeys(entry.label for entry in stored.entries if entry.partial):
        logging.getLogger(__name__).warning(
            "Runs are missing from %s, which may bias a mean: %s.", folder, ", ".join(partial)
        )
    if stored.is_unfinished:
        logging.getLogger(__name__).warning("%s is unfinished. Repeat its command.", folder)
    return stored.frame()
