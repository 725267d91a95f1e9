"""Gather the code and the inputs that a sweep uses, for its results folder to keep."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from baselines.errors import is_users
from baselines.experiments.store import sources
from baselines.experiments.sweeps.imports import users_modules
from baselines.experiments.sweeps.inputs import Inputs
from baselines.experiments.sweeps.sweep_json import SweepJson
from baselines.opened_files import Opening
from baselines.teams.policy_file import programs_path

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/private/etc", "/System", sys.prefix)


class Provenance:
    """It takes each file's digest when it first hears of it, so a later edit is never kept."""

    def __init__(
        self, file: Path | None, config: Mapping[str, Any], inputs: Inputs, openings: set[Opening]
    ) -> None:
        self.openings = openings
        self._base, self._cwd = inputs.base.resolve(), Path.cwd()
        self._sources: dict[str, Path | bytes] = {}
        self._files: dict[str, dict[str, Any]] = {}
        self._search_path: set[str] = set()
        self._left_out: list[str] = []
        self._modules = {*_modules_of(config["policies"])}
        named = {name: _real(path) for name, path in inputs.named.items()}
        self._named = {name: self._add(path) for name, path in sorted(named.items())}
        self._homes = {self._base, self._cwd, *(path.parent for path in named.values())}
        self._sweep = self._add(_real(file)) if file else self._add_json(SweepJson(config))
        self._add_opened()

    def store(self, folder: Path, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """Bring the folder's copies up to date, and return their index."""
        self._add_opened()
        held = earlier.get("files", {})
        # A sweep that resumes may not play the run that opened one of these.
        for name in (name for name, facts in held.items() if "opened" in facts):
            if (path := Path(os.path.normpath(self._base / name))).is_file():
                self._add(path, opened=True)
        sources.write_copies(folder, self._sources, self._files, held)
        self._sources.clear()
        opened = (self._base / name for name, facts in self._files.items() if "opened" in facts)
        needs_cwd = any(p.suffix != ".py" and _real(p).is_relative_to(self._cwd) for p in opened)
        return {
            "format_version": sources.FORMAT_VERSION,
            "sweep": self._sweep,
            "named": self._named,
            "working_folder": self._name_of(self._cwd) if needs_cwd else ".",
            "search_path": sorted(self._search_path),
            "left_out": self._left_out,
            "files": dict(sorted((name, dict(facts)) for name, facts in self._files.items())),
        }

    def warn_of_gaps(self) -> None:
        if self._left_out:
            what = "this sweep" if self._sweep is None else "that part"
            warnings.warn(
                f"The results folder cannot store {', '.join(self._left_out)}, so `coop-mab rerun` "
                f"cannot play {what} again. Put code or data in a file of its own, and name that, "
                'as in "mine.py:Mine".',
                stacklevel=1,
            )

    def warn_of_far_files(self) -> None:
        if far := [str(p) for p in self.users_files() if self._name_of(p) not in self._files]:
            warnings.warn(
                f"The results folder does not keep {', '.join(far)}, which your code read. For "
                "`coop-mab rerun` to work elsewhere, put such a file under the sweep's folder.",
                stacklevel=1,
            )

    def users_files(self) -> list[Path]:
        """Those that were read, but for the hidden ones and the system's."""
        shown = (path for path in self._read() if not any(p.startswith(".") for p in path.parts))
        return sorted(path for path in shown if not any(map(path.is_relative_to, _SYSTEM)))

    def _read(self) -> set[Path]:
        written = {file for file, writes in self.openings if writes}
        read = {_real(_source_of(file)) for file, _ in self.openings if file not in written}
        return {path for path in read if path.is_file() and _may_be_the_users(path)}

    def _name_of(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._base)).as_posix()
        except ValueError:  # it lies on another drive
            return Path("..", path.drive[0], *path.parts[1:]).as_posix()

    def _add(self, path: Path, opened: bool = False) -> str:
        if (name := self._name_of(path)) not in self._files:
            self._sources[name] = path
            self._files[name] = sources.facts_of(path) | ({"opened": True} if opened else {})
        return name

    def _add_json(self, sweep: SweepJson) -> str | None:
        self._left_out, self._modules = sweep.left_out, self._modules | sweep.modules
        if sweep.text is None:
            return None
        content = self._sources[sources.SWEEP_JSON] = sweep.text.encode()
        self._files[sources.SWEEP_JSON] = sources.facts_of(content)
        return sources.SWEEP_JSON

    def _add_opened(self) -> None:
        """Code is kept wherever it lies, and data only if it is near the sweep and not hidden."""
        read = self._read()
        code = {path for path in read if path.suffix == ".py"}
        modules = users_modules(self._modules, code)
        folders = {Path(entry).resolve() for entry in programs_path()}
        used = {*modules.values(), *(f for f in folders if any(f in c.parents for c in code))}
        self._search_path |= {*map(self._name_of, used)}
        homes = {*self._homes, *(path.parent for path in (*code, *modules))}
        data = {path for path in read if any(_lies_openly_in(home, path) for home in homes)}
        for path in {*code, *modules, *data}:
            self._add(path, opened=True)


def _modules_of(policy: Any) -> Iterator[str]:
    """The start of each `module:Class`, in a list of policies or anywhere inside one."""
    if isinstance(policy, str):
        yield policy.partition(":")[0] * (":" in policy)
    elif isinstance(policy, list | tuple | Mapping):
        for part in policy.values() if isinstance(policy, Mapping) else policy:
            yield from _modules_of(part)


def _real(path: Path) -> Path:
    """Code finds its siblings beside a link's target, but data is known by the link's own name."""
    return path.resolve() if path.suffix == ".py" else path.parent.resolve() / path.name


def _source_of(file: str) -> Path:
    with suppress(ValueError):
        return Path(source_from_cache(file) if file.endswith(".pyc") else file)
    return Path(file)


def _may_be_the_users(path: Path) -> bool:
    return is_users(str(path)) and "__pycache__" not in path.parts


def _lies_openly_in(home: Path, path: Path) -> bool:
    if home == home.parent or home not in path.parents:  # the root holds the system's files
        return False
    return not any(part.startswith(".") for part in path.relative_to(home).parts)
