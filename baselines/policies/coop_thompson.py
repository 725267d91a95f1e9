"""Thompson sampling (1933) on a neighbourhood's samples."""

import math

import numpy as np

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.sampling import beta
from baselines.policies.kernels.tallies import Tallies, tallies, tally_arrivals
from baselines.toolkit.kernels.mail import Mail


class CoopThompson(BuiltinPolicy):
    """Thompson sampling over everything the neighbourhood saw. It assumes fixed means.

    Play the arm of least θ_i ~ Beta(1 + S_i, 1 + n_i − S_i), where S_i is the loss seen in its
    n_i samples.

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("coop-thompson", parallel_env(), runs=5, seed=0).mean_regret)
    17
    """

    reads = ("arm", "loss")
    randomised = True

    @staticmethod
    def prepare(seats: Seats) -> Tallies:
        words = [seats.rng(agent).bit_generator.random_raw(1) for agent in seats.agents.tolist()]
        return tallies(seats, np.array(words))

    @staticmethod
    @kernel
    def decide(memory: Tallies, mail: Mail, v: int, played: int, n_arms: int) -> None:
        tally_arrivals(memory, mail, v, played)
        best_arm, best = 0, math.inf
        for arm in range(n_arms):
            loss = memory.loss[v, arm]
            sample = beta(memory.random_state[v], 1 + loss, 1 + memory.samples[v, arm] - loss)
            if sample < best:
                best_arm, best = arm, sample
            memory.probs[v, arm] = 0
        memory.probs[v, best_arm] = 1
