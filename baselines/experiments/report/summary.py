"""The parts of a report that any results folder has."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from baselines.engine.statistics import half_width
from baselines.experiments.report import plots
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.store.describe import describe
from baselines.experiments.store.results import Entry, Stored
from baselines.theory.bounds import NO_ARM_SETS, NO_COLLISIONS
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


def add_sweep(page: Page, stored: Stored, against_parameters: bool) -> None:
    if not stored.entries:
        return
    played = dict.fromkeys(entry.label for entry in stored.entries)
    styles = plots.policy_styles([*dict.fromkeys([*stored.policies, *played])])
    styles = {policy: style for policy, style in styles.items() if policy in played}
    if stored.has_liars:
        page.text("Every mean, curve and run's worst agent is over the honest agents.")
    page.heading("Regret over time")
    _add_curves(page, stored, styles)
    swept = [c for c in stored.columns if len({entry.setting[c] for entry in stored.entries}) > 1]
    for parameter in swept if against_parameters else ():
        page.heading(f"Regret against {parameter}")
        _add_against(page, stored, parameter, styles)
    if not stored.columns and len(stored.entries[0].game["nodes"]) <= _MAX_AGENTS_DRAWN:
        page.heading("Regret of each agent")
        _add_agents(page, stored.entries, styles)
    _add_against_bits(page, stored, styles)
    page.heading("Final regret")
    page.text(
        "Each run's worst agent may be another one, so the mean of their regrets is above that of "
        "the agent that is worst on average, or equal to it. Messages and bits are the mean of a "
        f"run. {INTERVALS}"
    )
    page.table(map(_regret_row, stored.entries))
    page.heading("The paper's bounds")
    add_bounds(page, stored)


def _grouped(page: Page, entries: Iterable[Entry], without: str = "") -> dict[str, list[Entry]]:
    """The entries of each panel, by its title."""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        shown = {key: value for key, value in entry.setting.items() if key != without}
        groups.setdefault(describe(shown), []).append(entry)
    if len(groups) > _MAX_PANELS:
        page.text(f"The first {_MAX_PANELS} of {len(groups):,} settings are drawn.")
    return dict(list(groups.items())[:_MAX_PANELS])


def _add_curves(page: Page, stored: Stored, styles: plots.Styles) -> None:
    groups = _grouped(page, stored.entries)
    titles = [title or game_title(entries[0]) for title, entries in groups.items()]
    figure, axes = plots.panels(titles, styles)
    for panel, entries in zip(axes, groups.values(), strict=True):
        plots.draw_curves(panel, {entry.label: entry.result for entry in entries}, styles)
    broken = {rule for entry in stored.entries for rule in entry.game.get("uncovered", ())}
    notes = "".join(note for rule, note in _OTHER_COMPARISONS.items() if rule in broken)
    page.figure("regret", figure, f"Regret against the best single arm so far. {notes}{INTERVALS}")


def _add_against(page: Page, stored: Stored, parameter: str, styles: plots.Styles) -> None:
    groups = _grouped(page, stored.entries, without=parameter)
    figure, axes = plots.panels(list(groups), styles)
    for panel, entries in zip(axes, groups.values(), strict=True):
        plots.draw_against(panel, parameter, by_policy(entries, parameter), styles)
    page.figure(f"regret-by-{parameter}", figure, "Final regret, with 95% intervals.")


def _add_against_bits(page: Page, stored: Stored, styles: plots.Styles) -> None:
    """Where policies differ in what they send. A swept rule of messages shares one panel."""
    groups: dict[str, list[Entry]] = {}
    for entry in stored.entries:
        shown = {key: value for key, value in entry.setting.items() if key not in _MESSAGE_RULES}
        groups.setdefault(describe(shown), []).append(entry)
    differing = [pair for pair in groups.items() if len({e.result.bits for e in pair[1]}) > 1]
    if differing := differing[:_MAX_PANELS]:
        page.heading("Regret against bits")
        figure, axes = plots.panels([t or game_title(all_[0]) for t, all_ in differing], styles)
        for panel, (_, entries) in zip(axes, differing, strict=True):
            plots.draw_against_bits(panel, [(e.label, e.result) for e in entries], styles)
        page.figure("regret-against-bits", figure, "Final regret, with 95% intervals.")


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
    page.figure("regret-by-agent", figure, "Final regret, with 95% intervals.")


def by_policy(entries: Iterable[Entry], parameter: str) -> dict[str, dict[Any, Any]]:
    series: dict[str, dict[Any, Any]] = {}
    for entry in entries:
        series.setdefault(entry.label, {})[entry.setting[parameter]] = entry.regrets
    return series


def game_title(entry: Entry) -> str:
    game = entry.game
    return (
        f"N = {len(game['nodes']):,}, K = {game['n_arms']:,}, T = {game['horizon']:,}, "
        f"longest delay {game['max_delay']:,}"
    ) + f", {len(entry.result.liars):,} lying" * bool(entry.result.liars)


def mean_regret(entry: Entry) -> str:
    return with_interval(entry.regrets.mean(), float(half_width(entry.regrets)))


def _regret_row(entry: Entry) -> dict[str, Any]:
    worst = entry.worst_regrets
    return {
        **entry.setting,
        "Policy": entry.label,
        "Runs": len(worst),
        "Mean regret": mean_regret(entry),
        WORST_OF_A_RUN: with_interval(worst.mean(), float(half_width(worst))),
        **communication(entry),
    }


def communication(entry: Entry) -> dict[str, str]:
    return {"Messages": f"{entry.result.messages:,.0f}", "Bits": f"{entry.result.bits:,.0f}"}


def add_bounds(page: Page, stored: Stored) -> None:
    covered = [entry for entry in stored.entries if entry.game["bounds"]]
    if broken := {rule: 0 for e in stored.entries for rule in e.game.get("uncovered", ())}:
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
    one_each = {describe(entry.setting): entry for entry in covered}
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
        for entry in one_each.values()
        for bounds in [entry.game["bounds"]]
    )


def add_configuration(page: Page, stored: Stored) -> None:
    games = (entry.game for entry in stored.entries if entry.game["losses_read"])
    for read, arms in dict.fromkeys((g["losses_read"], tuple(g["arm_names"] or ())) for g in games):
        page.text(f"Loss table: {read}. Its arms: {describe(', '.join(arms))}.")
    page.text(json.dumps(stored.manifest["config"], indent=2, ensure_ascii=False), "code")
    for versions in stored.manifest["versions"]:
        page.text("Played with " + ", ".join(map(" ".join, versions.items())) + ".")
