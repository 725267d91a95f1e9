"""CFTRL: Yi and Vojnović, Algorithm 1."""

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.learners import (
    LEARNS,
    Learners,
    center_mass,
    follow,
    learn,
    learners,
)
from baselines.theory.rates import cftrl_eta
from baselines.toolkit.kernels.mail import Mail
from baselines.toolkit.kernels.tsallis import solve_tsallis


class CFTRL(BuiltinPolicy):
    """Centers run Tsallis FTRL on their neighbourhood's estimates; the others copy.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η, with η = √(M(c) / (3T)).

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("cftrl", parallel_env(), runs=5, seed=0).mean_regret)
    119
    """

    @staticmethod
    def prepare(
        seats: Seats, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> Learners:
        eta = cftrl_eta(center_mass(seats), seats.horizon)
        return learners(seats, eta, learning_rate, estimator, following=True)

    @staticmethod
    @kernel
    def decide(memory: Learners, mail: Mail, v: int, played: int, n_arms: int) -> None:
        if memory.origin[v] != LEARNS:
            follow(memory, mail, v, played)
        elif learn(memory, mail, v, played):
            solve_tsallis(memory.cumulative[v], memory.eta[v], memory.warm[v], memory.probs[v])
