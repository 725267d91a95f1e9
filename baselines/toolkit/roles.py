"""An agent's place in the network, as the paper's algorithms need it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.compiler.dependencies import compiled_as
from baselines.compiler.inbox import PROBS, arrays_of, message_in, numbers_in
from baselines.compiler.kernels import compiled
from baselines.theory import independence
from baselines.theory.centers import partition
from baselines.toolkit.kernels import simd
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Observation


@dataclass
class CenterRole:
    """An agent's part in the partition into centers and followers.

    Attributes:
        is_center: Whether the agent learns for itself. If not, it copies a neighbour.
        mass: M(c), the mass of the agent's center.
        origin: The inbox slot that a follower copies. A center's is 0, its own.
        n_slots: How many slots in a row hear that agent. With jitter, the later ones hold older
            messages.
    """

    is_center: bool
    mass: float
    origin: int
    n_slots: int = 1

    def follow(self, observation: Observation, probs: Floats) -> None:
        """Overwrite `probs` with the newest of the origin's distributions that has just arrived."""
        for lateness in range(self.n_slots - 1, -1, -1):
            _copy_distribution(observation, self.origin + lateness, probs)


def center_role(seat: Seat) -> CenterRole:
    """Return the agent's `CenterRole`. The partition is computed once for a network."""
    parts, agent = partition(seat.network, seat.n_arms), seat.index
    origin = int(parts.origin_slot[agent])
    n_slots = 1 + seat.jitter if origin else 1
    return CenterRole(origin == 0, float(parts.mass[parts.center[agent]]), origin, n_slots)


def independence_number(seat: Seat) -> int:
    """Return the graph's independence number α. Beyond 40 agents it is an upper bound."""
    return independence.independence_number(seat.network)


@compiled
def _copy_from_ring(ring: Any, agent: int, slot: int, probs: Floats) -> None:
    slot += ring.start[agent]
    if not ring.start[agent] <= slot < ring.start[agent + 1] or len(probs) != ring.n_arms:
        raise ValueError("follow needs a slot of the inbox, and an array for K chances.")
    filled, message = message_in(ring, np.uint64(slot))  # type: ignore[arg-type]
    if filled:
        simd.copy(numbers_in(message, PROBS, len(probs)), probs)
        if not (ring.shares_probs or slot == ring.start[agent]):
            probs[:] = 0


def _copy_compiled(inbox: Any, slot: int, probs: Floats) -> None:
    if inbox.untouched:
        _copy_from_ring(inbox.ring, inbox.agent, slot, probs)
    elif arrays_of(inbox).mask[slot]:
        for arm in range(len(probs)):
            probs[arm] = arrays_of(inbox).probs[slot, arm]


@compiled_as(_copy_compiled)
def _copy_distribution(observation: Observation, slot: int, probs: Floats) -> None:
    if observation["mask"][slot]:
        probs[:] = observation["probs"][slot]
