import numpy as np
from helper import counted


class Greedy:
    channel = {"message_size": 0, "share": ("arm", "loss")}  # noqa: RUF012

    def __init__(self, seat, rate=1.0, floor=0.0):
        self.rate, self.floor, self.totals = rate, floor, np.zeros(seat.n_arms)

    def act(self, observation):
        self.totals += counted(observation, len(self.totals))
        return np.exp(-self.rate * (self.totals - self.totals.min())) + self.floor
