"""The rates that the bounds assume. A test holds the policies to them."""

import math

import numpy as np

from coop_mab_env.arrays import Floats, Ints

ONE_MINUS_INVERSE_E = 1 - 1 / math.e


def cftrl_eta(center_mass: Floats, horizon: int) -> Floats:
    return np.sqrt(center_mass / (3 * horizon))


def dftrl_eta(independence: int, n_agents: int, n_arms: int, horizon: int) -> float:
    sparsity = independence / n_agents + 1 / n_arms
    return sparsity**-0.25 * math.sqrt(2 / horizon) / ONE_MINUS_INVERSE_E


def dftrl_first_zeta(n_arms: int, delay: Ints | int) -> Floats:
    """ζ_1, where ζ_t = ζ_1 / √t."""
    return np.sqrt(math.log(n_arms) / np.maximum(delay, 1))
