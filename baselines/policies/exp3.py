"""Exp3: Auer, Cesa-Bianchi, Freund and Schapire (2002), in its form for losses."""

import math

from numpy.typing import ArrayLike

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.learners import LEARNS, Learners, follow, learn, learners
from baselines.toolkit.kernels.lanes import padded
from baselines.toolkit.kernels.mail import Mail
from baselines.toolkit.kernels.softmax import update_softmax


def exp3_learners(
    seats: Seats,
    eta: ArrayLike,
    learning_rate: float | None,
    estimator: str = "unbiased",
    following: bool = False,
) -> Learners:
    weights = padded((len(seats.agents), 1), seats.n_arms, 1, 0)
    return learners(seats, eta, learning_rate, estimator, following=following, state=weights)


@kernel
def decide_exp3(memory: Learners, mail: Mail, v: int, played: int, n_arms: int) -> None:
    """The three Exp3 policies differ only in who learns, from whom, and at what rate."""
    if memory.origin[v] != LEARNS:
        follow(memory, mail, v, played)
        return
    count = learn(memory, mail, v, played)
    if count:
        update_softmax(
            memory.cumulative[v],
            memory.charged[:count],
            memory.eta[v],
            memory.warm[v, 1:],
            memory.state[v, 0],
            memory.probs[v],
        )


class Exp3(BuiltinPolicy):
    """Each agent runs exponential weights alone, with no delay.

    p = softmax(−ηL), with η = √(2 ln K / (KT)).

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("exp3", parallel_env(), runs=5, seed=0).mean_regret)
    122
    """

    cooperates = False
    decide = staticmethod(decide_exp3)

    @staticmethod
    def prepare(seats: Seats, learning_rate: float | None = None) -> Learners:
        eta = math.sqrt(2 * math.log(seats.n_arms) / (seats.n_arms * seats.horizon))
        return exp3_learners(seats, eta, learning_rate)
