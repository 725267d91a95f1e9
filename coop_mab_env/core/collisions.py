"""The two rules of `collisions=`, on the hooks that a user's rule has."""

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.core.feedback import Feedback
from coop_mab_env.play import Play


class Collisions(Feedback):
    """Agents that draw the same arm each lose 1, and see 1."""

    def reset(self, n_agents: int, n_arms: int, horizon: int, rng: np.random.Generator) -> None:
        super().reset(n_agents, n_arms, horizon, rng)
        self.agents, self.collided = np.arange(n_agents), np.zeros(n_agents, bool)

    def suffered(self, play: Play, losses: Floats) -> Floats:
        drawn, places = (self.agents, play.arms), play.arms + 1
        crowds = np.bincount(places, minlength=self.n_arms + 1)
        crowds[0] = 0  # the sleepers, whose arm is −1
        self.collided = crowds[places] > 1
        own = losses[drawn]
        own[self.collided] = 1
        np.copyto(losses, 1.0, where=crowds[1:].astype(bool))
        losses[drawn] = own
        return losses


class SensedCollisions(Collisions):
    """They lose 1, but see the arm's own loss."""

    def observed(self, play: Play, loss: Floats) -> Floats:
        np.copyto(loss, play.losses[self.agents, play.arms], where=self.collided)
        return loss


RULES_OF_COLLISIONS: dict[bool | str, type[Collisions]] = {
    True: Collisions,
    "sensed": SensedCollisions,
}
