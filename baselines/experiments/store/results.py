"""Reading a results folder."""

import functools
import logging
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.engine.result import Result, Run
from baselines.experiments.store import layout
from baselines.experiments.store.describe import describe
from baselines.experiments.store.parts import read_part, stored_parts
from baselines.theory.bounds import AWAKE, HONEST, LINKS_UP
from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import header_bits
from coop_mab_env.reading.sources import user_path

logger = logging.getLogger(__name__)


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
    varied: dict[str, Any]
    """Its value of each parameter that its label varies."""

    @property
    def partial(self) -> bool:
        return len(self.result.seeds) < self.planned

    @property
    def label(self) -> str:
        """Its name in tables and figures."""
        return self.label_without("")

    @property
    def mark(self) -> str:
        """Of missing runs, since those that a policy survived are no fair sample."""
        return f" [{len(self.result.seeds):,} of {self.planned:,} runs]" * self.partial

    def label_without(self, parameter: str) -> str:
        values = describe({name: v for name, v in self.varied.items() if name != parameter})
        return self.policy + f" ({values})" * bool(values) + self.mark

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

    @functools.cached_property
    def varied(self) -> list[str]:
        """The parameters that any policy varies."""
        names = (name for cell in self.manifest["cells"] for name in cell.get("varied", ()))
        return list(dict.fromkeys(names))

    def identity(self, entry: Entry) -> dict[str, Any]:
        """The columns that start each of its rows."""
        varied = {name: entry.varied.get(name, math.nan) for name in self.varied}
        return {**entry.setting, "policy": entry.policy, **varied}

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
            result, identity, bits = entry.result, self.identity(entry), _message_bits(entry.game)
            columns = result.seeds, entry.regrets, entry.worst_regrets, result.run_messages
            for seed, regret, worst, sent in zip(*(c.tolist() for c in columns), strict=True):
                yield {
                    **identity,
                    "run": seed - entry.first_seed,
                    "seed": seed,
                    "regret": regret,
                    "worst_regret": worst,
                    "messages": sent,
                    "bits": sent * bits,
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
        if layout.has_own_channels(manifest["config"]):
            runs = {number: _without_empty_messages(run, game) for number, run in runs.items()}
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
        about = game, result, first_seed, planned, cell.get("varied", {})
        entries.append(Entry(cell["setting"], cell["policy"], *about))
    return Stored(folder, manifest, entries)


def _message_bits(game: dict[str, Any]) -> int:
    return game.get("message_bits") or game["bits"] // max(game["messages"], 1)


def _without_empty_messages(run: Run, game: dict[str, Any]) -> Run:
    """A message that holds nothing need not be sent, unless its absence in some rounds speaks."""
    is_empty = _message_bits(game) == header_bits(len(game["nodes"]), game["horizon"])
    game_withholds = {LINKS_UP, AWAKE, HONEST}.intersection(game.get("uncovered", ()))
    says_nothing = is_empty and (run.messages == game["messages"] or game_withholds)
    return run._replace(messages=0) if says_nothing else run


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
    found = read_all(folder)
    if found[0].folder == user_path(folder):
        return found[0].frame()
    frames = [stored.frame().assign(study=stored.folder.name) for stored in found]
    return pd.concat(frames, ignore_index=True)


def read_all(folder: str | os.PathLike) -> list[Stored]:
    """A results folder, or each study of one from `reproduce`, with a warning of missing runs."""
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"folder is a {type(folder).__name__}. Give the path of a results folder.")
    path = user_path(folder)
    found = [read_folder(each) for each in study_folders(path) or [path]]
    for stored in found:
        if partial := ", ".join(dict.fromkeys(e.label for e in stored.entries if e.partial)):
            logger.warning(
                "Runs are missing from %s, which may bias a mean: %s.", stored.folder, partial
            )
        elif stored.n_missing or stored.is_unfinished:
            logger.warning("%s is unfinished. Repeat its command.", stored.folder)
    return found
