"""Play a results folder again from what it holds, and say whether the numbers agree."""

import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from baselines.experiments.report import write_report
from baselines.experiments.rerun.findings import (
    altered_sources,
    altered_tables,
    differences,
    missing_parts,
    source_file,
)
from baselines.experiments.store import layout, sources
from baselines.experiments.store.folder import present_versions
from baselines.experiments.store.results import Stored, read_folder, study_folders
from baselines.experiments.sweeps.inputs import Inputs
from baselines.experiments.sweeps.plan import Plan
from baselines.experiments.sweeps.runner import run_plan
from baselines.experiments.sweeps.sweep_file import sweep_plan
from baselines.experiments.sweeps.sweep_json import from_json
from baselines.experiments.sweeps.tuning import with_stored_choice
from baselines.teams.models import MODEL_SUFFIXES

_NO_SOURCES = {"named": {}, "working_folder": ".", "search_path": [], "left_out": [], "files": {}}

logger = logging.getLogger(__name__)


def check_folders(folder: Path, out: Path | None) -> None:
    kind = "study" if study_folders(folder) else layout.read_manifest(folder)["kind"]
    if command := {"benchmark": "benchmark", "study": "reproduce"}.get(kind):
        raise ValueError(
            f"rerun plays a folder of sweep or run, and {folder} is one of {command}. Its games "
            f"are part of the package, so repeat `coop-mab {command}` with another --out."
        )
    if out and out.exists() and (out.is_file() or any(out.iterdir())):
        raise ValueError(
            f"{out} is not empty, and a rerun must play all afresh. Name a new folder."
        )


def rerun(
    folder: Path, out: Callable[[], Path], jobs: int | None, scheduler: str | None
) -> tuple[Stored | None, list[str]]:
    """The new folder, unless nothing could be played, and all that speaks against the old one."""
    manifest = layout.read_manifest(folder)
    index = _index(folder, manifest)
    for line in _other_versions(manifest):
        logger.warning("%s", line)
    try:
        old = read_folder(folder)
    except (layout.DamagedError, FileNotFoundError, KeyError) as error:
        return None, [_damage(error)]
    gaps = [*missing_parts(old)]
    if faults := [*altered_sources(folder, index), *altered_tables(old)]:
        return None, [*gaps, *faults]
    gaps += [
        f"The folder could not store {name}, so it is not played." for name in index["left_out"]
    ]
    if index.get("sweep", "") is None:
        return None, gaps
    if code := [name for name in index["files"] if name.lower().endswith((".py", *MODEL_SUFFIXES))]:
        logger.warning("This runs the code that %s holds: %s", folder, ", ".join(code))
    else:
        logger.warning("This plays the sweep in %s, and runs any code that it names.", folder)
    new_folder, folder = out().absolute(), folder.absolute()
    with _staged(folder, index) as (scratch, inputs):
        try:
            plan = _stored_plan(manifest, index, inputs)
        except (ValueError, OSError, ImportError) as error:
            if index is _NO_SOURCES:
                raise
            cause = str(error).replace(f"{inputs.base}{os.sep}", "")
            return None, [f"The stored sweep needs something that the folder lacks: {cause}"]
        keys = [c["key"] for c in manifest["cells"] if c["policy"] not in index["left_out"]]
        if len(keys) != len(plan.cells):
            return None, [f"{layout.MANIFEST} lists other cells than the stored sweep has."]
        try:
            cells = [
                with_stored_choice(c, folder, k) for c, k in zip(plan.cells, keys, strict=True)
            ]
        except ValueError as error:
            return None, [str(error).partition(". Choose another")[0] + "."]
        new = run_plan(replace(plan, cells=cells), new_folder, jobs, scheduler)
        for file in plan.provenance.users_files() if plan.provenance else ():
            if not file.is_relative_to(scratch):
                gaps.append(
                    f"The code read {file}, which lies outside the folder. Have it find that file "
                    "by __file__ or by a relative path."
                )
    write_report(new)
    found = differences(old, new, index["left_out"])
    return new, [*(line.replace(f"{inputs.base}{os.sep}", "") for line in found), *gaps]


def _damage(error: Exception) -> str:
    if isinstance(error, layout.DamagedError):
        return f"{error.file} was altered, or is damaged."
    if isinstance(error, FileNotFoundError):
        return f"{error.filename} is missing."
    return f"{layout.MANIFEST} or a file in {layout.GAMES}/ was altered: it lacks {error}."


def _index(folder: Path, manifest: Mapping[str, Any]) -> Mapping[str, Any]:
    index = manifest.get("sources", _NO_SOURCES)
    if not isinstance(index, Mapping) or index.get("format_version", 1) <= sources.FORMAT_VERSION:
        if isinstance(index, Mapping) and _NO_SOURCES.keys() <= index.keys():
            return index
        raise layout.DamagedError(folder / layout.MANIFEST, "its list of sources is incomplete")
    raise ValueError(f"The sources in {folder} have a later format. Upgrade coop-mab-env.")


def _other_versions(manifest: Mapping[str, Any]) -> Iterator[str]:
    now = present_versions()
    for then in manifest["versions"]:
        if other := [name for name in then if then[name] != now.get(name)]:
            listed = (", ".join(f"{n} {each.get(n)}" for n in other) for each in (then, now))
            yield "The folder was played with other versions: {}. This is {}.".format(*listed)


@contextmanager
def _staged(folder: Path, index: Mapping[str, Any]) -> Iterator[tuple[Path, Inputs]]:
    """Lay the listed files out as they once lay, and work among them. No other file is run."""
    names = [*index["files"], *index["search_path"], index["working_folder"]]
    steps_up = max(name.split("/").count("..") for name in names)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        base = Path(scratch).resolve().joinpath(*["sweep"] * (steps_up + 1))

        def place(name: str) -> Path:
            return Path(os.path.normpath(base / name.lstrip("/")))

        for needed in (base, place(index["working_folder"])):
            needed.mkdir(parents=True, exist_ok=True)
        for name, facts in index["files"].items():
            place(name).parent.mkdir(parents=True, exist_ok=True)
            can_link = "found_at" in facts and os.name == "posix"
            (os.symlink if can_link else shutil.copyfile)(
                source_file(folder, name, facts), place(name)
            )
        usual = sys.path[:]
        sys.path[:0] = [str(place(name)) for name in index["search_path"]]
        try:
            with chdir(place(index["working_folder"])):
                moved = {name: place(copy) for name, copy in index["named"].items()}
                yield Path(scratch).resolve(), Inputs(base, moved)
        finally:
            sys.path[:] = usual


def _stored_plan(manifest: Mapping[str, Any], index: Mapping[str, Any], inputs: Inputs) -> Plan:
    if index is not _NO_SOURCES:
        file = inputs.base / index["sweep"]
        source = from_json(file.read_text()) if index["sweep"] == sources.SWEEP_JSON else file
        return sweep_plan(source, manifest["kind"], inputs)
    try:
        return sweep_plan(manifest["config"], manifest["kind"], inputs)
    except ValueError as error:
        cause = str(error).replace(f"{inputs.base}{os.sep}", "").removesuffix(" Check the path.")
        raise ValueError(
            "An earlier release made this folder, and kept none of its inputs. Repeat the command "
            f"that made it, which adds them. From its manifest alone, one is missing: {cause}"
        ) from None
