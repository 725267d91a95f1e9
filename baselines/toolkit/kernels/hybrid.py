"""The FTRL step for the hybrid of Tsallis and negative entropy (the paper's Eq. 2).

With x_i = 1 / √p_i and c = 2η / ζ, the minimiser has x_i + c ln x_i = η (L_i − min L) + λ, for
the one λ ≥ 1 at which the p_i sum to 1.
"""

import math
from typing import Any

from baselines.compiler.kernels import inlined
from baselines.toolkit.kernels.simd import (
    WIDTH,
    head,
    largest,
    least,
    load,
    load_or,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    store_within,
    total,
)
from baselines.toolkit.kernels.tsallis import LAST_STEP, MAX_STEPS
from coop_mab_env.arrays import Floats

_TRACKING_STEPS = 10
_ROUGHLY = 0.05
# Together they keep a step in ln x_i within the range of `_log_ratio`.
_MAX_RESIDUAL, _MAX_SHIFT = 0.15, 0.1


@inlined
def solve_hybrid(
    totals: Floats,
    eta: float,
    zeta: float,
    warm: Floats,
    state: Floats,
    probs: Floats,
) -> None:
    """Minimise ⟨p, L⟩ − 2 Σ √p_i / η + Σ p_i ln p_i / ζ over the simplex, into `probs`.

    `warm` carries λ and min L between calls, and `state` the rest of the last solution: padded
    rows of x and of ln x, and two of scratch.
    """
    c = 2 * eta / zeta
    floor = least(totals)
    guess = max(warm[0] + eta * (floor - warm[1]), 1.0)
    multiplier = _track(totals, eta, c, floor, guess, state)
    if math.isnan(multiplier):
        multiplier = _solve_afresh(totals, eta, c, floor, guess, state)
    for at in range(0, len(probs), WIDTH):
        x = load(state[0], at)
        store_within(probs, at, minimum(1 / (x * x), 1))
    warm[0], warm[1] = multiplier, floor


@inlined
def guess_hybrid(totals: Floats, eta: float, zeta: float, warm: Floats, state: Floats) -> None:
    """Fill `warm` and `state` for a caller that has no last solution, with one logarithm an arm.

    It solves the problem with ln x replaced by 2 (x − 1) / (x + 1), which makes x the root of a
    quadratic, and is close where x is small and the arm matters.
    """
    n_arms = len(totals)
    c, floor, multiplier, xs = 2 * eta / zeta, least(totals), 1.0, state[0]
    for _ in range(_TRACKING_STEPS):
        masses = falls = splat(0)
        for at in range(0, len(xs), WIDTH):
            target = head(eta * (load_or(totals, at, math.inf) - floor), n_arms - at) + multiplier
            half = (target - 1 - 2 * c) / 2
            x = half + sqrt(half * half + target + 2 * c)
            store(xs, at, x)
            p, stretch = head(1 / (x * x), n_arms - at), (x + 1) * (x + 1)
            masses += p
            falls += p * stretch / (x * (stretch + 4 * c))
        mass = total(masses)
        if abs(mass - 1) < _ROUGHLY:
            break
        multiplier = max(multiplier + (math.sqrt(mass) - 1) * mass / total(falls), 1.0)
    for arm in range(n_arms):
        xs[arm] = max(xs[arm], 1.0)
        state[1, arm] = math.log(xs[arm])
    warm[0], warm[1] = multiplier, floor


