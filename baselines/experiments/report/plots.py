"""Drawing regret. A policy has one colour, line style and marker in every figure."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    EngFormatter,
    FixedLocator,
    LogLocator,
    MaxNLocator,
    NullLocator,
    StrMethodFormatter,
)

from baselines.engine.result import Result
from baselines.engine.statistics import mean_low_high
from baselines.experiments.report.latex import escaped
from baselines.experiments.store.summaries import REGRET as SUMMARY_REGRET
from baselines.experiments.store.summaries import curves_of
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env.arrays import Floats
from coop_mab_env.checks import is_number
from coop_mab_env.render.fonts import lacking
from coop_mab_env.text import printable

REGRET = "Regret, mean over agents"
AXIS_NAMES = {
    "n_arms": "Arms K",
    "horizon": "Horizon T (rounds)",
    "delay": "Delay d (rounds)",
    "slow_delay": "Delay of the slow links (rounds)",
    "drop_probability": "Chance that a message is lost",
    "awake": "Chance to be awake",
    "jitter": "Jitter J (rounds)",
    "message_size": "Floats a message M",
    "degree": "Degree r",
    "n_agents": "Agents N",
    "neighbourhood": "Neighbourhood size |N(v)|",
    "graph": "Graph",
    "losses": "Losses",
    "learning_rate": "Learning rate",
    "round": "Round",
    "policy": "Policy",
    "regret": "Regret",
    "worst_regret": "Worst agent's regret",
    "messages": "Messages sent in a run",
    "bits": "Bits sent in a run",
    "mean_degree": "Mean degree",
    "max_degree": "Largest degree",
    "independence_number": "Independence number",
}
# The three lists differ in length, so that every combination comes up only once.
_COLOURS = [
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9", "#882255"),
    *("#6b6b00", "#888888", "#e4002b", "#332288", "#117733"),
]
LINES = ["-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (9, 2)), (0, (2, 3))]
MARKERS = "os^DvPX<>h*"

Styles = Mapping[str, Mapping[str, Any]]


def policy_styles(labels: Sequence[str]) -> Styles:
    """A classic policy always has the same style. Others get the colours that are left."""
    own = {name: number for number, name in enumerate(CLASSIC_POLICIES) if name in labels}
    spare = itertools.chain(
        range(len(CLASSIC_POLICIES), len(_COLOURS)),
        (number for number in range(len(CLASSIC_POLICIES)) if number not in own.values()),
        itertools.count(len(_COLOURS)),
    )
    numbers = {label: own[label] if label in own else next(spare) for label in labels}
    return {
        label: {
            "color": _COLOURS[number % len(_COLOURS)],
            "linestyle": LINES[number % len(LINES)],
            "marker": MARKERS[number % len(MARKERS)],
            "markersize": 5,
            "linewidth": 1.5,
        }
        for label, number in numbers.items()
    }


def plain(text: object, length: int = 40) -> str:
    """A user's text, shortened in the middle, and kept from being read as mathematics."""
    shown = printable(text)
    shown = shown.translate({ord(char): f"\\u{ord(char):04x}" for char in lacking(shown)})
    if len(shown) > length:
        shown = f"{shown[: length // 2]}…{shown[1 - length // 2 :]}"
    return escaped(shown) if matplotlib.rcParams["text.usetex"] else shown.replace("$", r"\$")


