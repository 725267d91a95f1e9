"""Writing a results folder, without ever mixing or losing runs."""

import json
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from baselines.experiments.store import layout
from baselines.experiments.store.describe import describe
from baselines.experiments.store.parts import missing_runs, stored_parts
from baselines.experiments.store.tables import clear_own
from baselines.saving import UNFINISHED, strict_json, write_if_changed
from baselines.theory.bounds import game_bounds, uncovered
from baselines.theory.independence import exact_independence_number
from coop_mab_env import Hunter, Segments, __version__
from coop_mab_env.core.game import Game

_PACKAGES = ["numpy", "numba", "networkx", "pettingzoo", "gymnasium"]
_OURS = [*layout.TABLES, layout.REPORT, layout.FIGURES]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so `kill -9` leaves none behind."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder for the results.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"Another process is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def earlier_manifest(folder: Path) -> dict[str, Any]:
    """An empty one for a new folder, which must hold none of the files that we write."""
    if (folder / layout.MANIFEST).exists():
        return layout.read_manifest(folder)
    if not (folder / layout.PARTS).exists():
        for name in filter(lambda name: (folder / name).exists(), _OURS):
            raise ValueError(f"{folder / name} would be overwritten. Choose another folder.")
    return {"cells": [], "versions": []}


def adopt(
    folder: Path, planned: Mapping[str, Any], games: Mapping[str, Game], earlier: Mapping[str, Any]
) -> dict[str, Any]:
    """Make `planned` the folder's configuration, and return its manifest."""
    remove_summaries(folder)
    for pattern in (UNFINISHED, f"*/{UNFINISHED}", f"{layout.PARTS}/*/{UNFINISHED}"):
        for leftover in folder.glob(pattern):
            leftover.unlink()
    for key, game in games.items():
        _write_json(layout.game_path(folder, key), _game_facts(game))
    versions = _versions(folder, planned, earlier["versions"])
    format_version = _format_version(planned, games)
    manifest = {"format_version": format_version, **planned, "versions": versions, "failures": {}}
    write_manifest(folder, manifest)
    return manifest


def _format_version(planned: Mapping[str, Any], games: Mapping[str, Game]) -> int:
    cells, config = planned["cells"], planned["config"]
    if layout.has_own_channels(config) or any("varied" in cell for cell in cells):
        return 5
    if "runs" in cells[0]:
        return 4
    return 3 if "par" in config or any(game.liars for game in games.values()) else 2


def _versions(folder: Path, planned: Mapping[str, Any], earlier: list[Any]) -> list[Any]:
    """Those that played the stored runs, and the present ones if any run is left to play."""
    held = [stored_parts(folder, cell["key"]) for cell in planned["cells"]]
    if not any(held):
        earlier = []
    elif not earlier:  # the manifest was lost
        earlier = [{"coop-mab-env": "of an unknown version"}]
    now = present_versions()
    will_play = any(missing_runs(parts, planned["config"]["runs"]) for parts in held)
    return [*earlier, now] if will_play and now not in earlier else earlier


def present_versions() -> dict[str, str]:
    ours = {"python": platform.python_version(), "coop-mab-env": __version__}
    return ours | {name: version(name) for name in _PACKAGES}


def remove_summaries(folder: Path) -> None:
    """They are written again at the end. Until then, an old one could pass for current."""
    clear_own(folder, (layout.SUMMARY, layout.SUMMARY_TEX, layout.TUNED))
    figures = (f"{layout.FIGURES}/{name}.p[nd][gf]" for name in layout.FIGURE_NAMES)
    for pattern in (*layout.TABLES, layout.REPORT, *figures):
        for file in folder.glob(pattern):
            file.unlink()


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    _write_json(folder / layout.MANIFEST, manifest, indent=1)


def _game_facts(game: Game) -> dict[str, Any]:
    network = game.network
    return {
        "n_links": network.links.n_links,
        "n_arms": game.n_arms,
        "horizon": game.horizon,
        "max_delay": network.longest_delay,
        "arm_names": getattr(game.adversary, "arm_names", None),
        "adversary": _as_saved(game.adversary),
        "losses_read": getattr(game.adversary, "description", None),
        "messages": game.most_messages,
        "bits": game.most_messages * game.message_bits,
        "message_bits": game.message_bits,
        "bounds": None if uncovered(game) else vars(game_bounds(game)),
        "uncovered": uncovered(game),
        "sizes": network.sizes,
        "mean_degree": network.links.n_directions / game.n_agents,
        "max_degree": network.links.sizes.max() - 1,
        "independence_number": exact_independence_number(network.links),
        "nodes": network.nodes,
        "labels": network.labels,
        **({"liars": game.liars} if game.liars else {}),
    }


def _as_saved(adversary: Any) -> Any:
    return json.loads(adversary.to_json()) if isinstance(adversary, Segments | Hunter) else None


def _write_json(file: Path, content: Any, indent: int | None = None) -> None:
    write_if_changed(file, strict_json(content, str, indent=indent, default=_as_json).encode())


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and np.ndim(value) < 2:
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else describe(value)
