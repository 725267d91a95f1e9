"""The copies in a results folder of what its sweep used, and the manifest's index of them."""

import hashlib
import logging
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from baselines.experiments.store import layout
from baselines.saving import write_if_changed, write_keeping_old

FORMAT_VERSION = 1
MAX_COPIED_BYTES = 10 * 2**20
SWEEP_JSON = "coop-mab-sweep.json"

logger = logging.getLogger(__name__)


def copy_path(folder: Path, name: str) -> Path:
    """`name` is relative to the sweep's own folder, and each step up from that becomes `__`."""
    parts = ("__" if part == ".." else part for part in PurePosixPath(name).parts if part != "/")
    return folder.joinpath(layout.SOURCES, *parts)


def sha256_of(source: Path | bytes) -> str | None:
    """None if there is no such file."""
    if isinstance(source, bytes):
        return hashlib.sha256(source).hexdigest()
    if not source.is_file():
        return None
    with source.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def facts_of(source: Path | bytes) -> dict[str, Any]:
    """Its entry in the index. A large file is not copied, so its entry says where it lay."""
    size = len(source) if isinstance(source, bytes) else source.stat().st_size
    facts = {"sha256": sha256_of(source), "bytes": size}
    if isinstance(source, Path) and size > MAX_COPIED_BYTES:
        facts["found_at"] = str(source.resolve())
    return facts


def write_copies(
    folder: Path,
    sources: Mapping[str, Path | bytes],
    files: Mapping[str, Any],
    earlier: Mapping[str, Any],
) -> None:
    """Copy `sources`, and remove the copies that are among the `earlier` files alone.

    A copy that somebody has edited is never lost, nor is an original that lies among the copies.
    """
    for name, source in sources.items():
        copy = copy_path(folder, name)
        if isinstance(source, Path) and source == copy.resolve():
            files[name]["original"] = True
        if "found_at" in files[name] or sha256_of(copy) == files[name]["sha256"]:
            continue
        content = source if isinstance(source, bytes) else source.read_bytes()
        if sha256_of(content) != files[name]["sha256"]:
            raise ValueError(f"{source!s} changed while the sweep began. Repeat the command.")
        if _is_our_copy(copy, earlier.get(name, {})):
            write_if_changed(copy, content)
        elif kept := write_keeping_old(copy, content):
            logger.warning("%s is kept as %s.", copy, kept)
    for name in earlier.keys() - {name for name in files if "found_at" not in files[name]}:
        if _is_our_copy(copy_path(folder, name), earlier[name]):
            copy_path(folder, name).unlink()


def _is_our_copy(copy: Path, facts: Mapping[str, Any]) -> bool:
    return not facts.keys() & {"found_at", "original"} and sha256_of(copy) == facts.get(
        "sha256", ""
    )


def listing(manifest: Mapping[str, Any]) -> list[str]:
    """Sentences that say which of a user's files the folder keeps."""
    files = dict(manifest.get("sources", {}).get("files", {}))
    files.pop(SWEEP_JSON, None)
    copied = [name for name, facts in files.items() if "found_at" not in facts]
    large = [name for name in files if name not in copied]
    lines = {
        f"Copied to {layout.SOURCES}/, so that the folder can be run again": copied,
        "Too large to copy, and named by their digests": large,
    }
    return [f"{start}: {', '.join(names)}" for start, names in lines.items() if names]
