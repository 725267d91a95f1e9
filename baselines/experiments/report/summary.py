"""The parts of a report that any results folder has."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.engine.statistics import half_width
from baselines.experiments.report import plots
from baselines.experiments.report.latex import to_latex
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.store import layout
from baselines.experiments.store.describe import describe
from baselines.experiments.store.results import Entry, Stored
from baselines.experiments.store.sources import listing
from baselines.experiments.store.summaries import paired_differences, summary_of, table_to_draw
from baselines.experiments.store.tables import csv_text, tuned_rows, write_own
from baselines.theory.bounds import NO_ARM_SETS, NO_COLLISIONS
from coop_mab_env.arrays import Floats
from coop_mab_env.render.fonts import lacking

_MAX_PANELS = 24
_MAX_AGENTS_DRAWN = 40
_MESSAGE_RULES = ("message_size", "share", "hops")
_OTHER_COMPARISONS = {
    NO_ARM_SETS: "Where agents have their own arms, it is against the best of those. ",
    NO_COLLISIONS: "Under collisions, it is against 1/N of the best assignment of distinct arms. ",
}
WORST_OF_A_RUN = "Each run's worst agent"
INTERVALS = "± and bands are Student's 95% intervals over runs."
_FINAL = "Final regret, with 95% intervals."
_ABOUT_THE_TABLE = (
    "The difference is from the row of least regret in the same setting, and is paired run by run. "
    "Those same runs chose that row, which flatters it where several are close. Each run's worst "
    "agent may be another one, so the mean of their regrets is above that of the agent that is "
    f"worst on average, or equal to it. Messages and bits are the mean of a run. {INTERVALS}"
)


def add_warnings(page: Page, stored: Stored) -> None:
    for policy, cause in stored.failures.items():
        page.text(f"{policy} failed {cause}", "warning")
    if stored.is_unfinished:
        page.text(
            "This board was interrupted, and entries that still need further runs are left out. "
            "Repeat the command that made it.",
            "warning",
        )
    if stored.n_missing:
        page.text(
            f"{stored.n_missing:,} planned runs are missing from {stored.folder.name}. "
            "Repeat the command that made it to play them.",
            "warning",
        )


def write_summary(folder: Path, found: Sequence[Stored]) -> None:
    for name, text in summary_files(found).items():
        write_own(folder, name, text)


def summary_files(found: Sequence[Stored]) -> dict[str, str]:
    if (summary := summary_of(found)).empty:
        return {}
    rows = summary.astype(object).where(summary.notna(), "").to_dict("records")
    marked = summary.assign(policy=[e.policy + e.mark for stored in found for e in stored.entries])
    return {layout.SUMMARY: csv_text(rows), layout.SUMMARY_TEX: to_latex(marked)}


def add_sweep(page: Page, stored: Stored, against_parameters: bool) -> None:
    if not stored.entries:
        return
    summary = summary_of([stored])
    if stored.has_liars:
        page.text("Every mean, curve and run's worst agent is over the honest agents.")
    page.heading("Regret over time")
    broken = {rule for entry in stored.entries for rule in entry.game.get("uncovered", ())}
    notes = "".join(note for rule, note in _OTHER_COMPARISONS.items() if rule in broken)
    caption = f"Regret against the best single arm so far. {notes}{INTERVALS}"
    page.figure("regret", _figure(page, stored, summary, "round", _panels(stored)), caption)
    for name in (*stored.columns, *stored.varied) if against_parameters else ():
        if summary[name].nunique() > 1:
            page.heading(f"Regret against {name}")
            figure = _figure(page, stored, summary, name, _panels(stored, [name]))
            page.figure(f"regret-by-{name}", figure, _FINAL)
    if not stored.columns and len(stored.entries[0].game["nodes"]) <= _MAX_AGENTS_DRAWN:
        page.heading("Regret of each agent")
        _add_agents(page, stored.entries, _styles(stored, [e.label for e in stored.entries]))
    bits = summary["bits"].to_numpy()
    if differing := [rows for rows in _panels(stored, _MESSAGE_RULES) if np.ptp(bits[rows])]:
        page.heading("Regret against bits")
        figure = _figure(page, stored, summary, "bits", differing, _MESSAGE_RULES)
        page.figure("regret-against-bits", figure, _FINAL)
    page.heading("Final regret")
    page.text(_ABOUT_THE_TABLE)
    page.table(_regret_rows(stored))
    if chosen := [*map(_tuned_row, tuned_rows(stored))]:
        page.heading("Tuned parameters")
        page.text("Each was chosen for its setting, on seeds that no run above has played.")
        page.table(chosen)
    page.heading("The paper's bounds")
    add_bounds(page, stored)


def _panels(stored: Stored, without: Sequence[str] = ()) -> list[list[int]]:
    """The rows of the summary, grouped by their setting but for some of its columns."""
    groups: dict[Any, list[int]] = {}
    for row, entry in enumerate(stored.entries):
        groups.setdefault(tuple(_setting(entry, without).values()), []).append(row)
    return list(groups.values())


def _setting(entry: Entry, without: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in entry.setting.items() if name not in without}


def _styles(stored: Stored, labels: Sequence[str]) -> plots.Styles:
    everyone = [*stored.policies, *(entry.label for entry in stored.entries), *labels]
    styles = plots.policy_styles([*dict.fromkeys(everyone)])
    return {label: styles[label] for label in dict.fromkeys(labels)}


def _figure(
    page: Page,
    stored: Stored,
    summary: pd.DataFrame,
    x: str,
    panels: list[list[int]],
    pooled: Sequence[str] = (),
) -> Figure:
    """What `plot` draws, in panels with the same axes. Each varied value has its own line.

    Args:
        pooled: The setting's other columns whose values share a panel.
    """
    if len(panels) > _MAX_PANELS:
        page.text(f"The first {_MAX_PANELS} of {len(panels):,} settings are drawn.")
    tables, titles = [], []
    for rows in panels[:_MAX_PANELS]:
        entries = [stored.entries[row] for row in rows]
        labelled = summary.iloc[rows].assign(policy=[e.label_without(x) for e in entries])
        if labelled.get(x) is None or labelled[x].notna().any():
            tables.append(table_to_draw(labelled, entries, x, "regret")[0])
            title = describe(_setting(entries[0], [x, *pooled]))
            titles.append(title or game_title(entries[0]) * (x not in stored.columns))
    whole = pd.concat(tables)
    styles = _styles(stored, whole["policy"].unique())
    figure, axes = plots.panels(titles, styles, "xy")
    for panel, table in zip(axes, tables, strict=True):
        plots.draw(panel, table, x, styles, along_x=whole[x])
    plots.fit_x_axis(axes[0], whole[x])
    return figure


def _add_agents(page: Page, entries: list[Entry], styles: plots.Styles) -> None:
    labels = entries[0].game["labels"]
    labels = [f"#{agent}" if lacking(label) else label for agent, label in enumerate(labels)]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({agent})" for agent, label in enumerate(labels)]
    for liar in entries[0].result.liars:
        labels[liar] += " (liar)"
    series = {e.label: dict(zip(labels, e.result.regret.T, strict=True)) for e in entries}
    figure, (axes,) = plots.panels([game_title(entries[0])], styles)
    plots.draw_against(axes, "Node", series, styles)
    axes.set_ylabel("Regret")
    figure.set_figwidth(max(figure.get_figwidth(), 0.28 * len(labels)))
    page.figure("regret-by-agent", figure, _FINAL)


def game_title(entry: Entry) -> str:
    game = entry.game
    return (
        f"N = {len(game['nodes']):,}, K = {game['n_arms']:,}, T = {game['horizon']:,}, "
        f"longest delay {game['max_delay']:,}"
    ) + f", {len(entry.result.liars):,} lying" * bool(entry.result.liars)


def mean_regret(entry: Entry) -> str:
    return _mean(entry.regrets)


def _regret_rows(stored: Stored) -> Iterator[dict[str, Any]]:
    for rows in _panels(stored):
        entries = [stored.entries[row] for row in rows]
        best = min(entries, key=lambda entry: (entry.partial, entry.regrets.mean()))
        for entry in entries:
            yield {
                **entry.setting,
                "Policy": entry.label,
                "Runs": len(entry.result.seeds),
                "Mean regret": mean_regret(entry),
                "Difference from the best": _mean(paired_differences(entry, best))
                * (entry is not best),
                WORST_OF_A_RUN: _mean(entry.worst_regrets),
                **communication(entry),
            }


def _mean(runs: Floats) -> str:
    return with_interval(runs.mean(), float(half_width(runs))) if len(runs) else ""


def _tuned_row(row: dict[str, Any]) -> dict[str, Any]:
    remark = "At an end of its range. A wider one may hold a better value." * row.pop("at_an_end")
    names = {name: name.capitalize() for name in ("policy", "parameter", "value")}
    cells = {names.get(name, name): "" if v is math.nan else v for name, v in row.items()}
    return cells | {"Remark": remark}


def communication(entry: Entry) -> dict[str, str]:
    return {"Messages": f"{entry.result.messages:,.0f}", "Bits": f"{entry.result.bits:,.0f}"}


def add_bounds(page: Page, stored: Stored) -> None:
    covered = {describe(entry.setting): entry for entry in stored.entries if entry.game["bounds"]}
    others = (entry for entry in stored.entries if describe(entry.setting) not in covered)
    if broken := {rule: 0 for entry in others for rule in entry.game.get("uncovered", ())}:
        page.text(
            f"The paper's bounds are left out of games that break one of its assumptions, "
            f"here that {', and that '.join(broken)}."
        )
    if not covered:
        return
    page.text(
        "Upper bounds on expected regret at the default rates and estimator, with the constants of "
        "the paper's appendix: CFTRL's is the largest of its agents' bounds, and DFTRL's is for "
        "their average. A bound is not proved where an assumption is unmet. Theorem 4.1's "
        "expression is no floor: it has no constant, and on our reading its terms fail where the "
        "last column says so."
    )
    page.table(
        {
            **entry.setting,
            "CFTRL": f"{np.max(bounds['cftrl']):,.0f}",
            "Unmet for CFTRL": "; ".join(bounds["cftrl_unmet"]) or "none",
            "DFTRL": f"{bounds['dftrl']:,.0f}",
            "Unmet for DFTRL": "; ".join(bounds["dftrl_unmet"]) or "none",
            "Theorem 4.1": f"{np.max(bounds['lower_order']):,.0f}",
            "Unmet for Theorem 4.1": "; ".join(bounds.get("lower_unmet", ["not recorded"]))
            or "none",
        }
        for entry in covered.values()
        for bounds in [entry.game["bounds"]]
    )


def add_configuration(page: Page, stored: Stored) -> None:
    games = (entry.game for entry in stored.entries if entry.game["losses_read"])
    for read, arms in dict.fromkeys((g["losses_read"], tuple(g["arm_names"] or ())) for g in games):
        page.text(f"Loss table: {read}. Its arms: {describe(', '.join(arms))}.")
    page.text(json.dumps(stored.manifest["config"], indent=2, ensure_ascii=False), "code")
    for line in listing(stored.manifest):
        page.text(f"{line}.")
    for versions in stored.manifest["versions"]:
        page.text("Played with " + ", ".join(map(" ".join, versions.items())) + ".")
