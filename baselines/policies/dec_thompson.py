"""Decentralised Thompson sampling (Lalitha and Goldsmith, 2020)."""

from typing import Any

import numpy as np

from baselines import jit
from baselines.toolkit import ThompsonSampler, checked_inbox, gossip_weights, probability, require
from coop_mab_env import Seat


@jit
class DecThompson:
    """Thompson sampling on Beta(α, β) posteriors that the agents average by gossip.

    A loss ℓ adds N(1 − ℓ) to its arm's α and Nℓ to its β. Then α and β are mixed by
    W = I − w · Laplacian, over the links whose message arrived.

    Args:
        weight: w, by default 1 / (1 + the largest degree). It must not pass 1 when it is multiplied
            by the number of neighbours heard in a round.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env(delay=0, message_size=20, independent=True, links=0.3)
        >>> round(simulate("dec-thompson", env, runs=5, seed=0).mean_regret)
        8
    """

    def __init__(self, seat: Seat, weight: float | None = None) -> None:
        self.check_game(seat)
        self.seat, self.sampler = seat, ThompsonSampler(seat)
        self.weight = gossip_weights(seat)[-1] if weight is None else probability("weight", weight)
        self.n_arms, self.n_agents, self.degree = seat.n_arms, seat.n_agents, len(seat.neighbours)
        self.most = 1.0 + seat.n_agents * seat.horizon
        self.posterior = np.ones(seat.message_size)  # each arm's α, and then each arm's β
        self.samples, self.losses = np.zeros((2, seat.n_arms))

    @staticmethod
    def check_game(seat: Seat) -> None:
        size, facts = 2 * seat.n_arms, ("arm", "loss")
        require(
            seat,
            "dec-thompson",
            message_size=size,
            share=facts,
            prompt=True,
            all_arms=True,
            independent=True,
        )

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        k, posterior, arrived = self.n_arms, self.posterior, observation["mask"]
        own_weight = 1 - self.weight * arrived[1:].sum()
        if own_weight < -1e-12:
            raise ValueError(
                "dec-thompson's weight times the number of neighbours heard in one round passes "
                "1, which leaves the agent a negative share. Lower weight, or leave it out."
            )
        posterior *= own_weight
        # A message was written before its round's loss was known, so the reader adds that.
        for slot in range(1 + self.degree):
            if arrived[slot]:
                weight = self.weight if slot else own_weight
                if slot:
                    posterior += weight * observation["message"][slot]
                arm, loss = observation["arm"][slot], observation["loss"][slot]
                posterior[arm] += weight * self.n_agents * (1 - loss)
                posterior[k + arm] += weight * self.n_agents * loss
        for place in range(len(posterior)):  # rounding or a liar may leave the possible range
            posterior[place] = min(max(posterior[place], 1.0), self.most)
        for arm in range(k):
            self.losses[arm] = posterior[k + arm] - 1
            self.samples[arm] = self.losses[arm] + (posterior[arm] - 1)
        return {"play": self.sampler.draw(self.samples, self.losses).argmin(), "message": posterior}
