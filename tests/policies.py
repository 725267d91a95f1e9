"""Policies as users write them, shared so that each is compiled once."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import Estimator, hybrid


@jit
class Chatty:
    """Reads every key, keeps an old inbox, and uses every part of an action."""

    def __init__(self, seat):
        self.seat = seat
        self.score = np.zeros(seat.n_arms)
        self.heard = 0
        self.last = None

    def act(self, observation):
        rng, arrived = self.seat.rng, observation["mask"] == 1
        named = observation["arm"] >= 0
        np.add.at(self.score, observation["arm"][named], 0.6 - observation["loss"][named])
        if self.last is not None:
            self.score += 0.1 * self.last.sum(axis=0)
        self.last = observation["probs"]
        self.heard += 0.01 * (observation["sender"] + observation["sent_at"])[arrived].sum()
        message = np.zeros(self.seat.message_size)
        if len(message):
            self.heard += observation["message"][:, -1].sum()
            message[-1] = rng.normal()
        self.score[int(abs(self.heard) + len(arrived)) % len(self.score)] += 0.2
        if observation["round"][0] % 4 == 3:
            return rng.integers(self.seat.n_arms)
        weights = np.exp(self.score - self.score.max())
        if observation["round"][0] % 4 == 2:
            return {"play": weights, "send": rng.random() < 0.5}
        flags = rng.random(len(self.seat.receivers)) < 0.7
        return {"play": weights, "message": message, "send": flags}


class BatchedChatty:
    batched = True

    def __init__(self, seats):
        self.members = [Chatty(seat) for seat in seats]
        self.n_flags = max(len(seat.receivers) for seat in seats)

    def act(self, observations):
        rows, _, n_arms = observations["probs"].shape
        play, send = np.zeros((rows, n_arms)), np.ones((rows, self.n_flags), bool)
        message = np.zeros((rows, self.members[0].seat.message_size))
        for row, member in enumerate(self.members):
            action = member.act({key: values[row] for key, values in observations.items()})
            if not isinstance(action, dict):
                play[row, action] = 1
                continue
            play[row], message[row] = action["play"], action.get("message", 0)
            send[row, : len(member.seat.receivers)] = action["send"]
        return {"play": play, "message": message, "send": send}


class ToolkitDFTRL:
    def __init__(self, seat, eta=0.1):
        self.eta, self.estimator = eta, Estimator(seat)
        self.first_zeta = math.sqrt(math.log(seat.n_arms) / max([1, *seat.delays]))

    def act(self, observation):
        self.estimator.update(observation)
        zeta = self.first_zeta / math.sqrt(observation["round"][0] + 1)
        return hybrid(self.estimator.totals, self.eta, zeta)


@jit
class Shy:
    """Reads all that a changed round adds to a seat and an inbox, and writes a message."""

    def __init__(self, seat):
        self.seat, self.senses = seat, seat.collisions == "sensed"
        self.score = np.zeros(seat.n_arms)

    def act(self, observation):
        named, rng = observation["arm"] >= 0, self.seat.rng
        np.add.at(self.score, observation["arm"][named], 0.6 - observation["loss"][named])
        self.score += 0.1 * observation["probs"].sum(axis=0) + 0.2 * self.seat.available
        if self.seat.message_size:
            self.score[0] += 0.01 * observation["message"].sum()
        if self.senses and observation["collided"][0]:
            self.score[observation["arm"][0]] -= 1
        if observation["round"][0] % 3 == 2:
            return rng.integers(self.seat.n_arms)
        weights, message = np.exp(self.score - self.score.max()), rng.random(self.seat.message_size)
        return {"play": weights, "message": message, "send": rng.random() < 0.7}


class BatchedShy(BatchedChatty):
    def __init__(self, seats):
        super().__init__(seats)
        self.members = [Shy(seat) for seat in seats]
