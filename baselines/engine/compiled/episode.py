"""Seating a team in the compiled loop, and feeding the loop the environment's own draws."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numba import types

from baselines.engine.compiled.jit_group import decide_jit
from baselines.engine.compiled.loop import Ledger, block_loop, decide_by_address
from baselines.engine.compiled.table import lay_table, own_slots_only
from baselines.engine.compiler.pointers import Pointer, Store, address_of, contents, pointer_to
from baselines.engine.compiler.program import Compiler
from baselines.engine.executors.tasks import stop_if_closed
from baselines.engine.result import Run, curve_rounds
from baselines.engine.team import Group, Team
from baselines.toolkit.kernels.compiling import compiled, for_types, kernel
from coop_mab_env import Seat
from coop_mab_env.backend import Draws, Game, policy_rng


class ActError(Exception):
    """A compiled `act` failed. Its cause is the error, which has no line of the user's code."""

    def __init__(self, seed: int, agent: int, played: int) -> None:
        self.seed, self.agent, self.played = seed, agent, played


def play_compiled(team: Team, game: Game, pad_inbox: bool, seeds: Sequence[int]) -> list[Run]:
    player = _Player(team, game, pad_inbox)
    runs = []
    for seed in seeds:
        with closing(Store()) as store:
            runs.append(player.play(seed, store))
    return runs


class _Player:
    """Holds what a job's episodes have in common, since short ones would feel finding it anew."""

    def __init__(self, team: Team, game: Game, pad_inbox: bool) -> None:
        self._game, self._rounds = game, curve_rounds(game.horizon)
        self._builtin = [(group.builtin, group) for group in team.groups if group.builtin]
        self._jitted: dict[Any, list[Group]] = {}
        for group in team.groups:
            if not group.builtin:
                self._jitted.setdefault(group.target, []).append(group)
        self._compilers = {cls: Compiler() for cls in self._jitted}
        talking = bool(self._jitted)
        self._listening = talking or any(policy.cooperates for policy, _ in self._builtin)
        # One table serves every episode: no part of it is read before it is written.
        self._table = lay_table(game, pad_inbox, self._listening, talking)
        self._plain = not (talking or game.separate_losses or game.judged_apart)
        self._kinds: dict[Any, Pointer] = {}

    def play(self, seed: int, store: Store) -> Run:
        game, table = self._game, self._table
        table.probs[:, : game.n_arms], table.n_unsent[0] = 1 / game.n_arms, 0
        decide, groups = self._seat(seed, store)
        draws = Draws(game, seed)
        block, played = draws.next_block(), 0
        totals = np.zeros((block.judged if game.judged_apart else block.losses).shape[1:])
        ledger = Ledger(np.zeros(game.n_agents), totals, self._rounds, np.zeros(len(self._rounds)))
        loop = _loop_entry(decide, self._plain, self._kind("loop", (groups, table, ledger, block)))
        while played < game.horizon:
            stop_if_closed()
            block = draws.next_block() if played else block
            try:
                loop(groups, table, ledger, block, played)
            except Exception as error:
                raise ActError(seed, *table.acting.tolist()) from error
            played += len(block.losses)
        messages = game.most_messages - int(table.n_unsent[0])
        return Run(ledger.expected_loss - totals.min(axis=1), ledger.curve, messages)

    def _seat(self, seed: int, store: Store) -> tuple[Any, Any]:
        """The kernel that decides a round for everyone, and its memory."""
        builtin = [self._seat_builtin(policy, group, seed) for policy, group in self._builtin]
        if len(builtin) == 1 and not self._jitted:
            return builtin[0]  # compiled into the loop itself, which saves a tenth of the time
        addresses = [
            self._addresses(number, _through_pointer(decide), values, store)
            for number, (decide, values) in enumerate(builtin)
        ]
        return decide_by_address, np.array([*addresses, *self._seat_jitted(seed, store)])

    def _seat_builtin(self, policy: Any, group: Group, seed: int) -> tuple[Any, Any]:
        game, table = self._game, self._table
        memory = policy.prepare_all(game, seed, group.params)._replace(probs=table.probs)
        mail = table.mail if policy.cooperates == self._listening else own_slots_only(table.mail)
        agents = np.array(group.agents, np.uint32)
        return _for_all_agents(policy.decide), (memory, mail, agents, game.n_arms)

    def _seat_jitted(self, seed: int, store: Store) -> Iterator[tuple[int, int]]:
        for cls, members in self._jitted.items():
            seated = [(v, group.params) for group in members for v in group.agents]
            policies = [cls(Seat.of(self._game, v, policy_rng(seed, v)), **p) for v, p in seated]
            act, addresses = self._compilers[cls].load(policies, store)
            agents = np.array([v for v, _ in seated], np.uint32)
            values = self._table, act, agents, np.array(addresses)
            yield self._addresses(cls, decide_jit, values, store)

    def _addresses(self, key: Any, decide: Any, values: Any, store: Store) -> tuple[int, int]:
        """Of a group's function, and of its memory."""
        kind = self._kind(key, values)
        return address_of(decide, kind, types.int64), store.put(kind, values)

    def _kind(self, key: Any, values: Any) -> Pointer:
        if key not in self._kinds:
            self._kinds[key] = pointer_to(values)
        return self._kinds[key]


@functools.cache
def _loop_entry(decide: Any, plain: bool, arguments: Pointer) -> Callable[..., None]:
    return for_types(block_loop(decide, plain), *arguments.types, types.int64)


@functools.cache
def _for_all_agents(decide: Callable[..., None]) -> Callable[..., None]:
    @kernel
    def decide_all(group: Any, played: int) -> None:
        memory, mail, agents, n_arms = group
        for agent in agents:
            decide(memory, mail, agent, played, n_arms)

    return decide_all


@functools.cache
def _through_pointer(decide_all: Callable[..., None]) -> Any:
    def decide_group(group: Any, played: int) -> None:
        decide_all(contents(group), played)

    return compiled(decide_group)
