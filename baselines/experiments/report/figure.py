"""`plot`: one figure of a results folder, on the caller's axes and in the caller's style."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from baselines.experiments.report import plots
from baselines.experiments.store.describe import describe, shown
from baselines.experiments.store.results import read_all
from baselines.experiments.store.summaries import (
    DIFFERENCE,
    identities_of,
    summary_of,
    table_to_draw,
)
from coop_mab_env import checks

_LEGEND_PAD = 0.04
_drawn: "WeakKeyDictionary[Axes, tuple[int, pd.Series]]" = WeakKeyDictionary()
"""The styles that earlier calls have used on some axes, and the values that lie along them."""
_origins: "WeakKeyDictionary[Any, tuple[str, Mapping[str, Any]]]" = WeakKeyDictionary()
"""Each line's policy, and the `where` that selected its rows."""


def plot(
    folder: str | os.PathLike,
    x: str,
    y: str = "regret",
    *,
    ax: Axes | None = None,
    where: Mapping[str, Any] | None = None,
    against: str | None = None,
) -> Axes:
    """Draw a line and a 95% band for each policy of a results folder, and return the axes.

    Colours and sizes come from matplotlib's current style. Each policy also has its own marker and
    dashes, which tell it apart in grey. A policy that does not vary `x` is drawn as a level line.
    If a policy has two rows at one `x`, that is an error, and never an average.

    Args:
        folder: A results folder.
        x: A column of `summarise`, or "round" for the learning curves.
        y: A column of numbers. The regrets and the difference have a band.
        ax: The axes to draw on, which keep their scales and labels. By default pyplot makes new
            ones, with a log scale if the values of `x` span a factor of 8.
        where: For other columns, the value to keep, or a list of values. A policy that lacks a
            varied column is kept.
        against: As in `summarise`, for `y="difference"`.
    """
    if not isinstance(ax, Axes | None):
        raise ValueError(f"ax is a {type(ax).__name__}. Give one Axes of matplotlib.")
    found = read_all(folder)
    entries = [entry for stored in found for entry in stored.entries]
    if not entries:
        raise ValueError(f"{folder} holds no run. Repeat the command that made it.")
    if y in DIFFERENCE and against is None:
        raise ValueError(f'{y} needs a policy to compare with. Add against="LABEL".')
    table, varied = summary_of(found, against), [name for s in found for name in s.varied]
    checks.known_names("column", [x], [*table, "round"])
    checks.known_names("column", [y], ["regret"] if x == "round" else table.select_dtypes("number"))
    table = _selected(table, {} if where is None else where, varied)
    _check_points(table, x, y, varied, list(identities_of(found)))
    entries = [entries[row] for row in table.index]
    table, y_columns = table_to_draw(table, entries, x, y)
    is_new = ax is None
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    has_free_ticks = ax in _drawn or (ax.xaxis.isDefault_majloc and ax.xaxis.isDefault_majfmt)
    n_styles, along_x = _drawn.get(ax, (0, None))
    policies = list(dict.fromkeys(policy for stored in found for policy in stored.policies))
    along_x = pd.concat([along_x, table[x]]).drop_duplicates()
    _drawn[ax] = n_styles + len(policies), along_x
    earlier, _ = ax.get_legend_handles_labels()
    lines = plots.draw(ax, table, x, _styles(policies, n_styles), y_columns, along_x)
    if has_free_ticks:
        plots.fit_x_axis(ax, along_x, with_scale=is_new)
    name = plots.plain(f"Regret − {against}", 28) if y == "difference" else None
    ax.set_ylabel(ax.get_ylabel() or name or plots.AXIS_NAMES.get(y, plots.plain(y)))
    partial = {entry.policy for entry in entries if entry.partial}
    for line, policy in zip(lines, table["policy"].unique(), strict=True):
        _origins[line] = plots.plain(policy) + " [runs missing]" * (policy in partial), where or {}
    _label([line for line in (*earlier, *lines) if line in _origins])
    if x != "policy" or partial or earlier:
        _add_legend(ax, [*earlier, *lines])
    return ax


