"""A trained model as a policy like any other."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from baselines.learned.files.model_file import MAX_MODEL_BYTES, read_model
from baselines.learned.playing.normalisation import Scaling, scaling_for
from baselines.learned.playing.players import PROBED_ROWS, Player, player_for
from baselines.learned.robust_agent import RobustModel
from baselines.learned.threads import one_thread
from coop_mab_env import FeatureTracker, Seat, checks
from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.batches import unbatched
from coop_mab_env.core.features import end_to_end, n_features
from coop_mab_env.core.seat import check_next_round, round_of
from coop_mab_env.reading.sources import checked_file


def as_policy(model: Any, *, normalize: Any = None, deterministic: bool = False) -> Any:
    """A policy that plays `model` as it is now, for `simulate`, `make_team` and `benchmark`.

    Args:
        model: A Stable-Baselines3 or sb3-contrib model, its `.policy`, a `torch.nn.Module` from
            features (rows, 4K + 1) to logits (rows, K), or the file of any of them.
        normalize: The `VecNormalize` that it was trained behind, or its file. By default the
            model's own. False says that there was none.
        deterministic: Play the likeliest arm, not the distribution.
    """
    deterministic = checks.flag("deterministic", deterministic)
    file, name = None, type(model).__name__
    saved: Mapping[str, Any] = {}
    with torch.random.fork_rng(devices=[]):  # building a network draws from torch's generator
        if isinstance(model, str | os.PathLike):
            file = checked_file(model, "model file", MAX_MODEL_BYTES)
            name, (model, saved) = file.name, read_model(file)
        elif isinstance(model, BaseAlgorithm):
            normalize = model.get_vec_normalize_env() if normalize is None else normalize
            model, saved = model.policy, vars(model)
        if isinstance(model, RobustModel):
            if deterministic or normalize:
                raise ValueError("A robust model takes neither normalize nor deterministic.")
            return model
        if not isinstance(model, torch.nn.Module):
            raise ValueError(
                f"The model is {model!r:.80}. Give a Stable-Baselines3 model, its policy, a "
                "torch.nn.Module, or a file of one."
            )
        player = player_for(model, name, deterministic)
    return LearnedPolicy(name, player, scaling_for(normalize, saved, name, file))


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    """A batched policy that carries its network, so that a worker needs no shared disk."""

    name: str
    player: Player = field(repr=False)
    scaling: Scaling | None = field(repr=False)
    batched = True

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def fingerprint(self) -> Any:
        """Of the weights, since a file also holds the time at which it was saved."""
        tensors = self.player.network.state_dict().values()
        weights = b"".join(tensor.double().numpy().tobytes() for tensor in tensors)
        return [hashlib.sha256(weights).hexdigest(), self.scaling, self.player.deterministic]

    def plays(self, n_arms: int) -> bool:
        fits = not self.scaling or self.scaling.mean.size == n_features(n_arms)
        return fits and self.player.plays(n_arms)

    def check_game(self, seat: Seat) -> None:
        self.player.check_arms(seat.n_arms)
        if (size := self.player.message_size) not in (0, seat.message_size):
            raise ValueError(
                f"The model {self.name} was trained with message_size={size}, but the game has "
                f"{seat.message_size}. Set message_size={size} (--message-size)."
            )
        with one_thread():
            self.player.check_rows_apart(PROBED_ROWS, seat)
        width = n_features(seat.n_arms, size)
        if self.scaling and self.scaling.mean.shape != (width,):
            raise ValueError(
                f"The VecNormalize of {self.name} has statistics for {self.scaling.mean.size} "
                f"features, but this game has {width}. Play it with the arms it was trained for."
            )

    def __call__(self, seats: Seat | Sequence[Seat]) -> Any:
        return self.for_seats([seats])[0] if isinstance(seats, Seat) else _Rows(self, seats)

    def for_seats(self, seats: Sequence[Seat]) -> list["LearnedAgent"]:
        rows = _Rows(self, seats) if seats else None
        return [LearnedAgent(rows, row) for row in range(len(seats))]

    def __deepcopy__(self, memo: Any) -> "LearnedPolicy":
        return self  # it never changes


class _Rows:
    """Agents that share a network, but no observation and no memory."""

    def __init__(self, policy: LearnedPolicy, seats: Sequence[Seat]) -> None:
        policy.check_game(seats[0])
        with one_thread():
            policy.player.check_rows_apart(len(seats), seats[0])
        self._policy, self.seats = policy, seats
        self._tracker = FeatureTracker(seats)
        self._memory = policy.player.first_memory(len(seats))

    def act(self, observations: Any, rows: Ints | slice = slice(None)) -> Any:
        player, scaling = self._policy.player, self._policy.scaling
        played, _, slots = end_to_end(self, observations)
        seats = self.seats if isinstance(rows, slice) else [self.seats[row] for row in rows]
        features = self._tracker.absorb(played, slots, rows)
        features = features[:, : n_features(seats[0].n_arms, player.message_size)]
        memory = [part[:, rows] for part in self._memory]
        with one_thread():
            actions = player.actions(scaling(features) if scaling else features, memory, seats)
        for part, new in zip(self._memory, memory, strict=True):
            part[:, rows] = new
        return actions


class LearnedAgent:
    """One row, as an ordinary policy. `team_actions` asks all the rows in one call."""

    def __init__(self, rows: Any, row: int) -> None:
        self._inference_batch = _Asking(rows)
        self.row, self.played = row, -1
        self.action: Any = None

    def act(self, observation: Observation) -> Any:
        return self._inference_batch.act([self], [observation])[0]


@dataclass(frozen=True)
class _Asking:
    rows: _Rows

    def act(self, agents: Sequence[LearnedAgent], observations: Sequence[Mapping]) -> list[Any]:
        played = round_of(agents[0], observations[0])  # type: ignore[arg-type]
        waiting = [i for i, agent in enumerate(agents) if agent.played != played]
        for i in waiting:
            check_next_round(agents[i], played, agents[i].played)
        if waiting:
            rows = np.array([agents[i].row for i in waiting])
            actions = self.rows.act([observations[i] for i in waiting], rows)
            each = unbatched(actions, [self.rows.seats[row] for row in rows])
            for i, action in zip(waiting, each, strict=True):
                agents[i].played, agents[i].action = played, action
        return [agent.action for agent in agents]
