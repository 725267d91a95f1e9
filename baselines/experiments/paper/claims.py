"""The paper's claims, each with a verdict computed from stored runs."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from baselines.experiments.paper import studies, verdicts
from baselines.experiments.paper.growth import Growth, growth_claims
from baselines.experiments.paper.plans import GROWTH_STUDIES
from baselines.experiments.paper.studies import SCALING, SCALING_VALUES, STUDIES, VARIANTS
from baselines.experiments.paper.verdicts import UNDECIDED, Verdict, all_lower, fit_exponent
from baselines.experiments.store.results import Stored
from coop_mab_env.arrays import Floats

Claims = Iterator[tuple[str, Verdict]]
SYMBOLS = {"n_arms": "K", "neighbourhood": "|N(v)|", "delay": "d", "degree": "r", "n_agents": "N"}


class _Runs:
    """One variant of one study."""

    def __init__(self, stored: Stored, variant: str) -> None:
        self.study = STUDIES[stored.manifest["config"]["study"]]
        self.symbol = SYMBOLS[self.study.parameter]
        self.entries = {
            (entry.policy, entry.setting[self.study.parameter]): entry
            for entry in stored.select(variant=variant)
        }

    def of(self, policy: str, value: int) -> Floats:
        return self.entries[policy, value].regrets

    def lower(self, policy: str, other: str, values: tuple[int, ...] = ()) -> Verdict:
        values = values or tuple(self.study.values)
        return all_lower(
            {f"{self.symbol} = {v}": self.of(policy, v) - self.of(other, v) for v in values}
        )

    def scales_as(self, policy: str, claimed: float, offset: int = 0) -> Verdict:
        values = self.study.values
        regrets = np.column_stack([self.of(policy, value) for value in values])
        exponent = fit_exponent([value + offset for value in values], regrets[:, :, None])
        verdict = verdicts.scales_as(exponent, claimed)
        games = [self.entries[policy, value].game for value in values]
        if all(np.min(game["bounds"][policy]) >= game["horizon"] for game in games):
            why = "but the theorem's bound exceeds T here, so the horizon is too short to test it"
            return Verdict(UNDECIDED, f"{verdict.evidence}, {why}")
        return verdict


def _arms(runs: _Runs) -> Claims:
    names = {"center-exp3": "center-based Exp3", "exp3-coop": "Exp3-Coop"}
    for policy in studies.FTRL:
        for other, name in names.items():
            claim = f"{policy.upper()} beats {name} at K = 20, 30 and 40"
            yield claim, runs.lower(policy, other, (20, 30, 40))


def _degree(runs: _Runs) -> Claims:
    steps = {
        f"r = {low} to {high}": runs.of("cftrl", high) - runs.of("cftrl", low)
        for low, high in pairwise(runs.study.values)
    }
    yield "CFTRL's regret falls as the degree r rises", all_lower(steps)
    yield "CFTRL's regret falls about as 1/√r", runs.scales_as("cftrl", -0.5)
    # The theorem counts the agent itself, which matters at such small degrees.
    yield "CFTRL's regret falls about as 1/√(r + 1)", runs.scales_as("cftrl", -0.5, offset=1)


def _delay(runs: _Runs) -> Claims:
    yield "DFTRL beats CFTRL at d = 20 to 40", runs.lower("dftrl", "cftrl")
    yield "CFTRL's regret grows linearly in d", runs.scales_as("cftrl", 1)
    yield "DFTRL's regret grows as √d", runs.scales_as("dftrl", 0.5)


def _sparsity(runs: _Runs) -> Claims:
    yield "CFTRL is no worse than center-based Exp3 at any N", runs.lower("cftrl", "center-exp3")


_CLAIMS: dict[str, Callable[[_Runs], Claims]] = {
    "arms": _arms,
    "degree": _degree,
    "delay": _delay,
    "sparsity": _sparsity,
}


def theorem_order(policy: str, varied: str) -> Floats:
    """The term of the policy's bound that holds the varied parameter, without its constant."""
    orders = []
    for value in SCALING_VALUES[varied]:
        shape = studies.scaling_shape(varied, value)
        n_arms, size = shape["n_arms"], shape["neighbourhood"]
        if varied == "delay":
            orders.append(value if policy == "cftrl" else math.sqrt(value))
        else:  # α = 1 on a complete graph
            sharing = size**-0.5 if policy == "cftrl" else (1 / size + 1 / n_arms) ** 0.25
            orders.append(math.sqrt(n_arms) * sharing)
    return np.array(orders)


def scaling_growth(stored: Stored, policy: str, varied: str) -> Growth:
    values = list(SCALING_VALUES[varied])
    by_value = [stored.select(policy, varied=varied, value=value) for value in values]
    regrets = [[entry.regrets for entry in gaps] for gaps in by_value]
    return Growth(values, np.transpose(regrets, (2, 0, 1)))


def _scaling(stored: Stored, varied: str) -> Claims:
    values, symbol = SCALING_VALUES[varied], SYMBOLS[varied]
    for policy in studies.FTRL:
        exponent = scaling_growth(stored, policy, varied).exponent
        theorem = float(verdicts.slope(values, theorem_order(policy, varied)))
        name = policy.upper()
        shares = [
            entry.regrets / np.mean(entry.game["bounds"][policy])
            for entry in stored.select(policy, varied=varied)
        ]
        yield f"{name} stays under its bound at every {symbol}", verdicts.under_a_bound(shares)
        yield f"{name}'s exponent in {symbol} is its bound's", verdicts.scales_as(exponent, theorem)


def claims(stored: Stored) -> list[dict[str, str]]:
    """A row for each claim and variant; none while the study is unfinished."""
    name = stored.manifest["config"]["study"]
    if stored.n_missing:
        return []
    if name in GROWTH_STUDIES:
        judged = [(v.title, growth_claims(stored, v)) for v in GROWTH_STUDIES[name].views]
    elif name == SCALING:
        judged = [
            ("blocks" if varied == "delay" else "hidden-arm", _scaling(stored, varied))
            for varied in SCALING_VALUES
        ]
    else:
        judged = [(variant, _CLAIMS[name](_Runs(stored, variant))) for variant in VARIANTS]
    return [
        {"study": name, "variant": variant, "claim": claim, **verdict._asdict()}
        for variant, found in judged
        for claim, verdict in found
    ]
