"""The exponential-weights step."""

import math
from typing import Any

import numpy as np

from baselines.compiler.kernels import inlined
from baselines.toolkit.kernels.simd import (
    WIDTH,
    least,
    load,
    load_or,
    minimum,
    splat,
    store_within,
    total,
    unequal,
)
from coop_mab_env.arrays import Floats

_LEAST_MASS, _MOST_MASS = 1e-3, 1e100
_LOWEST_BIT = np.array([(bits & -bits).bit_length() - 1 for bits in range(2**WIDTH)])


@inlined
def solve_softmax(totals: Floats, eta: float, warm: Floats, state: Floats, probs: Floats) -> None:
    """Set `probs` to softmax(−ηL).

    The weights are exp(−η (L_i − base)), so only an arm whose L_i changed needs a new exponential.
    The base moves to min L before they can underflow or overflow. `warm` holds the base and the
    last η, and `state` padded rows of the weights and of the last L.
    """
    weights, last = state[0], state[1]
    for at in range(0, len(totals), WIDTH):
        changed = unequal(load_or(totals, at, 0.0), load(last, at))
        while changed:
            reweigh(np.uint64(at + _LOWEST_BIT[changed]), totals, eta, warm[0], state)
            changed &= changed - 1
    mass = _sum(weights)
    if not _LEAST_MASS <= mass <= _MOST_MASS or (eta != warm[1] and warm[1] != 0):
        warm[0] = least(totals)
        for arm in range(len(totals)):
            weights[arm] = math.exp(eta * (warm[0] - totals[arm]))
        mass = _sum(weights)
    warm[1], scale = eta, 1 / mass
    for at in range(0, len(probs), WIDTH):
        store_within(probs, at, minimum(load(weights, at) * scale, 1))


@inlined
def reweigh(arm: Any, totals: Floats, eta: float, base: float, state: Floats) -> None:
    # An infinite total makes the last term NaN, and `least` then refuses it.
    state[0, arm] = math.exp(eta * (base - totals[arm])) + 0 * totals[arm]
    state[1, arm] = totals[arm]


@inlined
def _sum(values: Floats) -> float:
    partial = splat(0)
    for at in range(0, len(values), WIDTH):
        partial += load(values, at)
    return total(partial)
