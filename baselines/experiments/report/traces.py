"""The trace of each policy's first run, which `coop-mab run --trace` keeps and reports."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.experiments.report import plots
from baselines.experiments.report.page import Page
from baselines.experiments.report.trace_plot import SIZE, plot_trace
from baselines.experiments.store import layout
from baselines.experiments.store.keys import digest
from baselines.experiments.store.results import Stored

_ROUNDING = 1e-4
"""A network in single precision rounds otherwise for one run than for a batch of them."""


def trace_path(folder: Path, label: str) -> Path:
    """A label that is no safe name for a file is tidied, and then told apart by a digest."""
    name = re.sub(r"[^a-z0-9]+", "-", label[-60:].lower()).strip("-")
    if name != label:
        name = f"{name}-{digest(label)[:8]}".lstrip("-")
    return folder / layout.TRACES / f"{name}.nc"


def add_traces(page: Page, stored: Stored) -> None:
    for entry in stored.entries:
        if not (file := trace_path(stored.folder, entry.policy)).is_file():
            continue
        page.heading(f"Inside the first run of {entry.policy}")
        try:
            figure = plot_trace(trace := _read(file), figure=Figure(SIZE))
        except ValueError as error:
            _warn(page, f"The trace of {entry.policy} is left out. {error}")
            continue
        final, kept = trace["regret"].values[0, -1], entry.result.regret[0]
        if final.shape != kept.shape or not np.allclose(final, kept, _ROUNDING, _ROUNDING):
            _warn(
                page,
                f"The trace of {entry.policy} ends with other regrets than its first stored run. "
                "Either the policy does not repeat itself (see `coop-mab check`), or the trace is "
                "of an earlier run: repeat the command with --trace.",
            )
        figure.suptitle(f"{plots.plain(entry.policy)}. {figure.get_suptitle()}")
        page.figure(f"trace-{file.stem}", figure, f"Drawn from {file.relative_to(stored.folder)}.")


def _read(file: Path) -> Any:
    import xarray as xr

    try:
        return xr.load_dataset(file, engine="scipy")
    except Exception as error:  # SciPy raises many kinds
        raise layout.DamagedError(file, str(error).partition("\n")[0]) from None


def _warn(page: Page, text: str) -> None:
    page.text(text, "warning")
    warnings.warn(text, stacklevel=1)
