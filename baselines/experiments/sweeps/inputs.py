"""Where the files that a sweep names lie."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from coop_mab_env.reading.sources import user_path


@dataclass(frozen=True)
class Inputs:
    base: Path = Path()
    """The folder to which names are relative."""
    moved: Mapping[str, Path] = field(default_factory=dict)
    """By name, the copies that a rerun reads instead."""
    named: dict[str, Path] = field(default_factory=dict)
    """By name, each file that has been located."""

    def place_of(self, name: str | os.PathLike) -> Path:
        return self.moved.get(os.fspath(name)) or self.base / user_path(name)

    def locate(self, name: str | os.PathLike) -> Path:
        """The place of a file that the sweep is about to read."""
        return self.named.setdefault(os.fspath(name), self.place_of(name))
