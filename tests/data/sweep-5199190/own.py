import numpy as np

from coop_mab_env import Lie


class Noise(Lie):
    def forge(self, message, receiver, losses):
        return {"loss": self.rng.random()}


class Wary:
    def __init__(self, seat, fear=1.0):
        self.fear, self.heard = fear, np.zeros(seat.n_arms)

    def act(self, observation):
        np.add.at(self.heard, observation["arm"], observation["loss"])
        return np.exp(-self.fear * self.heard)
