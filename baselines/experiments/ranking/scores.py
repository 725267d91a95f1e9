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
    choosing, measuring = _resampled_halves(scores, scenarios)
    return _worst_of(choosing.runs), _measured(choosing, measuring)


def crossed_worst_score(scores: Floats, scenarios: Sequence[str]) -> tuple[int, Estimate]:
    """The mean of `worst_score` and of the same with the halves swapped, so that all runs count.

    Columns that belong to one scenario, as its agents do, share its name.
    """
    first, second = _resampled_halves(scores, scenarios)
    forth, back = _measured(first, second), _measured(second, first)
    value, resampled = (forth.value + back.value) / 2, (forth.resampled + back.resampled) / 2
    return _worst_of(scores), Estimate(value, resampled, back.runs)


class _Half(NamedTuple):
    runs: Floats
    resampled_means: Floats


def _resampled_halves(scores: Floats, scenarios: Sequence[str]) -> list[_Half]:
    return [_Half(r, _resampled_means(r, scenarios, n)) for n, r in enumerate(halves(scores))]


def _doubt(runs: Floats) -> Floats:
    """Taken off each mean, or a mild scenario would often be chosen for its noise."""
    return np.nan_to_num(standard_error(runs))


def _worst_of(runs: Floats) -> int:
    return int((runs.mean(axis=0) - _doubt(runs)).argmax())


def _measured(choosing: _Half, measuring: _Half) -> Estimate:
    chosen = (choosing.resampled_means - _doubt(choosing.runs)).argmax(axis=1)
    resampled = measuring.resampled_means[np.arange(len(chosen)), chosen]
    value = float(measuring.runs[:, _worst_of(choosing.runs)].mean())
    return Estimate(value, resampled, len(measuring.runs))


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
