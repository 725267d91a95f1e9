"""The results folder: where things lie in it. See docs/reference/formats.md."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

FORMAT_VERSION = 5
"""A folder gets the lowest version from which an earlier release reads right figures.

Version 3 adds liars and par to version 2, and version 4 adds each cell's own number of runs.
Version 5 adds varied parameters, and channels of which an empty one costs nothing.
"""
MANIFEST = "manifest.json"
RESULTS = "results.csv"
AGENTS = "agents.csv"
REPORT = "report.html"
FIGURES = "figures"
PARTS = "parts"
GAMES = "games"
TRACES = "traces"
SET_ASIDE = "set-aside"
SOURCES = "sources"
CHOICE = "choice.json"
TUNED = "tuned.csv"
SUMMARY, SUMMARY_TEX = "summary.csv", "summary.tex"
WRITTEN = ".written.json"
TABLES = [
    *(RESULTS, AGENTS, "leaderboard.csv", "differences.csv"),
    *("networks.csv", "percentiles.csv", "verdicts.csv"),
]
FIGURE_NAMES = [
    *("regret", "regret-by-*", "regret-against-*", "heat-map", "differences", "profile"),
    "trace-*",
    *("arms", "arms-over-time", "degree", "delay", "sparsity", "scaling", "network"),
    *("long-delay", "star-leaves", "no-centers", "arms-and-delay", "unequal-delays"),
]
NETWORK_COLUMNS = ("n_agents", "mean_degree", "max_degree", "independence_number")
COLUMNS = {
    *("policy", "run", "seed", "regret", "worst_regret", "messages", "bits", "study"),
    *("rounds", "curve", "agent_regret", "nodes", "lying", "agent", "node", "label", "honest"),
    *("runs", "low", "high", "difference", "difference_low", "difference_high", "round"),
    *("parameter", "value", "at_an_end", *NETWORK_COLUMNS),
}
"""Those of our own tables, whose names no varied parameter may take."""
_KEY = re.compile(r"[0-9a-f]+")


class DamagedError(ValueError):
    def __init__(self, file: Path, cause: object) -> None:
        super().__init__(
            f"{file} is damaged ({cause}). Delete it, then repeat the command that made the folder."
        )
        self.file = file


def has_own_channels(config: Mapping[str, Any]) -> bool:
    """Whether each policy pays only for the fields that it declares."""
    return config.get("channels") == "own" or config.get("track") == "messages"


def place_of(cell: Mapping[str, Any]) -> dict[str, Any]:
    """What tells a cell of the manifest from the others of its label."""
    return {**cell["setting"], **cell.get("varied", {})}


def game_path(folder: Path, game_key: str) -> Path:
    return folder / GAMES / f"{game_key}.json"


def read_json(file: Path) -> Any:
    try:
        return json.loads(file.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise DamagedError(file, error) from None


def read_manifest(folder: Path) -> dict[str, Any]:
    file = folder / MANIFEST
    if not file.is_file():
        raise ValueError(
            f"{folder} is not a results folder: it has no {MANIFEST}. Name the --out folder of "
            "run, sweep, benchmark or reproduce."
        )
    manifest = read_json(file)
    try:
        if manifest["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"{folder} has format version {manifest['format_version']}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade coop-mab-env."
            )
        keys = [cell[name] for cell in manifest["cells"] for name in ("key", "game")]
        complete = {"kind", "config", "first_seed", "versions"} <= manifest.keys()
        if complete and keys and all(map(_KEY.fullmatch, keys)):
            return manifest
    except (KeyError, TypeError):
        pass
    raise ValueError(f"{file} is not a manifest of coop-mab-env's. Choose another folder.")
