"""Tell ties that rounding decides from differences that merely come seldom."""

import copy
import functools
import itertools
from contextlib import suppress
from typing import Any

import numpy as np

from baselines.compiler.proof.actions import Move
from baselines.compiler.proof.state import Path, child, parts, set_child
from baselines.compiler.proof.twins import is_single
from coop_mab_env.arrays import Observation
from coop_mab_env.core.game import Game

_TAKEN_ON_TRUST = 5
_LONGEST = 3
_MOST_SHARE = 0.1
_ROUNDS_A_COPY = 50
_NUDGE, _SINGLE_NUDGE, _TOLERANCE = 1e-10, 1e-5, 1e-2


class Ties:
    """The rounds in which one twin chose another arm than its compiled agent.

    A few isolated ones pass. Each further one must be a tie in fact: the plain class itself must
    choose otherwise once its numbers are nudged. For that it is copied now and then.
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
        """Opposite nudges break a tie both ways."""
        for inbox in self._inboxes[:-1]:
            self._earlier.act(inbox)
        self._inboxes = self._inboxes[-1:]
        # Counts are nudged one at a time, since others of them may serve as indices.
        counts = [path for path, part in parts(self._earlier) if _holds(part, "iu")]
        for count, sign in itertools.product([None, *counts], (1, -1)):
            policy, inbox = self._copy(self._earlier), self._copy(self._inboxes[0])
            with suppress(Exception):
                _nudge(policy, count, sign)
                nudged = Move.of(policy.act(inbox), self._agent, self._game)
                if not move.agrees_with(nudged, _TOLERANCE):
                    return True
        return False

    def _copy(self, value: Any) -> Any:
        return copy.deepcopy(value, {id(self._game.network): self._game.network})


def _holds(part: Any, kinds: str) -> bool:
    """Whether it is an array or a list of numbers, of one of numpy's `kinds`."""
    is_row = isinstance(part, list) and all(
        isinstance(item, int | float | np.number) for item in part
    )
    return (is_row or isinstance(part, np.ndarray)) and np.asarray(part).dtype.kind in kinds


def _nudge(policy: Any, count: Path | None, sign: int) -> None:
    """Scale by factors near 1 all its arrays and lists of floats, or the integers at `count`."""
    rng = np.random.default_rng(0)
    for path, part in list(parts(policy)):
        if path == count or (count is None and _holds(part, "f")):
            size = _SINGLE_NUDGE if is_single(part) else _NUDGE
            nudged = part * (1 + sign * size * rng.uniform(-1, 1, np.shape(part)))
            holder = functools.reduce(child, path[:-1], policy)
            set_child(holder, path[-1], nudged.tolist() if isinstance(part, list) else nudged)
