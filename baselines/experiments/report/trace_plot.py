"""`plot_trace`: how knowledge of the best arm spreads among the agents of one run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from baselines.engine.result import curve_rounds
from baselines.experiments.report.plots import label_rounds, plain, tidy
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.faces.tape import FORMAT_VERSION
from coop_mab_env.render.marks import LIAR

if TYPE_CHECKING:
    import xarray as xr

SIZE = (8.5, 9)
_ROWS, _COLUMNS, _STRETCHES = 250, 500, 25
"""A map has at most so many cells, and averages the agents or rounds that share one."""
_ASLEEP = "#d9d9d9"
_BEST: dict[str, Any] = {"marker": "*", "markersize": 9, "color": "#d55e00"}
_LYING: dict[str, Any] = {"marker": "D", "markersize": 4, "color": LIAR}
_NEEDED = ("probs", "played", "losses", "regret", "honest", "label", "place", "best", "seed")


def plot_trace(trace: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """Draw the first run of a trace in three panels, and return the matplotlib figure.

    The panels show the arms' losses, each agent's chance of playing its best arm, and each agent's
    regret. The best arm is that of the whole episode, in hindsight. Neighbours lie together, and
    sleepers and liars are marked. To draw another run or a part, select it first, as in
    `trace.sel(run=3, round=slice(1, 200))`.

    Args:
        trace: From `record`, from a `Recorder`, or from `xarray.open_dataset`.
        figure: An empty figure to draw on. By default pyplot makes a new one.
    """
    run = _first_run(trace)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE)
    figure.set_layout_engine("constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[1, 2.3, 1.3])
    rounds, lying = run["round"].values, ~run["honest"].values.astype(bool)
    # A cell ends with its round, and begins after the recorded round before it.
    ends = np.append(max(0, 2 * rounds[0] - rounds[1]) if len(rounds) > 1 else 0, rounds)
    names = [plain(label, 16) for label in run["label"].values]
    _draw_losses(top, run, ends)
    _draw_chances(middle, run, ends, names)
    _draw_regrets(bottom, run, names, lying)
    best = run["best"].any("agent").values
    _mark_rows(top, best, _BEST)
    which = plain(", ".join(map(str, run["arm"].values[best])))
    keys: dict[str, Any] = {f"Best in hindsight: {which}": Line2D([], [], **_BEST, linestyle="")}
    if (asleep := run["played"].values < 0).any():
        veil = LinearSegmentedColormap.from_list("asleep", [(_ASLEEP, 0), (_ASLEEP, 1)])
        _draw_map(middle, asleep, ends, _COLUMNS, cmap=veil, vmin=0, vmax=1)
        keys["Asleep"] = Patch(color=_ASLEEP)
    if lying.any():
        _mark_rows(middle, lying, _LYING)
        keys["Liar"] = Line2D([], [], **_LYING, linestyle="--")
    label_rounds(bottom)
    bottom.set_xlim(ends[0], ends[-1])
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    n_runs = trace.sizes.get("run", 1)
    figure.suptitle(
        f"Seed {plain(run['seed'].item())}" + f", the first of {n_runs:,} runs" * (n_runs > 1)
    )
    return figure


def _first_run(trace: Any) -> xr.Dataset:
    if lacking := [name for name in _NEEDED if name not in getattr(trace, "variables", ())]:
        raise ValueError(
            f"This {type(trace).__name__} has no {lacking[0]!r}. plot_trace takes the Dataset that "
            "record or Recorder.trace returns, or that xarray.open_dataset reads from its file."
        )
    if trace.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError("This trace is from a later release. Upgrade coop-mab-env.")
    for name in ("round", "agent", "arm"):
        if name not in trace.dims:
            raise ValueError(f"The trace has lost its dimension {name!r}. Select a list of them.")
    if 0 in trace["probs"].shape:
        raise ValueError(f"The trace is empty: its sizes are {dict(trace.sizes)}. Select more.")
    run = trace[[*_NEEDED]].isel(run=0, missing_dims="ignore").transpose("round", "agent", "arm")
    reached = run["played"].notnull().any("agent").values
    return run.isel(round=reached, agent=np.argsort(run["place"].values)).sortby("round")


def _draw_losses(axes: Axes, run: xr.Dataset, ends: Ints) -> None:
    losses, whose = run["losses"], ""
    if "agent" in losses.dims:
        losses, whose = losses.mean("agent"), ", as a mean over agents"
    cells = _draw_map(axes, losses.values, ends, _STRETCHES, cmap="Greys")
    axes.figure.colorbar(cells, label="Mean loss", aspect=8, pad=0.01)
    axes.set_title(f"The arms' losses in the recorded rounds{whose}", loc="left", size=10)
    _name_rows(axes.yaxis, [plain(name, 16) for name in run["arm"].values], 12)
    axes.set_ylabel("Arm")


def _draw_chances(axes: Axes, run: xr.Dataset, ends: Ints, names: list[str]) -> None:
    chance = np.einsum("rak,ak->ra", run["probs"].values, run["best"].values.astype(float))
    asleep = run["played"].values < 0
    cells = _draw_map(axes, np.where(asleep, np.nan, chance), ends, _COLUMNS, vmin=0, vmax=1)
    axes.figure.colorbar(cells, label="Chance", aspect=18.4, pad=0.01)
    several = run["best"].values.sum(axis=1).max() > 1
    which = "one of its best arms" if several else "its best arm"
    axes.set_title(f"Each agent's chance of playing {which}", loc="left", size=10)
    _name_rows(axes.yaxis, names, 36 if len(names) <= 36 else 20)
    axes.set_ylabel("Agent, with neighbours together")


def _draw_regrets(axes: Axes, run: xr.Dataset, names: list[str], lying: Bools) -> None:
    regret, n_agents = run["regret"].values, len(names)
    shown = _borders(len(regret), _COLUMNS)[1:] - 1
    rounds = run["round"].values[shown]
    curves = np.stack(np.broadcast_arrays(rounds, regret[shown].T), axis=2)
    colours = colormaps["winter"](np.linspace(0, 0.85, n_agents))
    width = float(np.clip(5 / np.sqrt(n_agents), 0.3, 1.8))
    axes.add_collection(LineCollection([*curves[~lying]], colors=colours[~lying], lw=width))
    axes.add_collection(LineCollection([*curves[lying]], colors=LIAR, lw=width, linestyle="--"))
    last = np.where(lying[:, None], to_rgba(LIAR), colours)
    axes.scatter(curves[:, -1, 0], regret[-1], 8 * width, last, lw=0, clip_on=False, zorder=3)
    axes.autoscale_view()
    tidy(axes)
    axes.set_title("Each agent's regret", loc="left", size=10)
    axes.set_ylabel("Regret")
    scale = ScalarMappable(Normalize(-0.5, n_agents - 0.5), ListedColormap(last))
    key = axes.figure.colorbar(scale, ax=axes, label="Agent", aspect=10.4, pad=0.01)
    _name_rows(key.ax.yaxis, names, 10)


def _draw_map(axes: Axes, values: np.ndarray, ends: Ints, n_columns: int, **style: Any) -> Any:
    """`values` has a row for each round. A cell is the mean of those in it that are not NaN."""
    columns, rows = _borders(len(values), n_columns), _borders(values.shape[1], _ROWS)

    def totals(table: np.ndarray) -> Floats:
        by_column = np.add.reduceat(table, columns[:-1], axis=0, dtype=float)
        return np.add.reduceat(by_column, rows[:-1], axis=1).T

    means = np.ma.masked_array(totals(np.nan_to_num(values))) / totals(~np.isnan(values))
    return axes.pcolormesh(ends[columns], rows - 0.5, means, rasterized=True, **style)


def _borders(count: int, at_most: int) -> Ints:
    return np.append(0, curve_rounds(count, at_most))


def _name_rows(axis: Any, names: Sequence[str], at_most: int) -> None:
    """The first row is at the top."""
    rows = range(0, len(names), -(-len(names) // at_most))
    axis.set_ticks(rows, [names[row] for row in rows], size=8 if len(rows) <= 30 else 6.5)
    axis.set_inverted(True)


def _mark_rows(axes: Axes, marked: Bools, style: dict[str, Any]) -> None:
    rows, beside = np.flatnonzero(marked), axes.get_yaxis_transform()
    axes.plot(np.full(len(rows), 1.014), rows, ls="", transform=beside, clip_on=False, **style)
