"""The two rules of `collisions=`, on the hooks that a user's rule has."""

import numpy as np

from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.feedback import Feedback
from coop_mab_env.play import Play


class Collisions(Feedback):
    """Agents that draw the same arm each lose 1, and see 1."""

    def suffered(self, play: Play, losses: Floats) -> Floats:
        agents, crowds = np.arange(self.n_agents), crowd_sizes(play)
        own = losses[agents, play.arms]
        np.maximum(losses, crowds[:-1] > 0, out=losses)
        losses[agents, play.arms] = np.maximum(own, crowds[play.arms] > 1)
        return losses


class SensedCollisions(Collisions):
    """They lose 1, but see the arm's own loss."""

    def observed(self, play: Play, loss: Floats) -> Floats:
        return np.where(collided(play), play.losses[np.arange(self.n_agents), play.arms], loss)


def crowd_sizes(play: Play) -> Ints:
    """How many agents drew each arm. A last 0 stands for the arm −1, on which sleepers are."""
    return np.bincount(play.arms[play.arms >= 0], minlength=play.probs.shape[1] + 1)


def collided(play: Play) -> Bools:
    return crowd_sizes(play)[play.arms] > 1


RULES_OF_COLLISIONS: dict[bool | str, type[Feedback]] = {
    True: Collisions,
    "sensed": SensedCollisions,
}