def panels(titles: Sequence[str], styles: Styles, shared: str = "") -> tuple[Figure, list[Axes]]:
    """A panel for each title, and one legend below them. `shared` is "y" or "xy", or neither."""
    columns = min(2 if len(titles) == 4 else 3, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = (7, 4.2) if len(titles) == 1 else (max(3.7 * columns, 8.6), 3.1 * rows)
    labels = [plain(label) for label in styles]
    inches = [0.8 + 0.075 * len(label) for label in labels]
    across = len(labels) if sum(inches) <= width else max(1, int(width / max(inches)))
    figure = Figure((width, height + 0.25 * math.ceil(len(labels) / across)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(textwrap.fill(plain(title, 150), int(11 * width / columns)), size=10)
        tidy(panel)
    for panel, name in itertools.product(axes[1:], shared):
        getattr(panel, f"share{name}")(axes[0])
    for panel in axes[::columns]:
        panel.set_ylabel(REGRET)
    handles = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=across, frameon=False, handlelength=3
    )
    return figure, axes


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#ececec")
    axes.set_axisbelow(True)


def label_rounds(axes: Axes) -> None:
    axes.set_xlabel("Round")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def use_log_regret(axes: Axes) -> None:
    low, high = axes.dataLim.intervaly
    axes.set_yscale("log")
    steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def draw(
    axes: Axes,
    table: pd.DataFrame,
    x: str,
    styles: Styles,
    y: Sequence[str] = SUMMARY_REGRET,
    along_x: pd.Series | None = None,
) -> list[Line2D]:
    """A line and a band for each `policy` of the table. One that has no `x` gets a level line.

    Args:
        y: The column to draw, and perhaps the two with the ends of its interval.
        along_x: The values on the axis, if there are more than the table's.
    """
    values = list((table[x] if along_x is None else along_x).dropna().drop_duplicates())
    numeric, policies = all(map(is_number, values)), table.groupby("policy", sort=False)
    lines = []
    for number, (policy, rows) in enumerate(policies):
        style = {**styles[policy], "label": plain(policy)}
        if rows[x].isna().all():
            span = (min(values), max(values)) if numeric else (-0.3, len(values) - 0.7)
            rows, places, joined = rows.iloc[[0, 0]], np.array(span), True
            style["marker"] = ""  # which would claim a measurement at that x
        elif numeric:
            rows = rows.sort_values(x, kind="stable")
            places = rows[x].to_numpy(float)
            joined = np.ptp(places) > 0
        else:  # side by side, so that no bar hides another
            aside = 0.5 * (x != "policy") * (number - (len(policies) - 1) / 2) / len(policies)
            places, joined = np.array([values.index(value) + aside for value in rows[x]]), False
        if joined and (spacing := len(places) // 6) > 1:  # staggered, for the same reason
            style["markevery"] = (number + 1) * spacing // len(policies), spacing
        mean, *ends = (rows[name].to_numpy(float) for name in y)
        style |= {} if joined else {"linestyle": "none"}
        lines += axes.plot(places, mean, **style)
        if ends and joined:
            axes.fill_between(places, *ends, color=style["color"], alpha=0.18, lw=0)
        elif ends:
            axes.vlines(places, *ends, color=style["color"], lw=1)
    if not axes.get_xlabel():
        axes.set_xlabel(AXIS_NAMES.get(x, plain(x)))
    if not numeric:
        names = [plain(value, 24) for value in values]
        slanted: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(values)), names, **(slanted if max(map(len, names)) > 3 else {}))
    return lines


def fit_x_axis(axes: Axes, values: pd.Series, with_scale: bool = True) -> None:
    """Choose the ticks that suit this column, and perhaps the scale."""
    points = values.dropna().drop_duplicates().tolist()
    if not all(map(is_number, points)):
        return
    points, axis = sorted(points), axes.xaxis
    least = next((point for point in points if point > 0), math.inf)
    if with_scale and values.name != "round" and points[0] >= 0 and points[-1] >= 8 * least:
        if points[0]:
            axes.set_xscale("log")
        else:  # a symmetric log scale also has a place for 0
            axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.5)
    gaps = np.diff(axis.get_transform().transform(np.array(points, float)))
    is_a_cost = values.name in ("bits", "messages")
    if len(points) <= 6 and not is_a_cost and all(gaps > gaps.sum() / 12):
        axis.set_major_locator(FixedLocator(points))
    elif axes.get_xscale() == "linear":
        is_whole = not any(point % 1 for point in points)
        axis.set_major_locator(MaxNLocator(5, integer=is_whole, steps=[1, 2, 2.5, 5, 10]))
    elif axes.get_xscale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if points[-1] < 100 * least else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(EngFormatter(sep="") if is_a_cost else _tick_label)
    axes.autoscale_view()


def _tick_label(value: float, _: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def draw_curves(axes: Axes, results: Mapping[str, Result], styles: Styles) -> None:
    curves = curves_of(pd.DataFrame({"policy": list(results)}), list(results.values()))
    draw(axes, curves, "round", styles)
    label_rounds(axes)


def draw_against(
    axes: Axes, x: str, series: Mapping[str, Mapping[Any, Floats]], styles: Styles
) -> None:
    """For runs that no summary holds: those of each policy at each value of `x`."""
    rows = [(p, at, *mean_low_high(runs)) for p in series for at, runs in series[p].items()]
    table = pd.DataFrame(rows, columns=["policy", x, *SUMMARY_REGRET])
    draw(axes, table, x, styles)
    fit_x_axis(axes, table[x])
