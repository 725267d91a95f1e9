"""The base of the built-in policies: one `decide` kernel, which serves both paths."""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numba import typeof, types

from baselines.policies.kernels.jit import compiled, kernel
from baselines.policies.kernels.lanes import padded
from baselines.policies.kernels.mail import (
    Mail,
    check_mail_size,
    empty_mail,
    ring_length,
    row_of,
)
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Ints, Observation
from coop_mab_env.core.game import rounds_in_flight
from coop_mab_env.core.network import Network
from coop_mab_env.core.seat import check_next_round, round_of

_INBOX_TYPES = types.int8[:], types.int64[:], types.float64[:], types.float64[:, :]


@dataclass(frozen=True)
class Seats:
    """What some agents know beforehand: one agent when stepped, all of them when compiled."""

    network: Network
    n_arms: int
    horizon: int
    agents: Ints
    cooperates: bool
    rng: Callable[[int], np.random.Generator]

    @property
    def slowest(self) -> Ints:
        """The delay of the slowest link that each agent listens to."""
        return self.network.slowest[self.agents] * self.cooperates

    @property
    def slots(self) -> slice:
        """The agents' slots in the network, which are consecutive."""
        return slice(self.network.start[self.agents[0]], self.network.start[self.agents[-1] + 1])

    @property
    def rounds_in_flight(self) -> int:
        return rounds_in_flight(self.network.delay[self.slots], self.horizon)

    def uniform(self) -> Floats:
        return padded((len(self.agents),), self.n_arms, 1 / self.n_arms, 0)


class BuiltinPolicy:
    """One agent for one episode. A subclass supplies two static functions:

    `prepare(seats, **params)` returns a NamedTuple of arrays, with a `probs` row for each agent.
    `decide(memory, mail, agent, played, n_arms)` is a kernel that updates that row for the round
    after `played`.
    """

    cooperates: ClassVar[bool] = True
    """Whether the policy reads its neighbours' messages."""
    randomised: ClassVar[bool] = False
    """Whether `prepare` draws from the seats' generators."""
    prepare: ClassVar[Callable[..., Any]]
    decide: ClassVar[Callable[..., None]]

    def __init__(self, seat: Seat, **params: Any) -> None:
        self.seat = seat
        self._params = params
        self._memory = self._prepared()
        delay = seat.network.delay[seat.network.slots(seat.index)][: None if self.cooperates else 1]
        n_slots = len(delay)
        self._mail = empty_mail(
            np.array([0, n_slots]), np.arange(n_slots), delay, seat.n_arms, seat.horizon, lossy=True
        )
        self._played = -1

    def _prepared(self) -> Any:
        seat = self.seat
        # A team built before `reset` has its generators seeded only then, so draw from a copy.
        rng = copy.deepcopy(seat.rng) if self.randomised else seat.rng
        agents = np.array([seat.index])
        seats = Seats(
            seat.network, seat.n_arms, seat.horizon, agents, self.cooperates, lambda _: rng
        )
        return type(self).prepare(seats, **self._params)

    @classmethod
    def for_seats(cls, seats: Sequence[Seat], **params: Any) -> list[Self]:
        """A team, refused before it is built if its members would hold too many messages."""
        if seats and cls.cooperates:
            links = (seat.network.delay[seat.network.slots(seat.index)] for seat in seats)
            held = sum(len(delay) * ring_length(delay, seats[0].horizon) for delay in links)
            check_mail_size(held, seats[0].n_arms)
        return [cls(seat, **params) for seat in seats]

    def act(self, observation: Observation) -> Floats:
        """The distribution for the next round."""
        played = round_of(self, observation)
        if played != self._played:
            check_next_round(self, played, self._played)
            if self.randomised and played == 0:
                self._memory = self._prepared()
            inbox = _typed_inbox(observation)
            if not (
                inbox and self._step(self._memory, self._mail, played, self.seat.n_arms, inbox)
            ):
                raise ValueError(
                    f"This is not the inbox of agent_{self.seat.index}. "
                    "Give each policy the observation of the agent it was built for."
                )
            self._played = played
        return self._memory.probs[0, : self.seat.n_arms].copy()

    @functools.cached_property
    def _step(self) -> Callable[..., bool]:
        return _stepper(type(self).decide, typeof(self._memory), typeof(self._mail))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step"}


def _typed_inbox(observation: Observation) -> tuple[np.ndarray, ...] | None:
    """The fields as `_INBOX_TYPES`, which the compiled step takes on trust."""
    mask = np.asarray(observation["mask"], np.int8)
    arm = np.asarray(observation["arm"], np.int64)
    loss = np.asarray(observation["loss"], np.float64)
    probs = np.asarray(observation["probs"], np.float64)
    return (
        (mask, arm, loss, probs)
        if mask.ndim == arm.ndim == loss.ndim == probs.ndim - 1 == 1
        else None
    )


@functools.cache
def _stepper(decide: Callable[..., None], memory_type: Any, mail_type: Any) -> Callable[..., bool]:
    """Compiled for fixed types, since finding them anew took longer than the whole step."""

    def step(memory: Any, mail: Mail, played: int, n_arms: int, inbox: Any) -> bool:
        if not _file_inbox(mail, played, n_arms, inbox[0], inbox[1], inbox[2], inbox[3]):
            return False
        decide(memory, mail, 0, played, n_arms)
        return True

    dispatcher: Any = compiled(step, decide)
    return dispatcher.compile(
        (memory_type, mail_type, types.int64, types.int64, types.Tuple(_INBOX_TYPES))
    )


@kernel
def _file_inbox(
    mail: Mail, played: int, n_arms: int, mask: Ints, arm: Ints, loss: Floats, probs: Floats
) -> bool:
    """Put each message in the row of its round. Kernels check no index, so this checks them all."""
    n_slots = len(mail.sender)
    if min(len(mask), len(arm), len(loss), len(probs)) < n_slots or probs.shape[1] != n_arms:
        return False
    for slot in range(n_slots):
        sent_at = played - mail.delay[slot]
        if mask[slot] and not (sent_at >= 1 and 0 <= arm[slot] < n_arms):
            return False
        row = row_of(mail, sent_at)
        mail.lost[row, slot] = not mask[slot]
        if mask[slot]:
            mail.arm[row, slot], mail.loss[row, slot] = arm[slot], loss[slot]
            for i in range(n_arms):
                mail.probs[row, slot, i] = probs[slot, i]
    return True
