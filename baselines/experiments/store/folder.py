"""Writing a results folder, without ever mixing or losing runs."""

import io
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from baselines.engine.result import Run
from baselines.experiments.store import layout
from baselines.experiments.store.describe import describe
from baselines.experiments.sweeps.plan import Plan
from baselines.saving import UNFINISHED, write_atomically
from baselines.theory.bounds import game_bounds
from coop_mab_env.core.game import Game

_PACKAGES = ["coop-mab-env", "numpy", "numba", "networkx", "pettingzoo", "gymnasium"]
_OURS = [layout.RESULTS, layout.AGENTS, layout.REPORT, layout.FIGURES]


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


def adopt(folder: Path, plan: Plan) -> dict[str, Any]:
    """Make `plan` the folder's configuration, if that keeps every stored run."""
    versions = []
    if (folder / layout.MANIFEST).exists():
        earlier = layout.read_manifest(folder)
        _check_nothing_is_dropped(folder, earlier, plan)
        versions = earlier["versions"]
    elif not (folder / layout.PARTS).exists():
        for name in filter(lambda name: (folder / name).exists(), _OURS):
            raise ValueError(f"{folder / name} would be overwritten. Choose another folder.")
    for pattern in (UNFINISHED, f"{layout.PARTS}/*/{UNFINISHED}"):
        for leftover in folder.glob(pattern):
            leftover.unlink()
    now = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    manifest = {
        "format_version": layout.FORMAT_VERSION,
        "kind": plan.kind,
        "config": plan.config,
        "first_seed": plan.cells[0].job.seeds[0],
        "versions": versions if now in versions else [*versions, now],
        "cells": [
            {"setting": cell.columns, "policy": cell.label, "key": cell.key, "game": cell.game_key}
            for cell in plan.cells
        ],
        "failures": {},
    }
    for key, game in {cell.game_key: cell.job.game for cell in plan.cells}.items():
        if not layout.game_path(folder, key).exists():
            _write_json(layout.game_path(folder, key), _game_facts(game))
    write_manifest(folder, manifest)
    return manifest


def _check_nothing_is_dropped(folder: Path, earlier: Mapping[str, Any], plan: Plan) -> None:
    planned = {cell.key for cell in plan.cells}
    for cell in earlier["cells"]:
        parts = layout.stored_parts(folder, cell["key"])
        what = repr(cell["policy"]) + (f" with {describe(cell['setting'])}" * bool(cell["setting"]))
        if parts and cell["key"] not in planned:
            raise ValueError(
                f"{folder} holds results of a different configuration: its runs of {what} are "
                "not part of this one. A setting, the seed, a policy or an input file's content "
                "has changed. Choose another folder, or to discard those runs delete "
                f"{folder / layout.PARTS / cell['key']}."
            )
        if parts and parts[-1].stop > plan.config["runs"]:
            raise ValueError(
                f"{folder} already holds {parts[-1].stop} runs of {what}. Ask for at least as "
                "many, or choose another folder."
            )


def missing_runs(folder: Path, key: str, runs: int) -> list[range]:
    """The stretches still to be played. A part that a failing disk spoilt is played again."""
    missing, start = [], 0
    for part in layout.stored_parts(folder, key):
        try:
            layout.read_part(folder, key, part)
        except layout.DamagedError:
            layout.part_path(folder, key, part).unlink()
            continue
        missing.append(range(start, min(part.start, runs)))
        start = max(start, part.stop)
    return [stretch for stretch in [*missing, range(start, runs)] if stretch]


def write_part(folder: Path, key: str, runs: range, played: Sequence[Run]) -> None:
    buffer = io.BytesIO()
    regret, curve, _ = map(np.array, zip(*played, strict=True))
    np.savez(buffer, regret=regret, curve=curve)
    write_atomically(layout.part_path(folder, key, runs), buffer.getvalue())


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    _write_json(folder / layout.MANIFEST, manifest, indent=1)


def _game_facts(game: Game) -> dict[str, Any]:
    network, bounds = game.network, game_bounds(game)
    return {
        "n_links": network.n_links,
        "n_arms": game.n_arms,
        "horizon": game.horizon,
        "max_delay": int(network.delay.max()),
        "arm_names": getattr(game.adversary, "arm_names", None),
        "losses_read": getattr(game.adversary, "description", None),
        "messages": (messages := game.horizon * 2 * network.n_links),
        "bits": messages * game.message_bits,
        "bounds": vars(bounds),
        "nodes": network.nodes,
        "labels": network.labels,
    }


def _write_json(file: Path, content: Any, indent: int | None = None) -> None:
    write_atomically(file, json.dumps(content, indent=indent, default=_as_json).encode())


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and np.ndim(value) < 2:
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else describe(value)
