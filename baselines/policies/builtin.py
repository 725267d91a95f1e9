"""The base of the built-in policies: one `decide` kernel, which serves both paths."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numba import typeof, types

from baselines.compiler.kernels import JIT_DISABLED, compiled, for_types
from baselines.policies.catalog import builtin_name
from baselines.toolkit.assumptions import require
from baselines.toolkit.kernels.inbox import INBOX_TYPE, file_inbox, own_mail, typed_inbox
from baselines.toolkit.kernels.lanes import padded
from baselines.toolkit.kernels.mail import Mail, check_mail_size, ring_length
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Ints, Observation
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.core.seat import check_next_round, round_of
from coop_mab_env.core.seeds import policy_rng
from coop_mab_env.core.settings import FACTS
from coop_mab_env.core.slots import Slots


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
        return (
            np.maximum.reduceat(self.network.delay, self.network.start[:-1])[self.agents]
            * self.cooperates
        )

    @property
    def slots(self) -> slice:
        """The agents' slots in the network, which are consecutive."""
        return slice(self.network.start[self.agents[0]], self.network.start[self.agents[-1] + 1])

    @property
    def rounds_in_flight(self) -> int:
        return Slots(*[self.network.delay[self.slots]] * 3).rounds_in_flight(self.horizon)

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
    reads: ClassVar[tuple[str, ...]] = FACTS
    """What it needs from them."""
    randomised: ClassVar[bool] = False
    """Whether `prepare` draws from the seats' generators."""
    prepare: ClassVar[Callable[..., Any]]
    decide: ClassVar[Callable[..., None]]

    def __init__(self, seat: Seat, **params: Any) -> None:
        self.check_game(seat)
        self.seat = seat
        self._params = params
        self._memory = self._prepared()
        self._mail = own_mail(seat, self.cooperates)
        self._played = -1

    @classmethod
    def check_game(cls, seat: Seat) -> None:
        if cls.cooperates:
            require(seat, builtin_name(cls) or cls.__name__, share=cls.reads, independent=False)

    @classmethod
    def prepare_all(cls, game: Game, seed: int, params: Mapping[str, Any]) -> Any:
        agents, rng = np.arange(game.n_agents), functools.partial(policy_rng, seed)
        seats = Seats(game.network, game.n_arms, game.horizon, agents, cls.cooperates, rng)
        return cls.prepare(seats, **params)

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
            links = (seat.network.delay[seat.network.slots.of(seat.index)] for seat in seats)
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
            inbox = typed_inbox(observation)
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


@functools.cache
def _stepper(decide: Callable[..., None], memory_type: Any, mail_type: Any) -> Callable[..., bool]:
    def step(memory: Any, mail: Mail, played: int, n_arms: int, inbox: Any) -> bool:
        if not file_inbox(mail, played, n_arms, inbox):
            return False
        decide(memory, mail, 0, played, n_arms)
        return True

    if JIT_DISABLED:  # kernels count on infinities and on integers that wrap around
        return np.errstate(all="ignore")(step)
    return for_types(compiled(step), memory_type, mail_type, types.int64, types.int64, INBOX_TYPE)