@inlined
def _track(
    totals: Floats,
    eta: float,
    c: float,
    floor: float,
    multiplier: float,
    state: Floats,
) -> float:
    """Second-order Newton steps on λ and all x_i together, from last round's solution.

    They take no logarithm, and two usually do. Return λ, or NaN if the solution moved too far.
    """
    n_arms = len(totals)
    xs, logs, residuals, slopes = state[0], state[1], state[2], state[3]
    for _ in range(_TRACKING_STEPS):
        # To first order ln x_i must move by v = residual + slope * step, and to second order
        # p_i then changes by the factor 1 − 2v + bend v². So Σ p is a quadratic in the step.
        constant = linear = quadratic = farthest = steepest = splat(0)
        for at in range(0, len(xs), WIDTH):
            x = load(xs, at)
            inverse = 1 / (x * (x + c))
            slope, root = x * inverse, (x + c) * inverse
            target = eta * (load_or(totals, at, math.inf) - floor) + multiplier
            residual = head(target - x - c * load(logs, at), n_arms - at) * slope
            p, bend = head(root * root, n_arms - at), 2 + x * slope
            constant += p * (1 + residual * (bend * residual - 2))
            linear += p * slope * (2 - 2 * bend * residual)
            quadratic += p * bend * (slope * slope)
            farthest, steepest = maximum(farthest, residual * residual), maximum(steepest, slope)
            store(residuals, at, residual)
            store(slopes, at, slope)
        far = largest(farthest)
        if far > _MAX_RESIDUAL**2:  # a few arms were charged much, and only they need a logarithm
            for arm in range(n_arms):
                if abs(residuals[arm]) > _MAX_RESIDUAL:
                    _solve_arm(eta * (totals[arm] - floor) + multiplier, c, state, arm)
            continue
        excess, fall = total(constant) - 1, total(linear)
        curved = fall * fall - excess * total(quadratic)
        step = excess * fall / curved
        shift = abs(step) * largest(steepest)
        if not (fall > 0 and curved > 0):
            break
        if shift > _MAX_SHIFT:
            step *= _MAX_SHIFT / shift
        multiplier += step
        for at in range(0, len(xs), WIDTH):
            x, slope = load(xs, at), load(slopes, at)
            v = head(load(residuals, at) + slope * step, n_arms - at)
            z = v * (0.5 - 0.25 * x * slope * v)
            store(xs, at, x * (1 + z) / (1 - z))
            store(logs, at, load(logs, at) + _log_ratio(z))
        if far + shift * shift < LAST_STEP**2 / 2:
            return multiplier
    return math.nan


@inlined
def _log_ratio(z: Any) -> Any:
    """ln((1 + z) / (1 − z)) by its series, exact to rounding for |z| up to about 1/8."""
    z2 = z * z
    z4 = z2 * z2
    low = (2 + 2 / 3 * z2) + z4 * (2 / 5 + 2 / 7 * z2)
    high = (2 / 9 + 2 / 11 * z2) + z4 * (2 / 13 + 2 / 15 * z2)
    return z * (low + z4 * z4 * high)


@inlined
def _solve_afresh(
    totals: Floats, eta: float, c: float, floor: float, multiplier: float, state: Floats
) -> float:
    """Newton's method on ln Σ p_i, which is convex and falling in λ, so it always converges."""
    n_arms = len(totals)
    multiplier = min(multiplier, math.sqrt(n_arms) + c * math.log(n_arms) / 2)
    for _ in range(MAX_STEPS):
        mass = fall = 0.0
        for arm in range(n_arms):
            _solve_arm(eta * (totals[arm] - floor) + multiplier, c, state, arm)
            x = state[0, arm]
            mass += 1 / (x * x)
            fall += 2 / (x * x * (x + c))
        if abs(mass - 1) < 1e-13:
            break
        multiplier = max(multiplier + math.log(mass) * mass / fall, 1.0)
    return multiplier


@inlined
def _solve_arm(target: float, c: float, state: Floats, arm: int) -> None:
    """Find y = ln x with e^y + c y = target. The left side is convex; both starts lie above y."""
    y = min(math.log(max(target, 1.0)), (target - 1) / (1 + c))
    for _ in range(MAX_STEPS):
        x = math.exp(y)
        step = (x + c * y - target) / (x + c)
        y -= step
        if step < 1e-8:
            break
    state[0, arm], state[1, arm] = math.exp(y), y
