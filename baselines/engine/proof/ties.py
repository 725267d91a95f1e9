"""Tell ties that rounding decides from differences that merely come seldom."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.engine.proof.actions import Move
from baselines.engine.proof.state import children, parts, set_child
from coop_mab_env.backend import Game, Observation

_TAKEN_ON_TRUST = 5
_LONGEST = 3
_MOST_SHARE = 0.1
_ROUNDS_A_COPY = 50
_NUDGE, _TOLERANCE = 1e-6, 1e-2


class Ties:
    """The rounds in which one twin chose another arm than its compiled agent.

    A few isolated ones pass. Each further one must be a tie in fact: the plain class itself must
    choose otherwise once its floats are nudged. For that it is copied now and then.
    """

    def __init__(self, agent: int, game: Game, n_rounds: int) -> None:
        self.rounds: list[int] = []
        self._agent, self._game, self._most = agent, game, _MOST_SHARE * n_rounds
        self._earlier: Any = None
        self._inboxes: list[Observation] = []
        """Those that came after `_earlier` was copied."""

    def before_act(self, policy: Any, inbox: Observation) -> None:
        if len(self.rounds) < _TAKEN_ON_TRUST:
            return
        if len(self._inboxes) % _ROUNDS_A_COPY == 0:
            self._earlier, self._inboxes = None, []
            with suppress(Exception):  # it may hold an open file
                self._earlier = self._copy(policy)
        self._inboxes.append({key: values.copy() for key, values in inbox.items()})

    def add(self, played: int, move: Move) -> bool:
        """Note a round in which the twin chose `move`. Say whether rounding explains it."""
        self.rounds.append(played)
        if self.rounds[-_LONGEST - 1 :] == [*range(played - _LONGEST, played + 1)]:
            return False
        if len(self.rounds) <= _TAKEN_ON_TRUST:
            return True
        return len(self.rounds) <= self._most and (self._earlier is None or self._wavers(move))

    def _wavers(self, move: Move) -> bool:
        """Opposite nudges break a tie both ways. A class without floats cannot be tried so."""
        for inbox in self._inboxes[:-1]:
            self._earlier.act(inbox)
        self._inboxes = self._inboxes[-1:]
        for nudge in (_NUDGE, -_NUDGE):
            policy, inbox = self._copy(self._earlier), self._copy(self._inboxes[0])
            if not _nudge_floats(policy, nudge):
                return True
            try:
                nudged = Move.of(policy.act(inbox), self._agent, self._game)
            except Exception:  # it may need probabilities that sum to 1 exactly
                return True
            if not move.agrees_with(nudged, _TOLERANCE):
                return True
        return False

    def _copy(self, value: Any) -> Any:
        return copy.deepcopy(value, {id(self._game.network): self._game.network})


def _nudge_floats(policy: Any, size: float) -> bool:
    """Scale each float in its arrays and lists by a factor near 1. Say whether there was any."""
    rng, found = np.random.default_rng(0), False
    own = getattr(policy, "__dict__", {})
    for _, part in list(parts(own)):
        if isinstance(part, np.ndarray) and part.dtype.kind == "f" and part.flags.writeable:
            part *= 1 + size * rng.uniform(-1, 1, part.shape)
            found = True
        for key, value in children(part) if isinstance(part, list) else ():
            if isinstance(value, float):
                set_child(part, key, value * (1 + size * rng.uniform(-1, 1)))
                found = True
    return found
