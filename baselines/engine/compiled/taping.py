"""Write a compiled episode's rounds to a `Tape`, from the ring and the accounts."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types

from baselines.compiler.inbox import ARM, LOSS, PROBS, RING, due
from baselines.compiler.kernels import compiled, for_types, inlined
from baselines.compiler.records import Record
from baselines.compiler.store import Store
from coop_mab_env.arrays import Floats
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.regret import best_losses
from coop_mab_env.faces.tape import Tape

if TYPE_CHECKING:
    from baselines.engine.compiled.loop import Regrets

TAPE = Record(
    "Tape",
    {
        "probs": types.float64[:, :, ::1],
        **dict.fromkeys(["played", "received"], types.int32[:, ::1]),
        **dict.fromkeys(["seen", "regret", "arm_totals"], types.float64[:, ::1]),
        "expected_loss": types.float64[::1],
        **dict.fromkeys(["every", "horizon"], types.int64),
    },
)


class Taping:
    """One run of a tape. Without hooks, the compiled loop calls `write_round` on `record`."""

    def __init__(self, tape: Tape, seed: int, ring: int, regrets: Regrets, store: Store) -> None:
        self._tape, self._run = tape, tape.seeds.index(seed)
        self._ring, self._regrets, self._point = ring, regrets, 0
        self._arrays = arrays = {name: array[self._run] for name, array in tape.arrays.items()}
        self.record = store.put(
            TAPE,
            **{name: arrays[name] for name in ("probs", "played", "received", "regret")},
            seen=arrays.get("observed", arrays["loss"]),
            arm_totals=regrets.arm_totals,
            expected_loss=regrets.expected_loss,
            every=tape.every,
            horizon=tape.game.horizon,
        )

    def write_hooked_round(self, now: int, loss: Floats) -> None:
        """Once the hooks have amended it. The ring holds what was seen, and `loss` was suffered."""
        if (point := self._tape.point_of(now)) is None:
            return
        _entry()(self._ring, self.record, now)
        self._arrays["loss"][point] = loss
        if (game := self._tape.game).collisions:
            best = best_losses(game, self._regrets.arm_totals[None])
            self._arrays["regret"][point] = self._regrets.expected_loss - best

    def end_block(self, draws: Draws, played: int) -> None:
        """The loop reads a sleeper's losses as 0, so the adversary's own come from `draws`."""
        tape, losses = self._tape, self._arrays["losses"]
        points = slice(self._point, np.searchsorted(tape.rounds, played, "right"))
        losses[points] = draws.losses_in(tape.rounds[points]).reshape(losses[points].shape)
        self._point = int(points.stop)
        if played == tape.game.horizon:
            tape.mark_best(self._run, self._regrets.arm_totals[None])


def _write_round(ring: Any, tape: Any, played: int) -> None:
    if played % tape.every and played < tape.horizon:
        return
    point, row = (played - 1) // tape.every, played % len(ring.messages)
    may_be_lost, best = ring.lost.shape[1] > 0, 0.0
    # If none is lost, the counts stay as they were once the slowest link has begun to deliver.
    counted = not may_be_lost and point * tape.every >= len(ring.messages)
    for agent in range(tape.played.shape[1]):
        sent = ring.messages[row, agent]
        awake = not (may_be_lost and ring.lost[row, ring.start[agent]])
        tape.played[point, agent] = sent[ARM] if awake else -1
        tape.seen[point, agent] = sent[LOSS] if awake else 0.0
        for arm in range(ring.n_arms if awake else 0):
            tape.probs[point, agent, arm] = sent[PROBS + arm]
        if agent < len(tape.arm_totals):  # agents that share their losses share one row
            best = least(tape.arm_totals[agent])
        tape.regret[point, agent] = tape.expected_loss[agent] - best
        tape.received[point, agent] = (
            tape.received[point - 1, agent] if counted else _n_received(ring, agent, played, row)
        )


@inlined
def _n_received(ring: Any, agent: int, played: int, newest_row: int) -> int:
    count = 0
    for slot in range(ring.start[agent] + 1, ring.start[agent + 1]):
        begun, row = due(played, newest_row, ring.delay[slot], len(ring.messages))
        count += begun and not (ring.lost.shape[1] and ring.lost[np.uint64(row), slot])
    return count


@inlined
def least(arm_totals: Floats) -> float:
    best = np.inf
    for total in arm_totals:
        best = min(best, total)
    return best


write_round = compiled(_write_round)


@functools.cache
def _entry() -> Callable[..., None]:
    return for_types(write_round, RING, TAPE, types.int64)
