"""`plot_trace`: how knowledge of the best arm spreads among the agents of one run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from baselines.engine.result import curve_rounds
from baselines.experiments.report.plots import label_rounds, plain, tidy
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.faces.tape import COORDINATES, FORMAT_VERSION
from coop_mab_env.render.drawing import LIAR

if TYPE_CHECKING:
    import xarray as xr

SIZE = (8.5, 9)
_ARMS, _ROWS, _COLUMNS, _STRETCHES = 20, 250, 500, 25
"""A map has at most so many cells, and averages the agents or rounds that share one."""
_GREY = "#c8c8c8"
_BEST: dict[str, Any] = {"marker": "*", "markersize": 9, "color": "#d55e00"}
_LYING: dict[str, Any] = {"marker": "D", "markersize": 4, "color": LIAR}
_SLEEPING: dict[str, Any] = {"marker": "s", "markersize": 4, "color": _GREY}
_NEEDED = ("probs", "played", "losses", "regret", *COORDINATES[1:])


def plot_trace(trace: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """Draw the first run of a trace in three panels, and return the matplotlib figure.

    The panels show the losses of up to 20 arms, each agent's chance of playing its best arm, and
    each agent's regret. The best arm is that of the whole episode, in hindsight. Under collisions,
    the chance is that of having one of the best arms alone. Neighbours lie together, and sleepers
    and liars are marked. To draw another run or a part, select it first, as in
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
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[1.35, 2.4, 1.2])
    rounds, lying = run["round"].values, ~run["honest"].values.astype(bool)
    edges = np.r_[rounds[0] - 0.5, (rounds[:-1] + rounds[1:]) / 2, rounds[-1] + 0.5]
    names = [plain(label, 16) for label in run["label"].values]
    _draw_losses(top, run, edges)
    _draw_chances(middle, run, edges, names)
    _draw_regrets(bottom, run, names, lying)
    best = plain(", ".join(map(str, run["arm"].values[run["best"].any("agent").values])))
    keys = {f"Best in hindsight: {best}": Line2D([], [], **_BEST, linestyle="")}
    if (sleeping := (run["played"] < 0).any("round").values).any():
        _mark_rows(middle, sleeping, _SLEEPING)
        keys["Sleeper, and grey while asleep"] = Line2D([], [], **_SLEEPING, linestyle="")
    if lying.any():
        _mark_rows(middle, lying, _LYING)
        keys["Liar"] = Line2D([], [], **_LYING, linestyle="--")
    label_rounds(bottom)
    bottom.set_xlim(edges[0], edges[-1])
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    title = f"Seed {plain(run['seed'].item())}"
    if (n_runs := trace.sizes.get("run", 1)) > 1:
        title += f", the first of {n_runs:,} runs"
    if len(rounds) <= rounds[-1] - rounds[0]:
        title += f", sampled in only {len(rounds):,} rounds"
    figure.suptitle(title)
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
    if not reached.any():
        raise ValueError("The first run has none of these rounds. Select another run.")
    if not run["best"].any("arm").all():
        raise ValueError("The selected arms lack an agent's best one. Keep all the arms.")
    if run["rivals"] >= run.sizes["agent"]:
        raise ValueError("Under collisions, each chance depends on all the agents. Keep them all.")
    return run.isel(round=reached, agent=np.argsort(run["place"].values)).sortby("round")


def _draw_losses(axes: Axes, run: xr.Dataset, edges: Floats) -> None:
    losses, best, n_arms = run["losses"], run["best"].any("agent").values, run.sizes["arm"]
    title = "The arms' losses"
    if n_arms > _ARMS:
        title = f"The losses of the best {_ARMS} of {n_arms:,} arms"
    if "agent" in losses.dims:
        losses, title = losses.mean("agent"), f"{title}, as a mean over agents"
    shown = np.sort(np.lexsort([losses.values.mean(axis=0), ~best])[:_ARMS])
    values = losses.values[:, shown]
    cells = _draw_map(axes, values, edges, _STRETCHES, cmap="Greys", vmax=values.max() or 1)
    axes.figure.colorbar(cells, label="Mean loss", aspect=10.35, pad=0.01)
    axes.set_title(title, loc="left", size=10)
    names = [plain(name, 16) for name in run["arm"].values[shown]]
    _name_rows(axes.yaxis, names, 8 if len(names) <= 14 else 6)
    _mark_rows(axes, best[shown], _BEST)
    axes.set_ylabel("Arm")


def _draw_chances(axes: Axes, run: xr.Dataset, edges: Floats, names: list[str]) -> None:
    probs, best = run["probs"].values, run["best"].values.astype(float)
    what = "playing one of its best arms" if best.sum(axis=1).max() > 1 else "playing its best arm"
    if run["rivals"]:
        # The log of the chance that an agent draws another arm. The draws are independent.
        elsewhere = np.log1p(-np.minimum(probs, 1 - 1e-15))
        probs = probs * np.exp(elsewhere.sum(axis=1, keepdims=True) - elsewhere)
        what = "being alone on one of the best arms"
    chance = np.where(run["played"].values < 0, np.nan, np.einsum("rak,ak->ra", probs, best))
    colours = colormaps["viridis"].with_extremes(bad=_GREY)
    cells = _draw_map(axes, chance, edges, _COLUMNS, cmap=colours, vmax=1)
    axes.figure.colorbar(cells, label="Chance", aspect=18.4, pad=0.01)
    pooled = f", averaged into {_ROWS} rows" * (len(names) > _ROWS)
    axes.set_title(f"Each agent's chance of {what}{pooled}", loc="left", size=10)
    step = 1 if len(names) <= 36 else -(-len(names) // 20)
    _name_rows(axes.yaxis, names, 6 if 26 < len(names) <= 36 else 8, step)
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
    key = axes.figure.colorbar(scale, ax=axes, label="Agent", aspect=9.2, pad=0.01)
    _name_rows(key.ax.yaxis, names, 8, -(-n_agents // 10))


def _draw_map(axes: Axes, values: np.ndarray, edges: Floats, n_columns: int, **style: Any) -> Any:
    """`values` has a row for each round. A cell is the mean of those in it that are not NaN."""
    columns, rows = _borders(len(values), n_columns), _borders(values.shape[1], _ROWS)

    def totals(table: np.ndarray) -> Floats:
        by_column = np.add.reduceat(table, columns[:-1], axis=0, dtype=float)
        return np.add.reduceat(by_column, rows[:-1], axis=1).T

    means = np.ma.masked_array(totals(np.nan_to_num(values))) / totals(~np.isnan(values))
    return axes.pcolormesh(edges[columns], rows - 0.5, means, vmin=0, rasterized=True, **style)


def _borders(count: int, at_most: int) -> Ints:
    return np.append(0, curve_rounds(count, at_most))


def _name_rows(axis: Any, names: Sequence[str], size: float, step: int = 1) -> None:
    """The first row is at the top."""
    axis.set_ticks(range(0, len(names), step), names[::step], size=size)
    axis.set_inverted(True)


def _mark_rows(axes: Axes, marked: Bools, style: dict[str, Any]) -> None:
    rows, beside = np.flatnonzero(marked), axes.get_yaxis_transform()
    axes.plot(np.full(len(rows), 1.014), rows, ls="", transform=beside, clip_on=False, **style)
