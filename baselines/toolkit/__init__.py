"""The estimator and solvers of the built-in policies, for plain and `jit` classes alike."""

from baselines.toolkit.assumptions import require
from baselines.toolkit.estimator import Estimator
from baselines.toolkit.gossip import gossip_eigenvalue, gossip_weights
from baselines.toolkit.solvers import ftrl, hybrid, softmax, tsallis

__all__ = [
    "Estimator",
    "ftrl",
    "gossip_eigenvalue",
    "gossip_weights",
    "hybrid",
    "require",
    "softmax",
    "tsallis",
]
