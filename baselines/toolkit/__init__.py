"""The estimator and solvers of the built-in policies, for plain and `jit` classes alike."""

from baselines.toolkit.assumptions import require
from baselines.toolkit.estimator import Estimator
from baselines.toolkit.solvers import ftrl, hybrid, softmax, tsallis

__all__ = ["Estimator", "ftrl", "hybrid", "require", "softmax", "tsallis"]
