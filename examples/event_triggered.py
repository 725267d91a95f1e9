"""Agents that speak only when they have news, against always and never speaking.

Also: coop-mab run --policy examples/event_triggered.py:EventTriggered --message-size 20 \\
    --share none --independent --measure pseudo
"""

import numpy as np

from baselines import jit, simulate
from baselines.toolkit import require
from coop_mab_env import Seat, parallel_env


@jit
class EventTriggered:
    """UCB on the neighbourhood's pulls and losses. A message is the sender's own tallies.

    It speaks once its untold pulls of some arm pass `threshold` times all that it knows of it.
    """

    def __init__(self, seat: Seat, threshold: float = 0.05) -> None:
        require(seat, "EventTriggered", message_size=2 * seat.n_arms, independent=True)
        self.threshold, self.k, self.rng = threshold, seat.n_arms, seat.rng
        self.tallies = np.zeros((1 + len(seat.neighbours), seat.message_size))  # by inbox slot
        self.told = np.zeros(seat.n_arms)

    def act(self, observation: dict[str, np.ndarray]) -> dict:
        k, own = self.k, self.tallies[0]
        if observation["mask"][0]:
            own[observation["arm"][0]] += 1
            own[k + observation["arm"][0]] += observation["loss"][0]
        for slot in range(1, len(self.tallies)):
            if observation["mask"][slot]:
                self.tallies[slot] = observation["message"][slot]
        known = self.tallies.sum(axis=0)
        pulls, losses = known[:k] + self.rng.random(k) * 1e-6, known[k : 2 * k]
        bonus = np.sqrt(np.log(observation["round"][0] + 2) / (2 * pulls))
        has_news = (own[:k] - self.told > self.threshold * pulls).any()
        if has_news:
            self.told = own[:k].copy()
        return {"play": np.argmin(losses / pulls - bonus), "message": own, "send": has_news}


if __name__ == "__main__":
    env = parallel_env(
        "complete:6", 10, 2000, message_size=20, share=(), independent=True, measure="pseudo"
    )
    for name, threshold in {"always": -1.0, "on news": 0.05, "never": np.inf}.items():
        result = simulate(EventTriggered, env, runs=200, seed=1, threshold=threshold)
        margin = result.interval[1] - result.mean_regret
        regret = f"{result.mean_regret:5.1f} ± {margin:.1f}"
        print(f"{name:8} regret {regret} on {result.messages:5.0f} messages")
