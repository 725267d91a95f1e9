"""DFTRL: Yi and Vojnović, Algorithm 2."""

import math

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.learners import Learners, learn, learners
from baselines.theory.independence import independence_number
from baselines.theory.rates import dftrl_eta, dftrl_first_zeta
from baselines.toolkit.kernels.hybrid import hybrid_start, solve_hybrid
from baselines.toolkit.kernels.mail import Mail


class DFTRL(BuiltinPolicy):
    """Every agent runs FTRL with a hybrid regularizer on its neighbourhood's estimates.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η + Σ p_i ln p_i / ζ_t, with
    η = (α/N + 1/K)^(−1/4) √(2/T) / (1 − 1/e) and ζ_t = √(ln K / (max(d, 1) t)).

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("dftrl", parallel_env(), runs=5, seed=0).mean_regret)
    82
    """

    @staticmethod
    def prepare(
        seats: Seats, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> Learners:
        network, n_arms = seats.network, seats.n_arms
        eta = dftrl_eta(independence_number(network), network.n_agents, n_arms, seats.horizon)
        state = hybrid_start(len(seats.agents), n_arms)
        memory = learners(seats, eta, learning_rate, estimator, state=state)
        delay = np.ones_like(memory.wait) if memory.published else memory.wait
        return memory._replace(zeta=dftrl_first_zeta(n_arms, delay))

    @staticmethod
    @kernel
    def decide(memory: Learners, mail: Mail, v: int, played: int, n_arms: int) -> None:
        learn(memory, mail, v, played)
        eta, zeta = memory.eta[v], memory.zeta[v] / math.sqrt(played + 1)
        solve_hybrid(
            memory.cumulative[v],
            n_arms,
            eta,
            zeta,
            memory.warm[v],
            memory.state[v],
            memory.probs[v],
        )
