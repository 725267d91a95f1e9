"""The sweep format, as a TOML file or as the same keys in a dict."""

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.sweeps.contenders import checked_lists, combinations, contenders_of
from baselines.experiments.sweeps.inputs import Inputs
from baselines.experiments.sweeps.plan import Plan, Setting, make_plan
from baselines.experiments.sweeps.provenance import Provenance
from baselines.opened_files import watching_files
from coop_mab_env import checks
from coop_mab_env.core.settings import ARGUMENTS
from coop_mab_env.reading.sources import checked_file
from coop_mab_env.reading.text import read_text

_MAX_FILE_BYTES = 2**24
_KEYS = ["policies", "runs", "seed", "env", "grid", "channels", "vary", "tune"]
_GAME_KEYS = [*ARGUMENTS, "contacts"]


def sweep_plan(
    source: str | os.PathLike | Mapping[str, Any], kind: str = "sweep", inputs: Inputs | None = None
) -> Plan:
    """By default the files that it names lie beside its own, or in the working folder."""
    if isinstance(source, Mapping):
        return _with_provenance(None, source, inputs or Inputs(), kind)
    file = checked_file(os.fspath(source), "sweep file", _MAX_FILE_BYTES)
    try:
        config = tomllib.loads(read_text(file))
        return _with_provenance(file, config, inputs or Inputs(file.parent), kind)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{file.name} is not valid TOML: {error}. Text needs quotes, as does a label such as "
            '[vary."mine.py:Mine"], and a path with backslashes needs single quotes.'
        ) from None
    except ValueError as error:
        raise ValueError(f"In {file.name}: {error}") from None


def _with_provenance(
    file: Path | None, config: Mapping[str, Any], inputs: Inputs, kind: str
) -> Plan:
    with watching_files(set()) as openings:
        plan = _plan(config, inputs, kind)
    return dataclasses.replace(plan, provenance=Provenance(file, config, inputs, openings))


def _plan(config: Mapping[str, Any], inputs: Inputs, kind: str) -> Plan:
    for key in config.keys() & set(_GAME_KEYS):
        raise ValueError(f"{key} is an argument of the game. Move it under [env] or [grid].")
    checks.known_names("key", config, _KEYS)
    env, grid = _table(config, "env"), _table(config, "grid")
    for key in env.keys() & grid.keys():
        raise ValueError(f"{key} is in both [env] and [grid]. Keep one.")
    checks.known_names("value of channels:", [config.get("channels", "own")], ["own", "shared"])
    lists = checked_lists("[grid]", grid)
    contenders = contenders_of(config, lists, inputs)
    settings = (
        Setting(columns, {**env, **options}, contenders) for columns, options in combinations(lists)
    )
    return make_plan(kind, config, settings, config.get("runs", 10), config.get("seed", 0), inputs)


def _table(config: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    table = config.get(name, {})
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table. Write [{name}] on a line, then its keys.")
    for key in table.keys() & set(_KEYS):
        raise ValueError(f"{key} is inside [{name}]. Move it to the top, above every table.")
    checks.known_names(f"[{name}] key", table, _GAME_KEYS)
    return table
