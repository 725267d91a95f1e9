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
    """Suite 2's, of (runs, scenarios). The interval also counts the doubt about which is worst."""
    choosing, measuring = _resampled_halves(scores, scenarios)
    # Less a standard error, or a mild scenario would often be chosen for its noise.
    return _measured(choosing, measuring, np.nan_to_num(standard_error(choosing.runs)))


def crossed_worst_score(scores: Floats, scenarios: Sequence[str]) -> tuple[int, Estimate]:
    """Suite 3's. Each half of the runs measures the column that the other half finds worst.

    Columns that belong to one scenario, as its agents do, share its name.
    """
    first, second = _resampled_halves(scores, scenarios)
    _, forth = _measured(first, second, _downside(first.runs))
    _, back = _measured(second, first, _downside(second.runs))
    value, resampled = (forth.value + back.value) / 2, (forth.resampled + back.resampled) / 2
    return worst_column(scores), Estimate(value, resampled, back.runs)


def worst_column(scores: Floats) -> int:
    return int((scores.mean(axis=0) - _downside(scores)).argmax())


def _downside(runs: Floats) -> Floats:
    """Two standard errors, from only the runs below the midpoint of the mean and the median.

    Taken off a mean, it keeps a mild scenario from being chosen for its noise. A scenario whose
    noise is a rare, large failure loses much less.
    """
    below = np.minimum(runs - (runs.mean(axis=0) + np.median(runs, axis=0)) / 2, 0)
    return 2 * np.sqrt(2 * (below**2).sum(axis=0) / max(len(runs) - 1, 1) / len(runs))


class _Half(NamedTuple):
    runs: Floats
    resampled_means: Floats


def _resampled_halves(scores: Floats, scenarios: Sequence[str]) -> list[_Half]:
    return [_Half(r, _resampled_means(r, scenarios, n)) for n, r in enumerate(halves(scores))]


def _measured(choosing: _Half, measuring: _Half, doubt: Floats) -> tuple[int, Estimate]:
    worst = int((choosing.runs.mean(axis=0) - doubt).argmax())
    chosen = (choosing.resampled_means - doubt).argmax(axis=1)
    resampled = measuring.resampled_means[np.arange(len(chosen)), chosen]
    return worst, Estimate(float(measuring.runs[:, worst].mean()), resampled, len(measuring.runs))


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
