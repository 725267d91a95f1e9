"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) on a neighbourhood's samples."""

import math

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.tallies import Tallies, tallies, tally_arrivals
from baselines.toolkit.kernels.mail import Mail


class CoopUCB(BuiltinPolicy):
    """UCB1 over everything the neighbourhood saw. It assumes fixed means.

    Play the arm of least mean_i − √(2 ln n / n_i), where n = Σ n_i. Unseen arms come first, and
    ties share the probability.

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("coop-ucb", parallel_env(), runs=5, seed=0).mean_regret)
    95
    """

    reads = ("arm", "loss")

    @staticmethod
    def prepare(seats: Seats) -> Tallies:
        return tallies(seats)

    @staticmethod
    @kernel
    def decide(memory: Tallies, mail: Mail, v: int, played: int, n_arms: int) -> None:
        tally_arrivals(memory, mail, v, played)
        count, loss, index = memory.samples[v], memory.loss[v], memory.probs[v]
        samples = 0.0
        for arm in range(n_arms):
            samples += count[arm]
        width = 2 * math.log(max(samples, 1.0))
        best, n_best = math.inf, 0
        for arm in range(n_arms):
            n = count[arm]
            index[arm] = loss[arm] / n - math.sqrt(width / n) if n else -math.inf
            best = min(best, index[arm])
        for arm in range(n_arms):
            n_best += index[arm] == best
        for arm in range(n_arms):
            memory.probs[v, arm] = 1 / n_best if index[arm] == best else 0.0
