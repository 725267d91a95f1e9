"""The JSON file in which `stress` saves the adversary that it found."""

import json
import os
from collections.abc import Mapping
from typing import Any

from coop_mab_env import checks
from coop_mab_env.losses.adaptive import Hunter
from coop_mab_env.losses.segments import Segments
from coop_mab_env.reading.sources import checked_file
from coop_mab_env.reading.text import read_text

FORMAT_VERSION = 2
"""It adds "hunter". `Segments` are still written as version 1, which earlier releases read."""
_MAX_FILE_BYTES = 2**24


def read_adversary(path: str | os.PathLike, shuffle: bool = True) -> Segments | Hunter:
    file = checked_file(path, "adversary file", _MAX_FILE_BYTES)
    try:
        content = json.loads(read_text(file), object_pairs_hook=_each_key_once)
        if not isinstance(content, dict) or "format_version" not in content:
            raise ValueError('It needs "format_version" and "segments", as stress writes them.')
        if checks.whole_number("format_version", content["format_version"], 1) > FORMAT_VERSION:
            raise ValueError("A newer coop-mab-env wrote it. Upgrade coop-mab-env.")
        if not content.keys() & {"segments", "hunter"}:
            raise ValueError('It needs "segments" or "hunter", as stress writes them.')
        own_keys = ["hunter"] if "hunter" in content else ["hold", "segments"]
        checks.known_names("key", content, ["format_version", "about", "shuffle", *own_keys])
        return adversary_of(
            content, checks.flag("shuffle", content.get("shuffle", True)) and shuffle
        )
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{file.name} is not valid JSON ({error}). Mend or replace it.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read the adversary {file.name}: {error}") from None


def adversary_of(content: Mapping[str, Any], shuffle: bool = True) -> Segments | Hunter:
    if "hunter" not in content:
        return Segments(content["segments"], content.get("hold", 1), shuffle=shuffle)
    names = Hunter().arguments.keys()
    if not isinstance(content["hunter"], dict) or content["hunter"].keys() != names:
        raise ValueError(f'"hunter" must hold just these keys: {", ".join(names)}.')
    return Hunter(**content["hunter"], shuffle=shuffle)


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("A key is given twice in one place. Remove one.")
    return dict(pairs)
