"""The worst and the typical score, with stratified bootstrap intervals."""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.engine.statistics import bootstrap_margin, resampling_weights, standard_error
from coop_mab_env.arrays import Floats


class Estimate(NamedTuple):
    value: float
    resampled: Floats
    runs: int

    @property
    def margin(self) -> float:
        """Half of its 95% interval."""
        return bootstrap_margin(self.resampled, self.runs)

    def less(self, other: "Estimate") -> "Estimate":
        """Paired, since every entry's runs of a scenario are resampled alike."""
        return Estimate(self.value - other.value, self.resampled - other.resampled, self.runs)


def halves(runs: Floats) -> tuple[Floats, Floats]:
    """The runs that choose a worst scenario, and those that measure it."""
    return runs[: len(runs) // 2], runs[len(runs) // 2 :]


def worst_score(scores: Floats, scenarios: Sequence[str]) -> tuple[int, Estimate]:
    """`scores` is (runs, scenarios). The interval also counts the doubt about which is worst."""
    choosing, measuring = halves(scores)
    # Less a standard error, or a mild scenario would often be chosen for its noise.
    doubt = np.nan_to_num(standard_error(choosing))
    worst = int((choosing.mean(axis=0) - doubt).argmax())
    chosen = (_resampled_means(choosing, scenarios, 0) - doubt).argmax(axis=1)
    resampled = _resampled_means(measuring, scenarios, 1)[np.arange(len(chosen)), chosen]
    return worst, Estimate(float(measuring[:, worst].mean()), resampled, len(measuring))


def typical_score(scores: Floats, scenarios: Sequence[str]) -> Estimate:
    resampled = np.maximum(_resampled_means(scores, scenarios, 2), 0).mean(axis=1)
    return Estimate(float(np.maximum(scores.mean(axis=0), 0).mean()), resampled, len(scores))


def shared_ranks(estimates: Sequence[Estimate]) -> list[int]:
    """Of estimates in rising order. Each shares a rank until it is clearly behind its first."""
    ranks = [1] * len(estimates)
    for place, estimate in enumerate(estimates[1:], 1):
        behind = estimate.less(estimates[ranks[place - 1] - 1])
        apart = not math.isnan(behind.margin) and behind.value > behind.margin + 1e-9
        ranks[place] = place + 1 if apart else ranks[place - 1]
    return ranks


def _resampled_means(scores: Floats, scenarios: Sequence[str], stream: int) -> Floats:
    """Runs are drawn within each scenario, by its name, so no entry's interval moves another's."""
    keys = (zlib.crc32(name.encode(errors="replace")) for name in scenarios)
    columns = zip(keys, scores.T, strict=True)
    return np.transpose(
        [resampling_weights(len(runs), key, stream) @ runs for key, runs in columns]
    )
