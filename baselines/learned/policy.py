"""A trained model as a policy like any other."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.policies import ActorCriticPolicy

from baselines.learned.model_file import MAX_MODEL_BYTES, model_bytes, read_network
from baselines.learned.network import ArmScorer
from baselines.learned.threads import one_thread
from coop_mab_env import Seat
from coop_mab_env.arrays import Observation
from coop_mab_env.core.features import Features, FeatureTracker, feature_space
from coop_mab_env.core.game import rounds_in_flight
from coop_mab_env.core.seat import check_next_round, round_of
from coop_mab_env.text import checked_file


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    """A factory that carries the model's bytes, so that a worker needs no shared disk."""

    content: bytes = field(repr=False)
    name: str

    @classmethod
    def from_file(cls, path: Path) -> "LearnedPolicy":
        file = checked_file(path, "model file", MAX_MODEL_BYTES)
        policy = cls(file.read_bytes(), file.name)
        _network(policy.content, policy.name)  # a damaged file is reported now
        return policy

    @classmethod
    def from_model(cls, model: Any) -> "LearnedPolicy":
        """The model as it is now: training it further does not change this policy."""
        return cls(model_bytes(model), type(model).__name__)

    @property
    def fingerprint(self) -> str:
        """Of the weights, since the file also holds the time at which it was saved."""
        network = _network(self.content, self.name)
        weights = (tensor.numpy().tobytes() for tensor in network.state_dict().values())
        return hashlib.sha256(repr(network).encode() + b"".join(weights)).hexdigest()

    def __call__(self, seat: Seat) -> "LearnedAgent":
        return self.for_seats([seat])[0]

    def for_seats(self, seats: Sequence[Seat]) -> list["LearnedAgent"]:
        if not seats:
            return []
        network = _network(self.content, self.name)
        if not isinstance(network, ArmScorer):
            _check_spaces(network, seats[0].n_arms, self.name)
        batch = _Batch(network, seats)
        return [LearnedAgent(batch, row) for row in range(len(seats))]


class LearnedAgent:
    def __init__(self, batch: "_Batch", row: int) -> None:
        self._inference_batch = batch
        self.row = row
        self.played = -1
        self.action: Any = None

    def act(self, observation: Observation) -> Any:
        return self._inference_batch.act([self], [observation])[0]


class _Batch:
    """The agents of one team. They share a network, but no observation."""

    def __init__(self, network: Any, seats: Sequence[Seat]) -> None:
        self._network = network
        seat = seats[0]
        in_flight = rounds_in_flight(seat.network.delay, seat.horizon)
        self._tracker = FeatureTracker(len(seats), seat.n_arms, seat.horizon, in_flight)

    def act(self, agents: Sequence[LearnedAgent], observations: Sequence[Observation]) -> list[Any]:
        played = round_of(agents[0], observations[0])
        waiting = [i for i, agent in enumerate(agents) if agent.played != played]
        for i in waiting:
            check_next_round(agents[i], played, agents[i].played)
        if waiting:
            rows = np.array([agents[i].row for i in waiting])
            features = self._tracker.observe(rows, [observations[i] for i in waiting])
            for i, action in zip(waiting, _actions(self._network, features), strict=True):
                agents[i].played, agents[i].action = played, action
        return [agent.action for agent in agents]


@functools.lru_cache(maxsize=8)
def _network(content: bytes, name: str) -> Any:
    with torch.random.fork_rng(devices=[]):  # building a network draws from torch's generator
        network = read_network(content, name)
    # In double precision, the size of a batch does not move the probabilities enough to matter.
    return network.double() if isinstance(network, ArmScorer) else network


@one_thread()
@torch.inference_mode()
def _actions(network: Any, features: Features) -> np.ndarray:
    """A distribution where the model has one over arms, else its greedy action."""
    batch = torch.from_numpy(features)
    if isinstance(network, ArmScorer):
        return network.forward_actor(batch.double()).softmax(dim=1).numpy()
    if isinstance(network, ActorCriticPolicy) and isinstance(network.action_space, Discrete):
        categorical: Any = network.get_distribution(batch).distribution
        return categorical.probs.numpy()
    return network.predict(features, deterministic=True)[0]


def _check_spaces(network: Any, n_arms: int, name: str) -> None:
    observed, actions = network.observation_space, network.action_space
    trained_arms = int(actions.n if isinstance(actions, Discrete) else np.prod(actions.shape or 0))
    if observed != feature_space(trained_arms):
        raise ValueError(
            f"The model {name} was not trained on this game's features: it observes "
            f"{observed!s:.100}. Train it on CoopBandit-v0, CoopBanditVecEnv or FeatureWrapper."
        )
    if trained_arms != n_arms:
        raise ValueError(
            f"The model {name} was trained for {trained_arms} arms, but the game has {n_arms}. "
            f"Play it with {trained_arms}, or train with ArmScorerPolicy, which plays any number."
        )


def as_policy(model: Any) -> LearnedPolicy:
    if isinstance(model, str):
        return LearnedPolicy.from_file(Path(model))
    return LearnedPolicy.from_model(model)
