"""Find which of a sweep's runs its results folder already holds."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.store import layout
from baselines.experiments.store.keys import digest
from baselines.experiments.store.parts import stored_parts
from baselines.experiments.sweeps.plan import Cell, Plan, cell_name
from coop_mab_env.losses import is_builtin_adversary


def continued(plan: Plan, folder: Path, earlier: Mapping[str, Any]) -> Plan:
    """The plan, with the keys of the runs that it continues. It must leave no stored run out."""
    if earlier.get("first_seed") == plan.cells[0].job.seeds[0]:
        plan = dataclasses.replace(plan, cells=_with_earlier_keys(plan.cells, earlier["cells"]))
    planned = {cell.key for cell in plan.cells}
    track = earlier.get("config", {}).get("track")
    if track not in (None, plan.config.get("track")):
        suite = earlier["config"]["suite"].removeprefix("v")
        raise ValueError(
            f"{folder} holds a board of suite {suite}'s {track} track. Choose another folder."
        )
    for cell in earlier["cells"]:
        parts = stored_parts(folder, cell["key"])
        what = cell_name(cell["policy"], layout.place_of(cell))
        if parts and cell["key"] not in planned:
            raise ValueError(
                f"{folder} holds results of a different configuration: its runs of {what} are "
                "not part of this one. A setting, the seed, a policy or an input file's content "
                "has changed. Choose another folder, or to discard those runs delete "
                f"{folder / layout.PARTS / cell['key']}."
            )
        held = parts[-1].stop if parts else 0
        if plan.follow_up:  # the further runs of a few cells do not count
            held = min(held, earlier["config"]["runs"])
        if held > plan.config["runs"]:
            raise ValueError(
                f"{folder} already holds {held} runs of {what}. Ask for at least as "
                "many, or choose another folder."
            )
    return plan


def _with_earlier_keys(cells: list[Cell], earlier: list[dict[str, Any]]) -> list[Cell]:
    """Outside code claims the runs stored under its label, or under one that has gone.

    That only says which runs to replay. No two cells claim the same, though in format 1 they could.
    """
    taken = {cell.key for cell in cells if not cell.code}
    earlier = [cell for cell in earlier if cell["key"] not in taken]
    before = dict.fromkeys(cell["policy"] for cell in earlier)
    now = dict.fromkeys(cell.label for cell in cells if cell.code)
    gone, new = [old for old in before if old not in now], [n for n in now if n not in before]
    renamed = dict(zip(new, gone, strict=False))
    by_game = {(c["policy"], c["game"], digest(c.get("varied", {}))): c["key"] for c in earlier}
    by_setting = {(c["policy"], digest(layout.place_of(c))): c["key"] for c in earlier}
    known = {(cell["policy"], cell["key"]) for cell in earlier}
    claims = {cell.key: cell.key for cell in cells if (cell.label, cell.key) in known}
    taken |= claims.keys()
    # Of the entries that format 1 merged, it played the last.
    for cell in (cell for cell in reversed(cells) if cell.key not in claims):
        label = renamed.get(cell.label, cell.label)
        key = by_game.get((label, cell.game_key, digest(cell.varied)))
        if key is None and not is_builtin_adversary(cell.job.game.adversary):
            key = by_setting.get((label, digest(cell.place)))
        if cell.code and key and key not in taken:
            claims[cell.key] = key
            taken.add(key)
    for cell in cells:
        key = cell.key
        while cell.code and key in taken:  # a renamed entry holds the key of this label
            key = digest(key)
        claims.setdefault(cell.key, key)
    return [dataclasses.replace(cell, key=claims[cell.key]) for cell in cells]
