"""Your own policy beside two baselines.

Also: coop-mab run --policy examples/custom_policy.py:EpsilonGreedy --policy cftrl
"""

import numpy as np

from baselines import jit, simulate
from coop_mab_env import Seat, parallel_env


@jit
class EpsilonGreedy:
    """Mostly plays the arm whose reported losses are lowest."""

    def __init__(self, seat: Seat, epsilon: float = 0.05) -> None:
        self.epsilon = epsilon
        self.reports = np.zeros(seat.n_arms)
        self.losses = np.zeros(seat.n_arms)

    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        arrived = observation["mask"] == 1
        arms = observation["arm"][arrived]
        np.add.at(self.reports, arms, 1)
        np.add.at(self.losses, arms, observation["loss"][arrived])
        means = self.losses / (self.reports + 1)
        best = means == means.min()
        return self.epsilon / len(best) + (1 - self.epsilon) * best / best.sum()


if __name__ == "__main__":
    for losses in ("bernoulli", "phases"):
        env = parallel_env(losses=losses)
        policies = {"epsilon-greedy": EpsilonGreedy, "cftrl": "cftrl", "dftrl": "dftrl"}
        for name, policy in policies.items():
            print(f"{losses:12} {name:15} {simulate(policy, env, runs=50).mean_regret:6.1f}")
