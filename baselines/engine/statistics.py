"""Uncertainty over runs."""

import functools

import numpy as np

from coop_mab_env.arrays import Floats, Ints

_RESAMPLES = 2000
_MOST_REMEMBERED = 100
"""Every entry of a board is resampled alike, and drawing outlasts all else."""


@functools.lru_cache(1024)
def t_quantile(degrees_of_freedom: float, level: float = 0.95) -> float:
    """How many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit  # slow to import, and most simulations need none

    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))


def standard_error(samples: Floats) -> Floats:
    """Of the mean along the first axis; NaN for a single sample."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def half_width(samples: Floats) -> Floats:
    """Half of Student's 95% interval for the mean along the first axis."""
    return t_quantile(len(samples) - 1) * standard_error(samples)


def mean_low_high(samples: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean along the first axis, and the ends of its 95% interval."""
    mean, margin = samples.mean(axis=0), half_width(samples)
    return mean, mean - margin, mean + margin


def percentile_90(samples: Floats) -> float:
    return float(np.percentile(samples, 90)) if len(samples) else np.nan


def resampling_weights(runs: int, *key: int) -> Floats:
    """A row for each bootstrap sample: the weight of each run in its mean."""
    return (_remembered_counts if runs <= _MOST_REMEMBERED else _counts)(runs, *key) / runs


def _counts(runs: int, *key: int) -> Ints:
    counts = np.random.default_rng(key).multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES)
    return counts.astype(np.min_scalar_type(runs))


_remembered_counts = functools.lru_cache(512)(_counts)


def bootstrap_margin(resampled: Floats, runs: int) -> float:
    """Half of a 95% interval. Plain percentiles would be too narrow for few runs."""
    if runs < 2:
        return np.nan
    return t_quantile(runs - 1) * float(resampled.std() * np.sqrt(runs / (runs - 1)))
