"""Tsallis-INF: Zimmert and Seldin (2021), with importance-weighted estimates."""

import math

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.learners import Learners, learn, learners
from baselines.toolkit.kernels.mail import Mail
from baselines.toolkit.kernels.tsallis import solve_tsallis

_DECAYING = 0.0


class TsallisINF(BuiltinPolicy):
    """Each agent runs Tsallis FTRL alone, with no delay.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η_t, with η_t = 1 / √t. A `learning_rate` is a constant η.

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("tsallis-inf", parallel_env(), runs=5, seed=0).mean_regret)
    94
    """

    cooperates = False

    @staticmethod
    def prepare(seats: Seats, learning_rate: float | None = None) -> Learners:
        return learners(seats, _DECAYING, learning_rate)

    @staticmethod
    @kernel
    def decide(memory: Learners, mail: Mail, v: int, played: int, n_arms: int) -> None:
        learn(memory, mail, v, played)
        eta = 1 / math.sqrt(played + 1) if memory.eta[v] == _DECAYING else memory.eta[v]
        solve_tsallis(memory.cumulative[v], eta, memory.warm[v], memory.probs[v])
