"""Seating a team in the compiled loop, and feeding the loop the environment's own draws."""

import functools
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np
from numba import types

from baselines.compiler.kernels import compiled, for_types, kernel
from baselines.compiler.pointers import Pointer, Store, address_of, contents, pointer_to
from baselines.compiler.program import Compiler
from baselines.compiler.proof.claims import Claim
from baselines.compiler.proof.replay import Replay
from baselines.compiler.proof.sharing import SharedState
from baselines.engine.compiled.jit_group import decide_jit, inbox_reader, move_reader
from baselines.engine.compiled.loop import Ledger, block_loop, decide_by_address
from baselines.engine.compiled.table import lay_table, own_slots_only
from baselines.engine.result import Run, curve_rounds
from baselines.errors import ProofError
from baselines.executors.tasks import stop_if_closed
from baselines.teams.team import Group, Team
from coop_mab_env import Seat
from coop_mab_env.core.draws import Block, Draws
from coop_mab_env.core.game import Game
from coop_mab_env.core.seeds import policy_rng

_ROUNDS_WORTH_REPLAYING = 100_000


class _ActError(Exception):
    """A compiled `act` failed. Its cause is the error, which has no line of the user's code."""

    def __init__(self, agent: int, round_: int) -> None:
        self.agent, self.round = agent, round_


def play_compiled(
    team: Team, game: Game, pad_inbox: bool, seeds: Sequence[int], claims: Sequence[Claim] = ()
) -> list[Run]:
    """The first run also proves `claims`. It is the same run with them as without."""
    player = _Player(team, game, pad_inbox)
    runs: list[Run] = []
    for seed in seeds:
        replays = {} if runs else {claim.cls: Replay(game, seed) for claim in claims}
        try:
            runs.append(player.play(seed, replays))
        except _ActError as failure:
            player.refuse_changed_parameters()
            raise _explained(failure, player, team, game, seed) from None
        except ProofError:
            for claim in claims:
                claim.refute()
            raise
    player.refuse_changed_parameters()
    for claim in claims:
        claim.record(player.compilers[claim.cls].reach)
    return runs


def _explained(
    failure: _ActError, player: "_Player", team: Team, game: Game, seed: int
) -> BaseException:
    """Replay the agent as plain Python, which raises the same error with the user's line."""
    error, place = failure.__cause__, f"agent_{failure.agent}, in round {failure.round}"
    assert error is not None
    if failure.round > _ROUNDS_WORTH_REPLAYING:
        error.add_note(f"It was {place} of seed {seed}. Run it without jit to see the line.")
        return error
    cls = next(group.target for group in team.groups if failure.agent in group.agents)
    with suppress(_ActError):
        player.play(seed, {cls: Replay(game, seed, (failure.agent, failure.round))})
    return ProofError(
        f"The jit class {cls.__name__} plays differently when compiled. For {place} of seed "
        f"{seed}, compiled code raised {type(error).__name__} ({error}), and plain Python did "
        "not. Give every attribute its first value in __init__, or remove jit to run it as Python."
    )


