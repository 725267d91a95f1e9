"""Find out whether a network lets one agent's row read another's."""

from collections.abc import Callable

import numpy as np
import torch

from coop_mab_env.core.features import Features


def rows_read_each_other(scores: Callable[[Features], np.ndarray], shape: tuple[int, int]) -> bool:
    """Change half of the rows, and watch the other half.

    The halves follow each bit of the row's number in turn, so that every two rows are parted once.
    """

    def repeatably(features: Features) -> np.ndarray:
        with torch.random.fork_rng(devices=[]):  # a noisy layer must draw the same each time
            torch.default_generator.manual_seed(0)
            return scores(features.copy())

    first, other = np.random.default_rng(0).random((2, *shape), np.float32)
    before, rows = repeatably(first), np.arange(shape[0])
    for bit in range((shape[0] - 1).bit_length()):
        for kept in (rows >> bit & 1 == 0, rows >> bit & 1 == 1):
            after = repeatably(np.where(kept[:, None], first, other))
            if not np.allclose(after[kept], before[kept], 0, 1e-5, equal_nan=True):
                return True
    return False
