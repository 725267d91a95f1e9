"""The KL-UCB index (Garivier and Cappé, 2011)."""

from __future__ import annotations

import math

from baselines.toolkit.decorators import kernel
from coop_mab_env.arrays import Floats

_HALVINGS = 24


@kernel
def kl_ucb(samples: Floats, rewards: Floats, t: int, indices: Floats) -> None:
    """Write each arm's index for round t: the largest q with n · kl(mean, q) ≤ ln t.

    It is exact to 1e-7, and infinite for an arm that has no sample.

    Args:
        samples: Each arm's number of samples, n.
        rewards: Each arm's total reward, where a reward is 1 less the loss.
        t: The coming round, counted from 1.
        indices: The array to write into.
    """
    for arm in range(len(indices)):
        if not samples[arm]:
            indices[arm] = math.inf
            continue
        mean, allowed = rewards[arm] / samples[arm], math.log(t) / samples[arm]
        allowed += _cross_entropy(mean, mean) if 0 < mean < 1 else 0.0
        low, high = mean, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if middle < 1 and _cross_entropy(mean, middle) <= allowed:
                low = middle
            else:
                high = middle
        indices[arm] = low


def _cross_entropy(p: float, q: float) -> float:
    """kl(p, q) is this, less its value at q = p."""
    return -p * math.log(q) - (1 - p) * math.log(1 - q)
