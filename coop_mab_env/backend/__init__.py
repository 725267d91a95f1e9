"""An earlier release's policies imported from here, so users' copies of them still do."""

from importlib import import_module
from typing import Any

_HOMES = (
    "arrays checks collector graphs graphs.named graphs.topozoo losses losses.synthetic text "
    "reading.sources reading.text core.actions core.batches core.draws core.episodes core.game "
    "core.features core.messages core.ring core.seat core.seeds core.settings faces.aec "
    "faces.parallel faces.rows faces.spaces faces.teams"
)


def __getattr__(name: str) -> Any:
    homes = ["coop_mab_env", *(f"coop_mab_env.{home}" for home in _HOMES.split())]
    for module in () if name.startswith("_") else map(import_module, homes):
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
