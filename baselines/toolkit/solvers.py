"""Solvers that turn an estimate of each arm's total loss into a distribution over the arms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike

from baselines.compiler.action import as_row
from baselines.compiler.dependencies import compiled_as
from baselines.compiler.kernels import KERNEL_OPTIONS, compiled, inlined
from baselines.toolkit.estimator import Estimator
from baselines.toolkit.kernels.hybrid import guess_hybrid, solve_hybrid
from baselines.toolkit.kernels.simd import least, padded_length
from baselines.toolkit.kernels.softmax import reweigh, solve_softmax
from baselines.toolkit.kernels.tsallis import MAX_STEPS, solve_tsallis
from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.core.settings import MAX_ARMS


class _Solver:
    def __init__(self, n_arms: int, n_rows: int) -> None:
        n_arms = checks.whole_number("n_arms", n_arms, 1, MAX_ARMS)
        self.probs = np.full(n_arms, 1 / n_arms)
        """The latest solution, and uniform before the first. `solve` writes into this array."""
        self._warm = np.array([math.sqrt(n_arms), 0.0])
        self._state = np.zeros((n_rows, padded_length(n_arms)))


class Softmax(_Solver):
    """`softmax` for a sequence of rounds. It takes a new exponential only where a total changed.

    Args:
        n_arms: K, the number of arms.
    """

    def __init__(self, n_arms: int) -> None:
        super().__init__(n_arms, 2)
        self._warm[0], self._state[0, : len(self.probs)] = 0, 1

    def solve(self, totals: ArrayLike, eta: float) -> Floats:
        """Overwrite the array `probs` with what `softmax` would give, and return it."""
        _step_softmax(_one_row(totals), float(eta), self._warm, self._state, self.probs)
        return self.probs


class Tsallis(_Solver):
    """`tsallis` for a sequence of rounds. It starts from its last answer, and so is faster.

    Args:
        n_arms: K, the number of arms.
    """

    def __init__(self, n_arms: int) -> None:
        super().__init__(n_arms, 1)

    def solve(self, totals: ArrayLike, eta: float) -> Floats:
        """Overwrite the array `probs` with what `tsallis` would give, and return it."""
        _step_tsallis(_one_row(totals), float(eta), self._warm, self._state, self.probs)
        return self.probs


class Hybrid(_Solver):
    """`hybrid` for a sequence of rounds. It starts from its last answer, and so is faster.

    Args:
        n_arms: K, the number of arms.
    """

    def __init__(self, n_arms: int) -> None:
        super().__init__(n_arms, 4)
        self._state[0], self._state[1] = math.sqrt(n_arms), math.log(n_arms) / 2

    def solve(self, totals: ArrayLike, eta: float, zeta: float) -> Floats:
        """Overwrite the array `probs` with what `hybrid` would give, and return it."""
        _step_hybrid(_one_row(totals), float(eta), float(zeta), self._warm, self._state, self.probs)
        return self.probs


def solve_for(estimator: Any, solver: Any, eta: float) -> Floats:
    """Return `solver.solve(estimator.totals, eta)`.

    In compiled code it is faster for an `Estimator` and a `Softmax`, since the solver is told which
    arms the latest update changed, and need not wait to find them.

    Args:
        estimator: An `Estimator`, or any object with `totals`.
        solver: A `Softmax`, or any object with such a method.
        eta: The learning rate η.
    """
    _tell_changes(estimator, solver)
    return solver.solve(estimator.totals, eta)


def softmax(totals: ArrayLike, eta: float) -> Floats:
    """Return Exp3's distribution, which is proportional to exp(−η totals).

    Args:
        totals: Each arm's total estimated loss.
        eta: The learning rate η.
    """
    return _softmax(_one_row(totals), float(eta))


def tsallis(totals: ArrayLike, eta: float) -> Floats:
    """Return the p that minimises ⟨p, totals⟩ − 2 Σ √p_i / η. This is the paper's Eq. 1.

    Args:
        totals: Each arm's total estimated loss.
        eta: The learning rate η.
    """
    return _tsallis(_one_row(totals), float(eta))


def hybrid(totals: ArrayLike, eta: float, zeta: float) -> Floats:
    """Return the p that minimises ⟨p, totals⟩ − 2 Σ √p_i / η + Σ p_i ln p_i / ζ (Eq. 2).

    Args:
        totals: Each arm's total estimated loss.
        eta: The learning rate η.
        zeta: The rate ζ of the entropy term.
    """
    return _hybrid(_one_row(totals), float(eta), float(zeta))


def ftrl(
    totals: Floats, eta: float, gradient: Callable[[Any], Any], inverse: Callable[[Any], Any]
) -> Floats:
    """The p that minimises ⟨p, totals⟩ + Σ f(p_i) / η, for a strictly convex f of your own.

    Args:
        totals: Each arm's total estimated loss.
        eta: The learning rate η.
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


