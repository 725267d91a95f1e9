"""Build the agents of a `jit` class for an episode, and store them for the compiled loop."""

import functools
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from baselines.compiler.classes import Code, Compiler
from baselines.compiler.cloning import Originals
from baselines.compiler.decorator import acting_alike
from baselines.compiler.dependencies import is_ours
from baselines.compiler.proof.replay import Replay
from baselines.compiler.proof.sharing import SharedState
from baselines.compiler.proof.state import is_constant
from baselines.compiler.store import Store
from baselines.engine.compiled.loop import CALLER, GROUP
from baselines.policies.catalog import POLICIES, builtin_name
from baselines.teams.team import Group
from baselines.theory.centers import partition
from baselines.toolkit import ThompsonSampler
from coop_mab_env import Seat
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.core.seeds import policy_rng


class _Prototypes(NamedTuple):
    key: Any
    code: Code
    originals: Originals
    store: Store


@dataclass(eq=False)
class _Same:
    """Equal only for the very same object, since arrays and users' objects do not compare."""

    held: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.held is self.held


# The jobs of one call share their groups, and so the work of reading a user's class.
_compilers: WeakKeyDictionary[Group, Compiler] = WeakKeyDictionary()
_built_in_compilers: dict[type, tuple[list[Any], Compiler]] = {}
_prototypes: WeakKeyDictionary[Network, dict[type, _Prototypes]] = WeakKeyDictionary()
"""The latest of each class, since a network is often played again with other seeds or losses."""


def _built_in_compiler(cls: type) -> Compiler:
    """It serves every call, until a program replaces a method or constant of its file."""
    bases = [base for base in cls.__mro__ if is_ours(base)]
    scopes = [*map(vars, bases), *(vars(sys.modules[base.__module__]) for base in bases)]
    values = [value for scope in scopes for value in scope.values()]
    before, compiler = _built_in_compilers.get(cls, ([], None))
    if compiler is None or [*map(id, before)] != [*map(id, values)]:
        _built_in_compilers[cls] = values, (compiler := Compiler(CALLER))
    return compiler


class Seating:
    """The groups of a team that play one class, perhaps with different parameters."""

    def __init__(self, groups: Sequence[Group], game: Game, padded_to: int, store: Store) -> None:
        self.cls: Any = groups[0].target
        self.built_in, self._groups, self._game = groups[0].built_in, groups, game
        self.agents = [agent for group in groups for agent in group.agents]
        self._addresses = np.zeros(len(self.agents), np.int64)
        self.record = store.put(
            GROUP,
            agents=np.array(self.agents, np.uint32),
            policies=self._addresses,
            # The built-in policies skip the padding, which around a hub would be most of the work.
            padded_to=0 if self.built_in else padded_to,
        )
        self._group_of = [number for number, group in enumerate(groups) for _ in group.agents]
        if self.built_in:
            self.compiler = _built_in_compiler(self.cls)
        else:
            self.compiler = _compilers.setdefault(groups[0], Compiler(CALLER))
        self._parameters: SharedState | None = None

    def seat(self, seed: int, store: Store, replay: Replay | None) -> Code:
        """Fill `record` with fresh agents, which live as long as `store`."""
        if self._starts_from != "seat" and not replay:
            prototypes = self._prototypes
            store.alive.append(columns := prototypes.originals.clone(self._addresses))
            if (words := columns.get((ThompsonSampler, "_state"))) is not None:
                rngs = (policy_rng(seed, agent) for agent in self.agents)
                words.view(np.uint64)[:] = [rng.bit_generator.random_raw() for rng in rngs]
            return prototypes.code

        def build(place: int) -> Any:
            return self._build(place, policy_rng(seed, self.agents[place]))

        policies = [*map(build, range(len(self.agents)))]
        if self._parameters is None:
            self._parameters = SharedState.in_parameters(group.params for group in self._groups)
        if replay:
            replay.choose_twins(policies, self.agents, self._group_of, build)
        code, addresses = self.compiler.load(policies, store)
        if replay:
            replay.start(code.kind, addresses, self.compiler.dependencies.names)
        self._addresses[:] = addresses
        return code

    def refuse_changed_parameters(self) -> None:
        if self._parameters:
            self._parameters.refuse_change(self.cls.__name__)

    def _build(self, place: int, rng: Any) -> Any:
        seat = Seat.of(self._game, self.agents[place], rng)
        return self.cls(seat, **self._groups[self._group_of[place]].params)

    @functools.cached_property
    def _starts_from(self) -> str:
        """The package's own subclass of a policy reads no more of its seat than that policy."""
        bases = acting_alike(self.cls)[-1].__mro__ if self.built_in else ()
        return next(
            (POLICIES[name].starts_from for name in map(builtin_name, bases) if name), "seat"
        )

    @functools.cached_property
    def _prototypes(self) -> _Prototypes:
        game, params = self._game, [tuple(group.params.items()) for group in self._groups]
        # As text, so that True does not pass for 1.
        text = repr(params) if is_constant(tuple(params)) else object()
        options = [v if is_constant(v) else _Same(v) for v in game.options.values()]
        key = self.compiler, options, game.separate_losses, self.agents, self._group_of, text
        known = _prototypes.setdefault(game.network, {})
        if (found := known.get(self.cls)) is None or found.key != key:
            found = known[self.cls] = self._build_prototypes(key)
        return found

    def _build_prototypes(self, key: Any) -> _Prototypes:
        """Run `__init__` for only the first of the agents that start alike."""
        slots, agents = self._game.slots, np.array(self.agents)
        read: list[Any] = [self._group_of, slots.sizes[agents].tolist()]
        if np.count_nonzero(slots.delay == slots.delay.max()) < len(slots) - len(slots.sizes):
            read.append(slots.delay[slots.of(agent)].tobytes() for agent in self.agents)
        if self._game.available is not None:
            read.append(row.tobytes() for row in self._game.available[agents])
        if self._starts_from == "role":
            parts = partition(self._game.network, self._game.n_arms)
            read += [parts.origin_slot[agents].tolist(), parts.mass[parts.center[agents]].tolist()]
        firsts: dict[Any, int] = {}
        first_of = [firsts.setdefault(start, n) for n, start in enumerate(zip(*read, strict=True))]
        store, rng = Store(), np.random.default_rng(0)
        code, addresses = self.compiler.load([self._build(n, rng) for n in firsts.values()], store)
        originals = np.array(addresses)[np.searchsorted([*firsts.values()], first_of)]
        return _Prototypes(key, code, Originals(code.kind, originals), store)
