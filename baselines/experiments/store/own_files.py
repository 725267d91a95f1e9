"""Tables whose names a user may also have taken. A digest tells ours from theirs."""

import json
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from baselines.experiments.store import layout
from baselines.experiments.store.sources import sha256_of
from baselines.saving import write_atomically, write_keeping_old

logger = logging.getLogger(__name__)


def write_own(folder: Path, name: str, text: str) -> None:
    content = text.encode(errors="backslashreplace")
    if (folder / name).is_file() and (folder / name).read_bytes() != content:
        clear_own(folder, [name])
    digests = _digests(folder) | {name: sha256_of(content)}
    write_atomically(folder / layout.WRITTEN, json.dumps(digests, sort_keys=True).encode())
    write_atomically(folder / name, content)


def clear_own(folder: Path, names: Iterable[str]) -> None:
    """A file that a user wrote or edited is set aside."""
    for file in filter(Path.is_file, (folder / name for name in names)):
        if sha256_of(file) != _digests(folder).get(file.name) and file.stat().st_size:
            logger.warning("%s is kept as %s.", file, write_keeping_old(file, b""))
        file.unlink()


def _digests(folder: Path) -> dict[str, Any]:
    try:
        return dict(layout.read_json(folder / layout.WRITTEN))
    except (OSError, ValueError, TypeError):
        return {}