class _Player:
    """Holds what a job's episodes have in common, since short ones would feel finding it anew."""

    def __init__(self, team: Team, game: Game, pad_inbox: bool) -> None:
        self._game, self._rounds = game, curve_rounds(game.horizon)
        self._builtin = [(group.builtin, group) for group in team.groups if group.builtin]
        self._jitted: dict[Any, list[Group]] = {}
        for group in team.groups:
            if not group.builtin:
                self._jitted.setdefault(group.target, []).append(group)
        self.compilers = {cls: Compiler() for cls in self._jitted}
        self._parameters: dict[Any, SharedState] = {}
        talking = bool(self._jitted)
        self._listening = talking or any(policy.cooperates for policy, _ in self._builtin)
        # One table serves every episode: no part of it is read before it is written.
        self._table = lay_table(game, pad_inbox, self._listening, talking)
        self._plain = not (talking or game.separate_losses or game.judged_apart)
        self._kinds: dict[Any, Pointer] = {}

    def play(self, seed: int, replays: Mapping[type, Replay]) -> Run:
        with closing(Store()) as store:
            return self._play(seed, replays, store)

    def refuse_changed_parameters(self) -> None:
        for cls, parameters in self._parameters.items():
            parameters.refuse_change(cls.__name__)

    def _play(self, seed: int, replays: Mapping[type, Replay], store: Store) -> Run:
        game, table = self._game, self._table
        table.probs[:, : game.n_arms], table.n_unsent[0] = 1 / game.n_arms, 0
        decide, groups = self._seat(seed, replays, store)
        draws = Draws(game, seed)
        block, played = draws.next_block(), 0
        totals = np.zeros((block.judged if game.judged_apart else block.losses).shape[1:])
        ledger = Ledger(np.zeros(game.n_agents), totals, self._rounds, np.zeros(len(self._rounds)))
        loop = _loop_entry(decide, self._plain, self._kind("loop", (groups, table, ledger, block)))

        def play_rounds(block: Block, played: int) -> None:
            stop_if_closed()
            try:
                loop(groups, table, ledger, block, played)
            except Exception as error:
                raise _ActError(int(table.acting[0]), int(table.acting[1]) + 1) from error

        while played < game.horizon:
            block = draws.next_block() if played else block
            if replays:
                self._play_beside([*replays.values()], play_rounds, block, played)
            else:
                play_rounds(block, played)
            played += len(block.losses)
        messages = game.most_messages - int(table.n_unsent[0])
        return Run(ledger.expected_loss - totals.min(axis=1), ledger.curve, messages)

    def _play_beside(
        self, replays: list[Replay], play_rounds: Callable[..., None], block: Block, played: int
    ) -> None:
        """One round at a time while twins play too, and then the rest of the block at once."""
        inbox_of, move_of = inbox_reader(self._table), move_reader(self._table)
        count = min(len(block.losses), max(0, *(replay.rounds - played for replay in replays)))
        for row in range(count):
            with np.errstate(all="ignore"):  # compiled code gives no such warnings either
                for replay in replays:
                    replay.act(played + row, functools.partial(inbox_of, played + row))
                play_rounds(block.rows(row, row + 1), played + row)
                for replay in replays:
                    replay.compare(played + row + 1, move_of)
        if count < len(block.losses):
            play_rounds(block.rows(count), played + count)

    def _seat(self, seed: int, replays: Mapping[type, Replay], store: Store) -> tuple[Any, Any]:
        """The kernel that decides a round for everyone, and its memory."""
        builtin = [self._seat_builtin(policy, group, seed) for policy, group in self._builtin]
        if len(builtin) == 1 and not self._jitted:
            return builtin[0]  # compiled into the loop itself, which saves a tenth of the time
        addresses = [
            self._addresses(number, _through_pointer(decide), values, store)
            for number, (decide, values) in enumerate(builtin)
        ]
        jitted = [self._seat_jitted(cls, seed, replays.get(cls), store) for cls in self._jitted]
        return decide_by_address, np.array([*addresses, *jitted])

    def _seat_builtin(self, policy: Any, group: Group, seed: int) -> tuple[Any, Any]:
        game, table = self._game, self._table
        memory = policy.prepare_all(game, seed, group.params)._replace(probs=table.probs)
        mail = table.mail if policy.cooperates == self._listening else own_slots_only(table.mail)
        agents = np.array(group.agents, np.uint32)
        return _for_all_agents(policy.decide), (memory, mail, agents, game.n_arms)

    def _seat_jitted(
        self, cls: Any, seed: int, replay: Replay | None, store: Store
    ) -> tuple[int, int]:
        members = self._jitted[cls]
        agents = [v for group in members for v in group.agents]
        groups = [number for number, group in enumerate(members) for _ in group.agents]

        def build(place: int) -> Any:
            seat = Seat.of(self._game, agents[place], policy_rng(seed, agents[place]))
            return cls(seat, **members[groups[place]].params)

        policies = [*map(build, range(len(agents)))]
        if cls not in self._parameters:
            self._parameters[cls] = SharedState.in_parameters(group.params for group in members)
        if replay:
            replay.choose_twins(policies, agents, groups, build)
        loaded = self.compilers[cls].load(policies, store)
        if replay:
            replay.start(loaded)
        values = self._table, loaded.act, np.array(agents, np.uint32), np.array(loaded.addresses)
        return self._addresses(cls, decide_jit, values, store)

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