@compiled_as(as_row)
def _one_row(totals: ArrayLike) -> Floats:
    row = np.asarray(totals, np.float64, order="C")
    if row.ndim != 1:
        raise ValueError(f"totals has shape {row.shape}. Give one number for each arm.")
    return row


@inlined
def _check(totals: Floats, eta: float, zeta: float, state: Floats, probs: Floats) -> None:
    """The kernels check no index."""
    if not 0 < len(totals) == len(probs) or padded_length(len(probs)) != state.shape[1]:
        raise ValueError("The totals must be finite numbers, one for each arm.")
    if not (0 < eta < math.inf and 0 < zeta < math.inf):
        raise ValueError("The rates eta and zeta must be finite and above 0.")


@compiled
def _step_softmax(totals: Floats, eta: float, warm: Floats, state: Floats, probs: Floats) -> None:
    _check(totals, eta, 1.0, state, probs)
    solve_softmax(totals, eta, warm, state, probs)


def _tell_changes(estimator: Any, solver: Any) -> None:
    """Plain Python would gain nothing by it."""


@overload(_tell_changes, jit_options=KERNEL_OPTIONS, strict=False)
def _tell_changes_compiled(estimator: Any, solver: Any) -> Any:
    classes = [getattr(kind, "cls", None) for kind in (estimator, solver)]
    return _reweigh_charged if classes == [Estimator, Softmax] else _tell_changes


def _reweigh_charged(estimator: Any, solver: Any) -> None:
    """At the rate of the last step, if there was one. A step at another rate starts afresh."""
    totals, base, eta = estimator.totals, solver._warm[0], solver._warm[1]
    for place in range(estimator._n_charged if eta != 0 else 0):
        arm = np.uint64(estimator._charged[place])
        if arm < len(totals) and arm < solver._state.shape[1]:
            reweigh(arm, totals, eta, base, solver._state)


@compiled
def _step_tsallis(totals: Floats, eta: float, warm: Floats, state: Floats, probs: Floats) -> None:
    _check(totals, eta, 1.0, state, probs)
    solve_tsallis(totals, eta, warm, state[0], probs)


@compiled
def _step_hybrid(
    totals: Floats, eta: float, zeta: float, warm: Floats, state: Floats, probs: Floats
) -> None:
    _check(totals, eta, zeta, state, probs)
    solve_hybrid(totals, eta, zeta, warm, state, probs)


@functools.partial(compiled, allocates=True)
def _softmax(totals: Floats, eta: float) -> Floats:
    rows = np.zeros((4, padded_length(len(totals))))
    probs = rows[3, : len(totals)]
    _check(totals, eta, 1.0, rows, probs)
    rows[2, 0] = least(totals)
    rows[1, : len(totals)] = math.nan  # so every total counts as changed
    _step_softmax(totals, eta, rows[2], rows[:2], probs)
    return probs


@functools.partial(compiled, allocates=True)
def _tsallis(totals: Floats, eta: float) -> Floats:
    rows = np.zeros((3, padded_length(len(totals))))
    probs = rows[2, : len(totals)]
    _check(totals, eta, 1.0, rows, probs)
    rows[1, 0], rows[1, 1] = 1.0, least(totals)
    _step_tsallis(totals, eta, rows[1], rows[:1], probs)
    return probs


@functools.partial(compiled, allocates=True)
def _hybrid(totals: Floats, eta: float, zeta: float) -> Floats:
    rows = np.zeros((6, padded_length(len(totals))))
    probs = rows[5, : len(totals)]
    _check(totals, eta, zeta, rows, probs)
    guess_hybrid(totals, eta, zeta, rows[4], rows[:4])
    _step_hybrid(totals, eta, zeta, rows[4], rows[:4], probs)
    return probs
