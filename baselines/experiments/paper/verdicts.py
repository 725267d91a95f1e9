"""How a claim is judged from runs. The rules are the same for every claim."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from baselines.engine.statistics import bootstrap_margin, half_width, resampling_weights
from coop_mab_env.arrays import Floats

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot tell"
EXPONENT_MARGIN = 0.1
_FEWEST_TO_RESAMPLE = 5


class Verdict(NamedTuple):
    verdict: str
    evidence: str


class Exponent(NamedTuple):
    fitted: float
    low: float
    high: float


def all_lower(differences: Mapping[str, Floats]) -> Verdict:
    """Holds if every paired 95% interval lies below 0, and fails if any lies above."""
    means = np.array([runs.mean() for runs in differences.values()])
    margins = np.array([half_width(runs) for runs in differences.values()])
    evidence = "; ".join(
        f"{where}: {mean:+.1f} ± {margin:.1f}"
        for where, mean, margin in zip(differences, means, margins, strict=True)
    )
    if (means - margins > 0).any():
        return Verdict(FAILS, evidence)
    return Verdict(HOLDS if (means + margins < 0).all() else UNDECIDED, evidence)


def slope(values: Sequence[float], regrets: Floats) -> Floats:
    """Of ln regret against ln value, by least squares along the last axis."""
    centred = np.log(values) - np.log(values).mean()
    return np.log(np.where(regrets > 0, regrets, np.nan)) @ centred / (centred @ centred)


def fit_exponent(values: Sequence[float], regrets: Floats) -> Exponent:
    """`regrets` is (runs, values, adversaries), and the worst adversary counts at each value.

    The 95% interval is from a bootstrap over whole runs, which share their seeds.
    """
    fitted = float(slope(values, regrets.mean(axis=0).max(axis=-1)))
    runs = len(regrets)
    if runs < _FEWEST_TO_RESAMPLE:
        return Exponent(fitted, np.nan, np.nan)
    resampled = np.tensordot(resampling_weights(runs, 0), regrets, axes=1).max(axis=-1)
    margin = bootstrap_margin(slope(values, resampled), runs)
    return Exponent(fitted, fitted - margin, fitted + margin)


def scales_as(exponent: Exponent, claimed: float) -> Verdict:
    """Holds if the interval lies within `EXPONENT_MARGIN` of the claim; fails if wholly outside."""
    fitted, low, high = exponent
    evidence = f"exponent {fitted:z.2f} [{low:z.2f}, {high:z.2f}], against {claimed:.2f}"
    if low >= claimed - EXPONENT_MARGIN and high <= claimed + EXPONENT_MARGIN:
        return Verdict(HOLDS, evidence)
    outside = high < claimed - EXPONENT_MARGIN or low > claimed + EXPONENT_MARGIN
    return Verdict(FAILS if outside else UNDECIDED, evidence)


def under_a_bound(shares: Sequence[Floats]) -> Verdict:
    """`shares` holds, for each setting, each run's regret over the bound."""
    verdict = all_lower({str(number): runs - 1 for number, runs in enumerate(shares)}).verdict
    return Verdict(verdict, f"at most {max(runs.mean() for runs in shares):.0%} of the bound")
