"""The sweep format, as a TOML file or as the same keys in a dict."""

import itertools
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from baselines.experiments.store.describe import describe
from baselines.experiments.sweeps.plan import MAX_CELLS, Contender, Plan, Setting, make_plan
from coop_mab_env import checks
from coop_mab_env.core.settings import ARGUMENTS
from coop_mab_env.reading.sources import checked_file
from coop_mab_env.reading.text import read_text

_MAX_FILE_BYTES = 2**24
_KEYS = ["policies", "runs", "seed", "env", "grid"]
_GAME_KEYS = [*ARGUMENTS, "contacts"]


def sweep_plan(source: str | os.PathLike | Mapping[str, Any], kind: str = "sweep") -> Plan:
    if isinstance(source, Mapping):
        return _plan(source, Path(), kind)
    file = checked_file(os.fspath(source), "sweep file", _MAX_FILE_BYTES)
    try:
        return _plan(tomllib.loads(read_text(file)), file.parent, kind)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{file.name} is not valid TOML: {error}. Text needs quotes, and a path with "
            "backslashes needs single quotes."
        ) from None
    except ValueError as error:
        raise ValueError(f"In {file.name}: {error}") from None


def _plan(config: Mapping[str, Any], base: Path, kind: str) -> Plan:
    for key in config.keys() & set(_GAME_KEYS):
        raise ValueError(f"{key} is an argument of the game. Move it under [env] or [grid].")
    checks.known_names("key", config, _KEYS)
    env, grid = _table(config, "env"), _table(config, "grid")
    for key in env.keys() & grid.keys():
        raise ValueError(f"{key} is in both [env] and [grid]. Keep one.")
    policies = config.get("policies")
    if not isinstance(policies, list | tuple):
        raise ValueError('policies must be a list, such as policies = ["cftrl", "dftrl"].')
    axes = [_axis(key, values) for key, values in grid.items()]
    if (count := math.prod(map(len, axes)) * len(policies)) > MAX_CELLS:
        raise ValueError(
            f"The grid and policies make {count:,} combinations, past the limit of "
            f"{MAX_CELLS:,}. Split the sweep."
        )
    contenders = [Contender.of(entry, base) for entry in policies]
    settings = (
        Setting(
            columns={key: shown for key, (shown, _) in zip(grid, point, strict=True)},
            options={**env, **{key: value for key, (_, value) in zip(grid, point, strict=True)}},
            contenders=contenders,
        )
        for point in itertools.product(*axes)
    )
    return make_plan(kind, config, settings, config.get("runs", 10), config.get("seed", 0), base)


def _table(config: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    table = config.get(name, {})
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table. Write [{name}] on a line, then its keys.")
    for key in table.keys() & set(_KEYS):
        raise ValueError(f"{key} is inside [{name}]. Move it to the top, above every table.")
    checks.known_names(f"[{name}] key", table, _GAME_KEYS)
    return table


def _axis(key: str, values: Any) -> list[tuple[Any, Any]]:
    """Each value as the results show it, and as the game takes it."""
    if isinstance(values, np.ndarray | range):
        values = np.asarray(values).tolist()
    if not isinstance(values, list | tuple) or not values:
        raise ValueError(f"[grid] {key} must list one or more values. A fixed one goes in [env].")
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    shown = [value if isinstance(value, str | int | float) else describe(value) for value in plain]
    for number, value in enumerate(plain):
        if shown[number] in shown[:number]:
            if shown[number] is value:
                raise ValueError(f"[grid] {key} lists {value!r} twice. Remove one.")
            shown[number] = f"{shown[number]} #{number + 1}"
    return list(zip(shown, plain, strict=True))
