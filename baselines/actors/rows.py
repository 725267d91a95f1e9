"""Agents that share an actor, but no observation and no memory."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.actors.actor import Actor, Head, as_numpy
from baselines.actors.scaling import Normaliser
from coop_mab_env import FeatureTracker, Seat
from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.actions import draw_arms
from coop_mab_env.core.batches import unbatched
from coop_mab_env.core.features import Features, end_to_end
from coop_mab_env.core.seat import check_next_round, round_of

_Choices = dict[str | int, np.ndarray]
"""The parts of the rows' actions. Under j is the distribution of the j-th head."""


@dataclass
class _Memory:
    """A state as the actor returned it, and the agent in each of its rows, or -1 for none."""

    rows: Ints
    state: Any


class ActorRows:
    def __init__(
        self,
        actor: Actor,
        seats: Sequence[Seat],
        width: int,
        scaling: Normaliser | None,
        deterministic: bool,
    ) -> None:
        self.seats, self._actor, self._width = seats, actor, width
        self._scaling, self._deterministic = scaling, deterministic
        self._tracker = FeatureTracker(seats)
        self._memories: list[_Memory] = []
        self._heads: list[Head] = []

    def act(self, observations: Any, rows: Ints | slice = slice(None)) -> Any:
        played, _, slots = end_to_end(self, observations)
        features = self._tracker.absorb(played, slots, rows)[:, : self._width]
        if self._scaling:
            features = np.asarray(self._scaling(features), np.float32)
        rows = np.arange(len(self.seats))[rows]
        if played and self._memories:
            choices = self._remembering(features, rows)
        else:
            choices, state = self._choose(features, None, rows)
            if state is not None:
                self._memories.append(_Memory(rows, state))
        if probs := [choices.pop(j) for j in range(len(self._heads))]:
            draws = None
            if not self._deterministic:
                draws = np.array([self.seats[row].rng.random(len(probs)) for row in rows])
            choices.update(drawn_parts(self._heads, probs, draws).items())
        if "send" in choices and choices["send"].shape[1:] == (1,):  # one flag for all neighbours
            choices["send"] = choices["send"][:, 0]
        return choices if len(choices) > 1 else choices["play"]

    def _choose(self, features: Features, state: Any, rows: Ints) -> tuple[_Choices, Any]:
        output = self._actor(features, state)
        choices: _Choices = {
            key: as_numpy(output[key]) for key in ("play", "message", "send") if key in output
        }
        if "logits" in output and self._deterministic:
            logits = as_numpy(output["logits"])
            if self.seats[0].arm_sets:  # a distribution needs no mask, since the game restricts it
                logits = np.where([self.seats[row].available for row in rows], logits, -np.inf)
            choices["play"] = logits.argmax(axis=1)
        elif "logits" in output:
            choices["play"] = self._actor.softmax(output["logits"])
        self._heads = output.get("heads", [])
        choices.update(enumerate(self._actor.softmax(head.logits) for head in self._heads))
        return choices, output.get("state")

    def _remembering(self, features: Features, rows: Ints) -> _Choices:
        """A state is never taken apart, since only the actor knows its layout.

        If some of its agents are asked alone, a copy of it runs with blank features for the rest.
        """
        place = np.full(len(self.seats) + 1, -1)  # the last is for the rows that hold no agent
        place[rows] = np.arange(len(rows))
        choices: _Choices = {}
        memories = []
        for memory in self._memories:
            places = place[memory.rows]
            asked = places >= 0
            waiting = (memory.rows >= 0) & ~asked
            if waiting.any():
                memories.append(_Memory(np.where(waiting, memory.rows, -1), memory.state))
            if asked.any():
                state = copy.deepcopy(memory.state) if waiting.any() else memory.state
                chosen, state = self._choose(features[places] * asked[:, None], state, memory.rows)
                memories.append(_Memory(np.where(asked, memory.rows, -1), state))
                for key, part in chosen.items():
                    choices.setdefault(key, np.empty((len(rows), *part.shape[1:]), part.dtype))
                    choices[key][places[asked]] = part[asked]
        self._memories = memories
        return choices


def drawn_parts(
    heads: list[Head], probs: list[np.ndarray], uniforms: np.ndarray | None
) -> dict[str, np.ndarray]:
    """What the heads write, at a column of `uniforms` for each, or else at their likeliest."""
    written: dict[str, list[np.ndarray]] = {}
    for j, (head, chances) in enumerate(zip(heads, probs, strict=True)):
        chosen = chances.argmax(axis=1) if uniforms is None else draw_arms(chances, uniforms[:, j])
        written.setdefault(head.part, []).append(head.values[chosen])
    return {part: np.hstack(columns) for part, columns in written.items()}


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
    rows: ActorRows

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
