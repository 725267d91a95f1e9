"""What the built-in policies are made of, for plain and `jit` classes alike."""

from baselines.toolkit.assumptions import rate_or_default, require
from baselines.toolkit.decorators import checked_inbox, kernel
from baselines.toolkit.estimator import Estimator, initial_totals
from baselines.toolkit.gossip import gossip_eigenvalue, gossip_weights
from baselines.toolkit.indices import kl_ucb
from baselines.toolkit.revising import RevisingEstimator
from baselines.toolkit.roles import center_role, independence_number
from baselines.toolkit.solvers import (
    Hybrid,
    Softmax,
    Tsallis,
    ftrl,
    hybrid,
    softmax,
    solve_for,
    tsallis,
)
from baselines.toolkit.tallies import Tallies, ThompsonSampler
from coop_mab_env.checks import flag, positive_number, probability

__all__ = [
    "Estimator",
    "Hybrid",
    "RevisingEstimator",
    "Softmax",
    "Tallies",
    "ThompsonSampler",
    "Tsallis",
    "center_role",
    "checked_inbox",
    "flag",
    "ftrl",
    "gossip_eigenvalue",
    "gossip_weights",
    "hybrid",
    "independence_number",
    "initial_totals",
    "kernel",
    "kl_ucb",
    "positive_number",
    "probability",
    "rate_or_default",
    "require",
    "softmax",
    "solve_for",
    "tsallis",
]
