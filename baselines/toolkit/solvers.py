"""From an estimate of each arm's total loss to a distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.compiler.kernels import compiled, kernel
from baselines.toolkit.kernels.hybrid import guess_hybrid, solve_hybrid
from baselines.toolkit.kernels.lanes import least, padded_length
from baselines.toolkit.kernels.softmax import update_softmax
from baselines.toolkit.kernels.tsallis import MAX_STEPS, solve_tsallis
from coop_mab_env.arrays import Floats


def softmax(totals: ArrayLike, eta: float) -> Floats:
    """Exp3's distribution: p ∝ exp(−η totals)."""
    return _compiled_softmax(_one_row(totals), float(eta))


def tsallis(totals: ArrayLike, eta: float) -> Floats:
    """The paper's Eq. 1: the p that minimises ⟨p, totals⟩ − 2 Σ √p_i / η."""
    return _compiled_tsallis(_one_row(totals), float(eta))


def hybrid(totals: ArrayLike, eta: float, zeta: float) -> Floats:
    """The paper's Eq. 2: the p that minimises ⟨p, totals⟩ − 2 Σ √p_i / η + Σ p_i ln p_i / ζ."""
    return _compiled_hybrid(_one_row(totals), float(eta), float(zeta))


def ftrl(
    totals: Floats, eta: float, gradient: Callable[[Any], Any], inverse: Callable[[Any], Any]
) -> Floats:
    """The p that minimises ⟨p, totals⟩ + Σ f(p_i) / η, for a strictly convex f of your own.

    Args:
        gradient: f′, on a number. For the log barrier −ln p it is `lambda p: -1 / p`.
        inverse: The p at which f′ takes each value of an array; below 0 counts as 0.
    """
    if not (0 < eta < math.inf and np.isfinite(np.asarray(totals)).all()):
        raise ValueError("ftrl takes finite totals, and a finite eta above 0.")
    behind = eta * (np.asarray(totals) - np.asarray(totals).min())
    # f′(p_i) = λ − behind_i, and the leader's p lies from 1/K to 1. Σ p rises with λ.
    low, high = gradient(1 / len(behind)), gradient(1.0)
    under = np.maximum(inverse(low - behind), 0.0).sum() - 1
    probs = np.maximum(inverse(high - behind), 0.0)
    over = probs.sum() - 1
    if not (low < high and under <= 1e-9 and over >= -1e-9):
        raise ValueError("ftrl needs a gradient that rises from 0 to 1, and its inverse.")
    last = 0.0
    for _ in range(10 * MAX_STEPS):  # false position, with the Illinois rule against stalling
        if over <= under:
            break
        multiplier = high - over * (high - low) / (over - under)
        probs = np.maximum(inverse(multiplier - behind), 0.0)
        excess = probs.sum() - 1
        if abs(excess) < 1e-13 or not low < multiplier < high:
            break
        if excess > 0:
            high, over, under = multiplier, excess, under / (1 + (last > 0))
        else:
            low, under, over = multiplier, excess, over / (1 + (last < 0))
        last = excess
    return probs / probs.sum()


def _one_row(totals: ArrayLike) -> Floats:
    row = np.array(totals, np.float64)
    if row.ndim != 1:
        raise ValueError(f"totals has shape {row.shape}. Give one number for each arm.")
    return row


@kernel
def _lay_out(totals: Floats, eta: float, zeta: float, rows: Floats) -> None:
    """Row 0 takes the padded totals."""
    finite = len(totals) > 0
    for arm in range(rows.shape[1]):
        rows[0, arm] = totals[arm] if arm < len(totals) else math.inf
        finite &= arm >= len(totals) or math.isfinite(rows[0, arm])
    if not finite:
        raise ValueError("The totals must be finite numbers, one for each arm.")
    if not (0 < eta < math.inf and 0 < zeta < math.inf):
        raise ValueError("The rates eta and zeta must be finite and above 0.")


def _softmax(totals: Floats, eta: float) -> Floats:
    rows = np.zeros((4, padded_length(len(totals))))
    _lay_out(totals, eta, 1.0, rows)
    rows[1, 0] = least(rows[0])
    update_softmax(rows[0], range(len(totals)), eta, rows[1], rows[2], rows[3])
    return rows[3, : len(totals)]


def _tsallis(totals: Floats, eta: float) -> Floats:
    rows = np.zeros((3, padded_length(len(totals))))
    _lay_out(totals, eta, 1.0, rows)
    rows[1, 0], rows[1, 1] = 1.0, least(rows[0])
    solve_tsallis(rows[0], eta, rows[1], rows[2])
    return rows[2, : len(totals)]


def _hybrid(totals: Floats, eta: float, zeta: float) -> Floats:
    rows = np.zeros((7, padded_length(len(totals))))
    _lay_out(totals, eta, zeta, rows)
    guess_hybrid(rows[0], len(totals), eta, zeta, rows[1], rows[3:])
    solve_hybrid(rows[0], len(totals), eta, zeta, rows[1], rows[3:], rows[2])
    return rows[2, : len(totals)]


_compiled_softmax = compiled(_softmax, allocates=True)
_compiled_tsallis = compiled(_tsallis, allocates=True)
_compiled_hybrid = compiled(_hybrid, allocates=True)
COMPILED_FORMS: dict[Any, Any] = {
    softmax: _compiled_softmax,
    tsallis: _compiled_tsallis,
    hybrid: _compiled_hybrid,
}
"""What a `jit` class calls in place of each."""
