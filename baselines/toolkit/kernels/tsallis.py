"""The FTRL step for the Tsallis entropy (the paper's Eq. 1)."""

import math

from baselines.compiler.kernels import inlined
from baselines.toolkit.kernels.simd import (
    WIDTH,
    least,
    load,
    load_or,
    minimum,
    splat,
    store,
    store_within,
    total,
)
from coop_mab_env.arrays import Floats

MAX_STEPS = 100
LAST_STEP = 1e-4
"""Each step triples the correct digits, so a step this small leaves an error near 1e-12."""


@inlined
def solve_tsallis(totals: Floats, eta: float, warm: Floats, roots: Floats, probs: Floats) -> None:
    """Minimise ⟨p, L⟩ − 2 Σ √p_i / η over the simplex, into `probs`.

    The minimiser is √p_i = 1 / (η (L_i − min L) + λ), for the one λ in [1, √K] at which the
    p_i sum to 1. Newton's method runs on (Σ p_i)^(−1/2), which is concave and almost linear in
    λ, so it converges from anywhere in that range. `warm` carries λ and min L between calls,
    and `roots` is padded scratch.
    """
    floor = least(totals)
    multiplier = min(max(warm[0] + eta * (floor - warm[1]), 1.0), math.sqrt(len(roots)))
    step = 0.0
    for _ in range(MAX_STEPS):
        squares = cubes = fourths = splat(0)
        for at in range(0, len(probs), WIDTH):
            root = 1 / (eta * (load_or(totals, at, math.inf) - floor) + multiplier)
            store(roots, at, root)
            square = root * root
            squares += square
            cubes += square * root
            fourths += square * square
        mass, slope = total(squares), total(cubes)
        step = (math.sqrt(mass) - 1) * (mass / slope)
        if abs(step) < 0.1:  # Chebyshev's correction for the curvature
            step += step * step * (1.5 * (total(fourths) / slope - slope / mass))
        multiplier = max(multiplier + step, 1.0)
        if abs(step) < LAST_STEP:
            break
    # The last step needs no division: the series of r / (1 + r step) is exact to 1e-16.
    for at in range(0, len(probs), WIDTH):
        shift = load(roots, at) * step
        root = load(roots, at) * (1 - shift) * (1 + shift * shift)
        store_within(probs, at, minimum(root * root, 1))
    warm[0], warm[1] = multiplier, floor
