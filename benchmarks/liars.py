"""guarded-ftrl against lies that took no part in its design, and on other losses with no liar.

It was designed on seeds 0 and 7: against "flip" and "smear", false advice, true reports that are
picked to mislead, and a late smear. This measures on seed 11.
"""

import numpy as np
from timing import print_head, print_row

from baselines import simulate
from coop_mab_env import Lie, parallel_env

GAME = {"graph": "complete:6", "n_arms": 10, "horizon": 3000}
POLICIES = ("guarded-ftrl", "adaptive-ftrl", "dftrl", "tsallis-inf")


class Ranking(Lie):
    """It knows the arms, from the least total loss to the most."""

    def reset(self, n_arms, horizon, rng):
        super().reset(n_arms, horizon, rng)
        self.totals, self.counted = np.zeros(n_arms), 0

    def forge(self, message, receiver, losses):
        if message["sent_at"] > self.counted:
            self.counted, self.totals = message["sent_at"], self.totals + losses
            self.ranked = self.totals.argsort()
        return self.tell(message, losses)

    def claim(self, arm, loss, chance):
        probs = np.full(self.n_arms, (1 - chance) / (self.n_arms - 1))
        probs[arm] = chance
        return {"arm": arm, "loss": loss, "probs": probs}


class Late(Ranking):
    """Honest for half of the game. Then it praises the runner-up, with a great weight."""

    def tell(self, message, losses):
        late = 2 * message["sent_at"] > self.horizon
        return self.claim(self.ranked[1], 0, 0.02) if late else {}


class InTurn(Ranking):
    """Each liar begins to flip its losses a fifth of the game after the one before."""

    def tell(self, message, losses):
        begun = 5 * message["sent_at"] > (1 + message["sender"]) * self.horizon
        return {"loss": 1 - message["loss"]} if begun else {}


class Flattering(Ranking):
    """It says that the worst arm, which nobody plays, never loses."""

    def tell(self, message, losses):
        return self.claim(self.ranked[-1], 0, 0.2)


class Rare(Ranking):
    """One message in fifty blames one of the three best arms, with a great weight."""

    def tell(self, message, losses):
        lies = self.rng.random() < 0.02
        return self.claim(self.ranked[self.rng.integers(3)], 1, 1e-3) if lies else {}


class Selective(Ranking):
    """It never contradicts anyone, but reports the runner-up only when that does not lose."""

    def tell(self, message, losses):
        arm = self.ranked[1]
        return None if losses[arm] else self.claim(arm, 0, 0.3)


def print_regrets(title: str, policies: tuple[str, ...], runs: int, **options) -> None:
    results = (simulate(p, parallel_env(**GAME | options), runs, 11, jobs=2) for p in policies)
    cells = (f"{r.mean_regret:.0f} ± {r.interval[1] - r.mean_regret:.0f}" for r in results)
    print_row(title, *cells)


if __name__ == "__main__":
    print_head("No liar", *POLICIES)
    for losses in ("bernoulli", "hidden-arm", "blocks", "phases", "late-leader"):
        print_regrets(f"`{losses}`", POLICIES, 200, losses=losses)
    print_head("The lie", *POLICIES[:2])
    print_regrets("`skew`", POLICIES[:2], 200, liars=[0], lie="skew")
    lies = {Late: [0], Flattering: [0], Rare: [0], Selective: [0, 1], InTurn: [0, 1, 2]}
    for lie, liars in lies.items():
        print_regrets(lie.__name__, POLICIES[:2], 16, liars=liars, lie=lie)
