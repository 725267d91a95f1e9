"""The part of a report on how the worst regret grows with one parameter."""

from typing import Any

import numpy as np

from baselines.engine.statistics import half_width
from baselines.experiments.paper.growth import Growth, GrowthStudy, View, growths
from baselines.experiments.report import plots
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.store.results import Stored

_GUIDE: dict[str, Any] = {
    "color": "#888888",
    "marker": "",
    "linewidth": 4,
    "alpha": 0.35,
    "linestyle": "-",
}
_OUR_READING = "This is our reading of Theorem 4.1, which the authors have not seen."


def add_growth(page: Page, name: str, study: GrowthStudy, stored: Stored) -> None:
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
        rows += [_row(view, policy, growth) for policy, growth in found.items()]
    page.figure(name, figure, "The worst adversary's regret at each point, with 95% intervals.")
    page.table(rows)


def _row(view: View, policy: str, growth: Growth) -> dict[str, Any]:
    fitted, _, high = growth.exponent
    regrets = (with_interval(r.mean(), float(half_width(r)), 0) for r in growth.worst_runs.values())
    return {
        "Panel": view.title,
        "Policy": policy,
        "Varied": f"{plots.AXIS_NAMES[view.parameter]}: {', '.join(map(str, growth.values))}",
        "Worst regret": "; ".join(regrets),
        "Exponent": with_interval(fitted, high - fitted, 2),
    }
