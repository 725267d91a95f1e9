"""The report on the paper's studies: verdicts, and its figures redrawn."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.engine.statistics import half_width
from baselines.experiments.paper import claims, studies
from baselines.experiments.paper.growth import Growth, GrowthStudy, View, growths
from baselines.experiments.paper.plans import ALL_STUDIES, GROWTH_STUDIES
from baselines.experiments.paper.studies import AS_DEFINED, AS_PUBLISHED, SCALING, STUDIES, VARIANTS
from baselines.experiments.paper.verdicts import EXPONENT_MARGIN
from baselines.experiments.report import plots, summary
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.store.results import Stored
from baselines.experiments.store.summaries import summary_of
from baselines.experiments.store.tables import write_csv

_INTRODUCTION = (
    "The paper's studies are played twice. “As defined” uses the estimator and the learning rates "
    "that the paper defines, on fresh losses in every run. “As published” uses the settings of "
    "the authors' released code, which made the figures: a learning rate of 0.1, an estimator "
    "that counts only the neighbours who played an arm, and one fixed loss table. The verdicts "
    "are about these experiments; none bears on the proofs."
)
_RULES = (
    "A comparison holds if every paired 95% interval is on the claimed side of 0, and does not "
    "hold if any is on the other. A rate holds if the 95% interval of the fitted exponent lies "
    f"within {EXPONENT_MARGIN} of the claim, and does not if it lies wholly outside that range."
)
_REMARKS = {
    "arms": "The published means come from ten heavy-tailed runs, so they do not pin a value.",
    "degree": "The published horizon is not recorded; 10,000 fits the figure better than 1,000.",
    "sparsity": (
        "The published values are single runs on other draws of these graphs. In the released "
        "code a follower takes its mass from its center, not its origin, so some followers copy "
        "one another and never learn. We keep the paper's definition in both variants."
    ),
}
_RECORDED = {"linestyle": "none", "markerfacecolor": "none", "markersize": 9}
_WIDE = {"marker": "", "linewidth": 4, "linestyle": "-"}
_GUIDE: dict[str, Any] = {**_WIDE, "color": "#888888", "alpha": 0.35}
_OUR_READING = "This is our reading of Theorem 4.1, which the authors have not seen."


def add_reproduction(page: Page, found: Sequence[Stored]) -> None:
    by_name = {stored.manifest["config"]["study"]: stored for stored in found}
    named = {name: by_name[name] for name in ALL_STUDIES if name in by_name}
    for stored in named.values():
        summary.add_warnings(page, stored)
    if named.keys() & STUDIES.keys():
        page.text(_INTRODUCTION)
    page.heading("Verdicts")
    page.text(_RULES)
    verdicts = [row for stored in named.values() for row in claims.claims(stored)]
    write_csv(page.folder / "verdicts.csv", verdicts)
    page.table({key.capitalize(): value for key, value in row.items()} for row in verdicts)
    for name, stored in named.items():
        if stored.n_missing:
            continue
        page.heading(f"The {name} study")
        if name in GROWTH_STUDIES:
            _add_growth(page, name, GROWTH_STUDIES[name], stored)
        else:
            _add_scaling(page, stored) if name == SCALING else _add_study(page, name, stored)
            summary.add_bounds(page, stored)
    page.heading("Configuration")
    for stored in named.values():
        summary.add_configuration(page, stored)


def _add_study(page: Page, name: str, stored: Stored) -> None:
    study, recorded = STUDIES[name], studies.published_values(name)
    runs = stored.manifest["config"]["runs"]
    page.text(f"{study.about}; {runs} runs. {_REMARKS.get(name, '')}")
    styles = plots.policy_styles(study.policies)
    hollow = {policy: {**styles[policy], **_RECORDED} for policy in recorded}
    legend = {**styles, **{f"{policy}, published": style for policy, style in hollow.items()}}
    figure, axes = plots.panels(list(VARIANTS.values()), legend, "xy")
    table = summary_of([stored])
    for panel, variant in zip(axes, VARIANTS, strict=True):
        plots.draw(panel, table[table["variant"] == variant], study.parameter, styles)
        plots.fit_x_axis(panel, table[study.parameter])
    for policy, means in recorded.items():
        axes[1].plot(study.values, means, **hollow[policy])
    page.figure(name, figure, "Final regret with 95% intervals. Hollow: the authors' values.")
    if name == "arms":
        _add_arms_curves(page, stored, styles)
    page.table(_comparison(stored, name))


def _add_arms_curves(page: Page, stored: Stored, styles: plots.Styles) -> None:
    settings = [(variant, n_arms) for variant in VARIANTS for n_arms in (20, 30, 40)]
    figure, axes = plots.panels([f"K = {k}, {variant}" for variant, k in settings], styles, "xy")
    for panel, (variant, n_arms) in zip(axes, settings, strict=True):
        entries = stored.select(variant=variant, n_arms=n_arms)
        plots.draw_curves(panel, {entry.policy: entry.result for entry in entries}, styles)
    page.figure("arms-over-time", figure, f"Regret over time. {summary.INTERVALS}")


def _comparison(stored: Stored, name: str) -> Iterator[dict[str, Any]]:
    study, recorded = STUDIES[name], studies.published_values(name)
    for policy in study.policies:
        defined = stored.select(policy, variant=AS_DEFINED)
        for number, ours in enumerate(stored.select(policy, variant=AS_PUBLISHED)):
            theirs = recorded[policy][number] if policy in recorded else None
            yield {
                "Policy": policy,
                plots.AXIS_NAMES[study.parameter]: study.values[number],
                "As defined": summary.mean_regret(defined[number]),
                "As published": summary.mean_regret(ours),
                "The authors' value": f"{theirs:.1f}" if theirs else "",
                "Ours against theirs": f"{ours.regrets.mean() / theirs - 1:+.1%}" if theirs else "",
            }


def _add_scaling(page: Page, stored: Stored) -> None:
    page.text(
        f"Complete graphs, T = {studies.SCALING_HORIZON:,}, on the adversaries of Theorem 4.1. For "
        "K and |N(v)| it is hidden-arm, at the worst of five gaps for each point; for d it is "
        "blocks. On blocks no learner can use what it sees in time, so every policy that waits "
        "for its messages has the same expected regret. A different exponent breaks no upper "
        "bound. In K, the range of the Tsallis entropy grows as √K − 1, which is steeper than the "
        "bound's √K at these sizes."
    )
    styles = plots.policy_styles(studies.FTRL)
    guides = {policy: {**styles[policy], **_WIDE, "alpha": 0.25} for policy in styles}
    legend = {**styles, **{f"slope of {policy}'s bound": style for policy, style in guides.items()}}
    figure, axes = plots.panels(["hidden-arm, worst gap"] * 2 + ["blocks"], legend)
    for panel, (varied, values) in zip(axes, studies.SCALING_VALUES.items(), strict=True):
        series = {p: claims.scaling_growth(stored, p, varied).worst_runs for p in styles}
        for policy in styles:
            order = claims.theorem_order(policy, varied)
            start = series[policy][values[0]].mean()
            panel.plot(values, start * order / order[0], **guides[policy])
        plots.draw_against(panel, varied, series, styles)
        plots.use_log_regret(panel)
    page.figure(SCALING, figure, "Each bound's slope is drawn from the policy's first point.")
    page.table(
        {**entry.setting, "Policy": entry.policy, "Regret": summary.mean_regret(entry)}
        for entry in stored.entries
    )


def _add_growth(page: Page, name: str, study: GrowthStudy, stored: Stored) -> None:
    of_the_theorem = study.views[0].has_scale
    runs = stored.manifest["config"]["runs"]
    page.text(f"{study.about} There are {runs} runs. {_OUR_READING * of_the_theorem}")
    styles = plots.policy_styles(stored.policies)
    guide = "Theorem 4.1's expression" if of_the_theorem else "slope of the claim"
    figure, axes = plots.panels([view.title for view in study.views], {**styles, guide: _GUIDE})
    rows = []
    for panel, view in zip(axes, study.views, strict=True):
        found = growths(stored, view)
        series = {policy: growth.worst_runs for policy, growth in found.items()}
        values = next(iter(found.values())).values
        order = np.array([*map(view.order, values)])
        lowest = min(runs[values[0]].mean() for runs in series.values())
        panel.plot(values, order if view.has_scale else lowest * order / order[0], **_GUIDE)
        plots.draw_against(panel, view.parameter, series, styles)
        plots.use_log_regret(panel)
        panel.set_ylabel("Worst regret" * bool(panel.get_ylabel()))
        rows += [_growth_row(view, policy, growth) for policy, growth in found.items()]
    page.figure(name, figure, "The worst adversary's regret at each point, with 95% intervals.")
    page.table(rows)


def _growth_row(view: View, policy: str, growth: Growth) -> dict[str, Any]:
    fitted, _, high = growth.exponent
    regrets = (with_interval(r.mean(), float(half_width(r)), 0) for r in growth.worst_runs.values())
    return {
        "Panel": view.title,
        "Policy": policy,
        "Varied": f"{plots.AXIS_NAMES[view.parameter]}: {', '.join(map(str, growth.values))}",
        "Worst regret": "; ".join(regrets),
        "Exponent": with_interval(fitted, high - fitted, 2),
    }
