"""The trace of each policy's first run, which `coop-mab run --trace` keeps in its folder."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.experiments.store import layout
from baselines.experiments.store.keys import digest
from baselines.saving import write_keeping_old

if TYPE_CHECKING:
    import xarray as xr


def trace_path(folder: Path, label: str) -> Path:
    """A label that is no safe name for a file is tidied, and then told apart by a digest."""
    name = re.sub(r"[^a-z0-9]+", "-", label[-60:].lower()).strip("-")
    if name != label:
        name = f"{name}-{digest(label)[:8]}".lstrip("-")
    return folder / layout.TRACES / f"{name}.nc"


def write_trace(file: Path, trace: xr.Dataset) -> None:
    write_keeping_old(file, bytes(trace.to_netcdf(engine="scipy")))


def read_trace(file: Path) -> xr.Dataset:
    import xarray as xr

    try:
        return xr.load_dataset(file, engine="scipy")
    except Exception as error:  # SciPy raises many kinds
        raise layout.DamagedError(file, str(error).partition("\n")[0]) from None
