"""The part of a report that shows the folder's traces."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from baselines.experiments.report import plots
from baselines.experiments.report.page import Page
from baselines.experiments.report.trace_plot import SIZE, plot_trace
from baselines.experiments.store.results import Stored
from baselines.experiments.store.traces import read_trace, trace_path

_ROUNDING = 1e-4
"""A network in single precision rounds otherwise for one run than for a batch of them."""


def add_traces(page: Page, stored: Stored) -> None:
    for entry in stored.entries:
        if not (file := trace_path(stored.folder, entry.policy)).is_file():
            continue
        page.heading(f"Inside the first run of {entry.policy}")
        try:
            figure = plot_trace(trace := read_trace(file), figure=Figure(SIZE))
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


def _warn(page: Page, text: str) -> None:
    page.text(text, "warning")
    warnings.warn(text, stacklevel=1)
