"""The worst and the typical score, with stratified bootstrap intervals."""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.statistics import (
    bootstrap_margin,
    resampling_weights,
    standard_error,
    t_quantile,
)
from coop_mab_env.arrays import Floats


class Estimate(NamedTuple):
    value: float
    resampled: Floats
    runs: int
    known_margin: float | None = None

    @property
    def margin(self) -> float:
        """Half of its 95% interval."""
        if self.known_margin is not None:
            return self.known_margin
        return bootstrap_margin(self.resampled, self.runs)

    def less(self, other: "Estimate") -> "Estimate":
        """Paired, since every entry's runs of a scenario are resampled alike."""
        return Estimate(self.value - other.value, self.resampled - other.resampled, self.runs)


def halves(runs: Floats) -> tuple[Floats, Floats]:
    """The runs that choose a worst scenario, and those that measure it."""
    return runs[: len(runs) // 2], runs[len(runs) // 2 :]


def worst_score(scores: Floats, scenarios: Sequence[str]) -> tuple[int, Estimate]:
    """Suite 2's, of (runs, scenarios). The interval also counts the doubt about which is worst."""
    choosing, measuring = _resampled_halves([*scores.T], scenarios)
    # Less a standard error, or a mild scenario would often be chosen for its noise.
    return _measured(choosing, measuring, np.nan_to_num(choosing.each(standard_error)))


def crossed_worst_score(
    scores: Floats | Sequence[Floats], scenarios: Sequence[str]
) -> tuple[int, Estimate]:
    """Each half of the runs measures the column that the other half finds worst.

    Args:
        scores: A table of (runs, scenarios), or a list with each scenario's own runs. Those may
            have a column for each agent.
    """
    scores = [*scores.T] if isinstance(scores, np.ndarray) else scores
    first, second = _resampled_halves(scores, scenarios)
    _, forth = _measured(first, second, first.each(_downside))
    _, back = _measured(second, first, second.each(_downside))
    value, resampled = (forth.value + back.value) / 2, (forth.resampled + back.resampled) / 2
    return worst_column(scores), Estimate(value, resampled, min(forth.runs, back.runs))


def highest_score(scores: Sequence[Floats], scenarios: Sequence[str]) -> tuple[int, Estimate]:
    """Suite 4's: the highest mean, once further runs have left little room for a worse one.

    Its interval reaches as far as any scenario's, so it also counts the doubt about which is worst.
    """
    worst, mean, margin = highest_mean(scores)
    resampled = _resampled_means(scores, scenarios, 3).max(axis=1)
    return worst, Estimate(mean, resampled, len(scores[worst]), margin)


def highest_mean(scores: Sequence[Floats]) -> tuple[int, float, float]:
    """Its scenario, its value, and how far above it any scenario's interval reaches."""
    means, margins = cautious_intervals(scores)
    return int(means.argmax()), float(means.max()), float((means + margins).max() - means.max())


def cautious_intervals(scores: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Each scenario's mean, and half of its 99% interval.

    At 95%, too few intervals of the worst score would hold the truth, since runs are skewed, and
    since the worst is chosen from many.
    """
    margins = [t_quantile(len(runs) - 1, 0.99) * standard_error(runs) for runs in scores]
    return np.array([runs.mean() for runs in scores]), np.array(margins)


def worst_column(scores: Iterable[Floats]) -> int:
    return int(np.hstack([runs.mean(axis=0) - _downside(runs) for runs in scores]).argmax())


def _downside(runs: Floats) -> Floats:
    """Two standard errors, from only the runs below the midpoint of the mean and the median.

    Taken off a mean, it keeps a mild scenario from being chosen for its noise. A scenario whose
    noise is a rare, large failure loses much less.
    """
    below = np.minimum(runs - (runs.mean(axis=0) + np.median(runs, axis=0)) / 2, 0)
    return 2 * np.sqrt(2 * (below**2).sum(axis=0) / max(len(runs) - 1, 1) / len(runs))


class _Half(NamedTuple):
    scores: Sequence[Floats]
    resampled_means: Floats

    def each(self, statistic: Callable[[Floats], Any]) -> Floats:
        """Of each column."""
        return np.hstack([np.broadcast_to(statistic(runs), runs.shape[1:]) for runs in self.scores])


def _resampled_halves(scores: Sequence[Floats], scenarios: Sequence[str]) -> list[_Half]:
    both = zip(*map(halves, scores), strict=True)
    return [_Half(half, _resampled_means(half, scenarios, n)) for n, half in enumerate(both)]


def _measured(choosing: _Half, measuring: _Half, doubt: Floats) -> tuple[int, Estimate]:
    worst = int((choosing.each(_mean) - doubt).argmax())
    chosen = (choosing.resampled_means - doubt).argmax(axis=1)
    resampled = measuring.resampled_means[np.arange(len(chosen)), chosen]
    value, runs = measuring.each(_mean)[worst], measuring.each(len)[worst]
    return worst, Estimate(float(value), resampled, int(runs))


def _mean(runs: Floats) -> Floats:
    return runs.mean(axis=0)


def typical_score(scores: Floats, scenarios: Sequence[str]) -> Estimate:
    resampled = np.maximum(_resampled_means([*scores.T], scenarios, 2), 0).mean(axis=1)
    return Estimate(float(np.maximum(scores.mean(axis=0), 0).mean()), resampled, len(scores))


def shared_ranks(estimates: Sequence[Estimate]) -> list[int]:
    """Of estimates in rising order. Each shares a rank until it is clearly behind its first."""
    ranks = [1] * len(estimates)
    for place, estimate in enumerate(estimates[1:], 1):
        behind = estimate.less(estimates[ranks[place - 1] - 1])
        apart = not math.isnan(behind.margin) and behind.value > behind.margin + 1e-9
        ranks[place] = place + 1 if apart else ranks[place - 1]
    return ranks


def _resampled_means(scores: Sequence[Floats], scenarios: Sequence[str], stream: int) -> Floats:
    """Runs are drawn within each scenario, by its name, so no entry's interval moves another's."""
    keys = (zlib.crc32(name.encode(errors="replace")) for name in scenarios)
    columns = zip(keys, scores, strict=True)
    return np.column_stack(
        [resampling_weights(len(runs), key, stream) @ runs for key, runs in columns]
    )