def _selected(table: pd.DataFrame, where: Mapping[str, Any], varied: Sequence[str]) -> pd.DataFrame:
    if not isinstance(where, Mapping):
        raise ValueError(f'where is {where!r:.60}. Give a dict, as in where={{"delay": 1}}.')
    checks.known_names("column", where, table)
    kept = np.ones(len(table), bool)
    for name, wanted in where.items():
        held = table[name].dropna().drop_duplicates().tolist()
        is_one = (
            isinstance(wanted, str | Mapping) or not np.iterable(wanted) or shown(wanted) in held
        )
        values = [shown(value) for value in ([wanted] if is_one else wanted)]
        for value in (value for value in values if value not in held):
            raise ValueError(f"No row has {name} = {value!r}. Choose from {describe(held)}.")
        kept &= (table[name].isin(values) | (table[name].isna() & (name in varied))).to_numpy()
    if not kept.any():
        raise ValueError(f"No row has all of {describe(where)}. Fix fewer columns.")
    lost = set(table["policy"]) - set(table["policy"][kept])
    if lost and "policy" not in where:
        warnings.warn(f"No row of {', '.join(sorted(lost))} has {describe(where)}.", stacklevel=3)
    return table[kept]


def _check_points(
    table: pd.DataFrame, x: str, y: str, varied: Sequence[str], identity: Sequence[str]
) -> None:
    for name in (x, y) if x != "round" else ():
        missing = table[name].isna()
        if missing.all() or (missing.any() and name not in varied):
            raise ValueError(
                f"{missing.sum():,} of the {len(table):,} rows have no {name}. An earlier release "
                "did not store it, or it is not known for them. Choose other rows with where."
            )
    point = ["policy"] if x in ("round", "policy") else ["policy", x]
    if (twice := table.duplicated(point, keep=False)).any():
        _, rows = next(iter(table[twice].groupby(point, sort=False, dropna=False)))
        differing = {name: rows[name].tolist()[0] for name in identity if rows[name].nunique() > 1}
        raise ValueError(
            f"{rows['policy'].iloc[0]!r} has {len(rows):,} rows at one {x}, which differ in "
            f"{' and '.join(differing)}. Choose one, as with where={differing!r}."
        )


def _styles(policies: Sequence[str], first: int) -> plots.Styles:
    """By a policy's place in its folder, so that it looks alike in all figures of that folder."""
    cycle = [*matplotlib.rcParams["axes.prop_cycle"]]
    return {
        policy: {
            "color": matplotlib.rcParams["lines.color"],
            "linestyle": plots.LINES[number % len(plots.LINES)],
            "marker": plots.MARKERS[number % len(plots.MARKERS)],
            **({"markersize": 4.5} if _is_default("lines.markersize") else {}),
            **normalize_kwargs(cycle[number % len(cycle)], Line2D),
        }
        for number, policy in enumerate(policies, first)
    }


def _label(lines: Sequence[Any]) -> None:
    """A policy that several calls have drawn is told apart by what they selected."""
    for line in lines:
        name, where = _origins[line]
        others = [_origins[other][1] for other in lines if _origins[other][0] == name]
        own = {k: v for k, v in where.items() if any(str(o.get(k)) != str(v) for o in others)}
        own.pop("policy", None)
        if str(line.get_label()) in name:  # otherwise it was renamed
            line.set_label(name + f" ({plots.plain(describe(own))})" * bool(own))


def _is_default(setting: Any) -> bool:
    return matplotlib.rcParams[setting] == matplotlib.rcParamsDefault[setting]


def _add_legend(axes: Axes, handles: Sequence[Any]) -> None:
    """Above the data, in as many columns as fit, unless the style has its own place for it."""
    labels = [handle.get_label() for handle in handles]
    size = "small" if _is_default("legend.fontsize") else None
    options: dict[str, Any] = {"fontsize": size, "handlelength": 2.4, "columnspacing": 0.8}
    options |= {"labelspacing": 0.25, "handletextpad": 0.5}
    if not (_is_default("legend.loc") and axes.get_autoscaley_on()):
        axes.legend(handles, labels, **options)
        return
    figure: Any = axes.figure.figure  # also of a subfigure
    if layout := figure.get_layout_engine():
        layout.execute(figure)  # which settles the size of the axes
    room = axes.get_window_extent()
    for columns in range(min(len(handles), 4), 0, -1):
        legend = axes.legend(handles, labels, loc="upper left", ncols=columns, **options)
        if legend.get_window_extent().width < 0.96 * room.width:
            break
    share = min(legend.get_window_extent().height / room.height + _LEGEND_PAD, 0.6)
    axes.autoscale_view(scalex=False)
    to_data = (axes.transAxes + axes.transData.inverted()).transform
    axes.set_ylim(top=to_data((0, 1 / (1 - share)))[1], auto=None)
