"""The exponential-weights step."""

import math
from typing import Any

from baselines.compiler.kernels import kernel
from baselines.toolkit.kernels.lanes import WIDTH, least, load, minimum, splat, store, total
from coop_mab_env.arrays import Floats

_REBASE_BELOW = 1e-3


@kernel
def update_softmax(
    cumulative: Floats, changed: Any, eta: float, base: Floats, weights: Floats, probs: Floats
) -> None:
    """Set `probs` to softmax(−ηL) after the losses of the `changed` arms have grown.

    The weights are exp(−η (L_i − base[0])), so only the changed ones need a new exponential.
    The base moves up to min L before they can underflow.
    """
    for arm in changed:
        weights[arm] = math.exp(eta * (base[0] - cumulative[arm]))
    mass = _sum(weights)
    if mass < _REBASE_BELOW:
        base[0] = least(cumulative)
        for arm in range(len(weights)):
            weights[arm] = math.exp(eta * (base[0] - cumulative[arm]))
        mass = _sum(weights)
    scale = 1 / mass
    for at in range(0, len(probs), WIDTH):
        store(probs, at, minimum(load(weights, at) * scale, 1))


@kernel
def _sum(values: Floats) -> float:
    partial = splat(0)
    for at in range(0, len(values), WIDTH):
        partial += load(values, at)
    return total(partial)
