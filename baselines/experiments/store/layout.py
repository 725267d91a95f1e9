"""The results folder: where things lie in it, and how they are read. See docs/results.md."""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from coop_mab_env.arrays import Floats

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
RESULTS = "results.csv"
AGENTS = "agents.csv"
REPORT = "report.html"
FIGURES = "figures"
PARTS = "parts"
GAMES = "games"
_PART_NAME = re.compile(r"(\d+)-(\d+)\.npz")
_KEY = re.compile(r"[0-9a-f]+")


class DamagedError(ValueError):
    def __init__(self, file: Path, cause: object) -> None:
        super().__init__(
            f"{file} is damaged ({cause}). Delete it, then repeat the command that made the folder."
        )


def game_path(folder: Path, game_key: str) -> Path:
    return folder / GAMES / f"{game_key}.json"


def part_path(folder: Path, key: str, runs: range) -> Path:
    return folder / PARTS / key / f"{runs[0]}-{runs[-1]}.npz"


def stored_parts(folder: Path, key: str) -> list[range]:
    names = (_PART_NAME.fullmatch(file.name) for file in (folder / PARTS / key).glob("*.npz"))
    parts = [range(int(name[1]), int(name[2]) + 1) for name in names if name]
    return sorted(parts, key=lambda runs: runs.start)


def read_part(folder: Path, key: str, runs: range) -> tuple[Floats, Floats]:
    """The regret (runs, agents) and the curve (runs, points)."""
    file = part_path(folder, key, runs)
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            regret, curve = arrays["regret"], arrays["curve"]
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise DamagedError(file, type(error).__name__) from None
    if not len(regret) == len(curve) == len(runs):
        raise DamagedError(file, "its name and its content differ")
    return regret, curve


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
