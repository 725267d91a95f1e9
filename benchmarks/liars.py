"""guarded-ftrl against lies that took no part in its design, and on other losses with no liar.

Its constants were chosen on seed 0: against "flip" and "smear", against false advice, and against
true reports that are picked to mislead. This measures on seed 7.
"""

import numpy as np
from timing import print_head, print_row

from baselines import simulate
from coop_mab_env import Lie, parallel_env

GAME = {"graph": "complete:6", "n_arms": 10, "horizon": 3000}
POLICIES = ("guarded-ftrl", "tsallis-inf", "dftrl", "adaptive-ftrl")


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
    """Honest for a third of the game. Then it says that the best arm loses."""

    def tell(self, message, losses):
        late = 3 * message["sent_at"] > self.horizon
        return self.claim(self.ranked[0], 1, 0.5) if late else {}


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


def print_regrets(title: str, runs: int, **options) -> None:
    results = (simulate(p, parallel_env(**GAME | options), runs, 7, jobs=2) for p in POLICIES)
    print_row(
        title, *(f"{r.mean_regret:.0f} ± {r.interval[1] - r.mean_regret:.0f}" for r in results)
    )


if __name__ == "__main__":
    print_head("No liar", *POLICIES)
    for losses in ("bernoulli", "hidden-arm", "blocks", "phases", "late-leader"):
        print_regrets(f"`{losses}`", 200, losses=losses)
    print_head("The lie", *POLICIES)
    print_regrets("`skew`", 200, liars=[0], lie="skew")
    for lie in (Late, Flattering, Rare, Selective):
        print_regrets(lie.__name__, 20, liars=[0], lie=lie)
    print_regrets("Selective, from two liars", 20, liars=[0, 1], lie=Selective)
