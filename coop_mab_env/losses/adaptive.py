"""The named adversaries that watch the play."""

import numpy as np

from coop_mab_env.arrays import Bools, Floats
from coop_mab_env.losses.adversary import AdaptiveAdversary
from coop_mab_env.losses.synthetic import Shuffled
from coop_mab_env.play import Play


class Chaser(Shuffled, AdaptiveAdversary):
    """Adaptive: the team's favourite arm of the last round loses 1, and the others lose 0."""

    def respond(self, last: Play) -> Bools:
        losses = np.zeros(self.n_arms, bool)
        losses[mean_chances(last).argmax()] = True
        return losses


class Ambush(Shuffled, AdaptiveAdversary):
    """Adaptive: the arm that the team has given up turns best, until the team finds it."""

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        self.best, self.found = self.role.argmin(), False

    def respond(self, last: Play) -> Bools:
        if last.round >= self.horizon // 4 and not self.found:
            chances = mean_chances(last)
            if last.round == self.horizon // 4:
                self.best = np.lexsort((self.role, chances))[0]
            self.found = chances[self.best] > 1 / (2 * self.n_arms)
        losses = np.full(self.n_arms, not self.found)
        losses[self.best] = False
        return losses


def mean_chances(play: Play) -> Floats:
    """It equals `play.probs.mean(axis=0)`, which takes twice as long for a few agents."""
    return np.add.reduce(play.probs) / len(play.probs)
