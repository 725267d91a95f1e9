"""Studies of how the worst regret grows with one parameter, and the exponents fitted to them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.experiments.paper.verdicts import Exponent, Verdict, fit_exponent, scales_as, slope
from baselines.experiments.search.measuring import run_regrets
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.plan import Setting
from coop_mab_env.arrays import Floats


class View(NamedTuple):
    """One panel of a study: some of its games, against one parameter."""

    title: str
    parameter: str
    where: Mapping[str, Any]
    """The columns that select those games."""
    law: str
    """What each policy's regret is said to do, as in "grows as √d"."""
    order: Callable[[int], float]
    """That law at a value of the parameter."""
    agents: Callable[[int], Sequence[int] | None] = lambda value: None
    """Whose regret counts at that value. By default everyone's."""
    has_scale: bool = False
    """Whether the size of `order` means something, and not only its slope."""


class GrowthStudy(NamedTuple):
    about: str
    settings: Callable[[int, int | None], Iterator[Setting]]
    """From a seed and a number of workers, since it may search."""
    views: Sequence[View]
    runs: int


class Growth(NamedTuple):
    """One policy in one view."""

    values: list[int]
    regrets: Floats
    """Shape (runs, values, adversaries)."""

    @property
    def exponent(self) -> Exponent:
        return fit_exponent(self.values, self.regrets)

    @property
    def worst_runs(self) -> dict[int, Floats]:
        """At each value, the runs against the adversary with the highest mean."""
        worst = self.regrets.mean(axis=0).argmax(axis=1)
        return {value: self.regrets[:, n, worst[n]] for n, value in enumerate(self.values)}


def growths(stored: Stored, view: View) -> dict[str, Growth]:
    found = {}
    for policy in stored.policies:
        by_value: dict[int, list[Floats]] = {}
        for entry in stored.select(policy, **view.where):
            value = entry.setting[view.parameter]
            by_value.setdefault(value, []).append(run_regrets(entry.result, view.agents(value)))
        found[policy] = Growth(list(by_value), np.transpose(list(by_value.values()), (2, 0, 1)))
    return found


def growth_claims(stored: Stored, view: View) -> Iterator[tuple[str, Verdict]]:
    for policy, growth in growths(stored, view).items():
        claimed = float(slope(growth.values, np.array([*map(view.order, growth.values)])))
        yield f"{policy} {view.law}", scales_as(growth.exponent, round(claimed, 9) + 0)
