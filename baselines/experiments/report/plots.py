"""Drawing regret. A policy has one colour, line style and marker in every figure."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from baselines.engine.result import Result
from baselines.engine.statistics import half_width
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
}
# The three lists differ in length, so that every combination comes up only once.
_COLOURS = [
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9", "#882255"),
    *("#6b6b00", "#888888", "#e4002b", "#332288", "#117733"),
]
_LINES = ["-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1))]
_MARKERS = "os^DvPX<>h*"

Styles = Mapping[str, Mapping[str, Any]]


def policy_styles(labels: Sequence[str]) -> Styles:
    order = [*CLASSIC_POLICIES, *(label for label in labels if label not in CLASSIC_POLICIES)]
    return {
        label: {
            "color": _COLOURS[number % len(_COLOURS)],
            "linestyle": _LINES[number % len(_LINES)],
            "marker": _MARKERS[number % len(_MARKERS)],
            "markersize": 5,
            "linewidth": 1.5,
        }
        for label, number in zip(labels, map(order.index, labels), strict=True)
    }


def plain(text: object, length: int = 40) -> str:
    """A user's text, shortened in the middle, and kept from being read as mathematics."""
    shown = printable(text)
    shown = shown.translate({ord(char): f"\\u{ord(char):04x}" for char in lacking(shown)})
    if len(shown) > length:
        shown = f"{shown[: length // 2]}…{shown[1 - length // 2 :]}"
    return shown.replace("$", r"\$")


def panels(titles: Sequence[str], styles: Styles, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A panel for each title, and one legend below them."""
    columns = min(2 if len(titles) == 4 else columns, len(titles))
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


def draw_curves(axes: Axes, results: Mapping[str, Result], styles: Styles) -> None:
    for number, (policy, result) in enumerate(results.items()):
        rounds = np.append(0, result.rounds)
        curves = np.pad(result.curve, ((0, 0), (1, 0)))
        mean, margin, style = curves.mean(axis=0), half_width(curves), styles[policy]
        spacing = max(len(rounds) // 6, 1)  # markers are staggered, so that none hides another
        first = (number + 1) * spacing // len(results)
        axes.plot(rounds, mean, markevery=(first, spacing), **style)
        axes.fill_between(
            rounds, mean - margin, mean + margin, color=style["color"], alpha=0.18, lw=0
        )
    label_rounds(axes)
    axes.margins(x=0.01)


def label_rounds(axes: Axes) -> None:
    axes.set_xlabel("Round")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def draw_against_bits(axes: Axes, results: Sequence[tuple[str, Result]], styles: Styles) -> None:
    for policy, result in results:
        margin = np.nan_to_num(result.interval[1] - result.mean_regret)
        style = {**styles[policy], "linestyle": "none", "markersize": 7}
        axes.errorbar(result.bits, result.mean_regret, margin, capsize=2, elinewidth=0.8, **style)
    bits = [result.bits for _, result in results]
    least = min(filter(None, bits))
    if max(bits) > 8 * least:  # a symmetric log scale also has a place for silence
        axes.set_xscale("log" if all(bits) else "symlog", **{} if all(bits) else _from(least))
        if all(bits) and max(bits) < 300 * least:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("Bits sent in a run")
    axes.autoscale_view()


def _from(least: float) -> dict[str, float]:
    return {"linthresh": 10 ** math.floor(math.log10(least))}


def use_log_regret(axes: Axes) -> None:
    low, high = axes.dataLim.intervaly
    axes.set_yscale("log")
    steps = (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def draw_against(
    axes: Axes, parameter: str, series: Mapping[str, Mapping[Any, Floats]], styles: Styles
) -> None:
    """`series` holds each policy's runs at each value of the parameter."""
    values = list(dict.fromkeys(value for runs in series.values() for value in runs))
    numeric = all(map(is_number, values))
    for number, (policy, runs) in enumerate(series.items()):
        order = sorted(runs) if numeric else list(runs)
        aside = 0.5 * (number - (len(series) - 1) / 2) / len(series)
        places = order if numeric else [values.index(value) + aside for value in order]
        means, margins = [runs[v].mean() for v in order], [half_width(runs[v]) for v in order]
        style = {**styles[policy], **({} if numeric else {"linestyle": "none"})}
        axes.errorbar(places, means, np.nan_to_num(margins), capsize=2, elinewidth=0.8, **style)
    axes.set_xlabel(AXIS_NAMES.get(parameter, plain(parameter)))
    if not numeric:
        names = [plain(value, 24) for value in values]
        slanted: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(values)), names, **(slanted if max(map(len, names)) > 3 else {}))
        return
    if min(values) > 0 and max(values) >= 8 * min(values):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.xaxis.set_minor_locator(NullLocator())
    if len(values) <= 6:
        axes.set_xticks(values, [f"{value:,g}" for value in values])
