"""Lay out an episode for the compiled loop, and feed the loop the environment's own draws."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np
from numba import types

from baselines.compiler import inbox
from baselines.compiler.inbox import PROBS, RING
from baselines.compiler.kernels import compiled, for_types
from baselines.compiler.proof.actions import Move
from baselines.compiler.proof.claims import Claim
from baselines.compiler.proof.replay import Replay
from baselines.compiler.store import Store
from baselines.engine.compiled import loop
from baselines.engine.compiled.hooked import HookedRounds, RingArrays
from baselines.engine.compiled.seating import Seating
from baselines.engine.compiled.taping import TAPE, Taping
from baselines.engine.result import Run, curve_rounds
from baselines.errors import ProofError
from baselines.executors.tasks import stop_if_closed
from baselines.teams.team import Group, Team
from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.block import Block
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import number_of
from coop_mab_env.core.regret import best_losses
from coop_mab_env.core.rules import rules_of
from coop_mab_env.core.settings import FACTS
from coop_mab_env.faces.tape import Tape

_ROUNDS_WORTH_REPLAYING = 100_000


class _ActError(Exception):
    """A compiled `act` failed. Its cause is the error, which has no line of the user's code."""

    def __init__(self, agent: int, round_: int) -> None:
        self.agent, self.round = agent, round_


def play_compiled(
    team: Team,
    game: Game,
    pad_inbox: bool,
    seeds: Sequence[int],
    claims: Sequence[Claim] = (),
    tape: Tape | None = None,
) -> list[Run]:
    """The first run also proves `claims`. It is the same run with them as without."""
    runs: list[Run] = []
    with closing(Store()) as store:
        player = _Player(team, game, pad_inbox, store, tape)
        for seed in seeds:
            replays = {} if runs else {claim.cls: Replay(game, seed) for claim in claims}
            try:
                runs.append(player.play(seed, replays))
            except _ActError as failure:
                player.refuse_changed_parameters()
                raise _explained(failure, player.play, team, game, seed) from None
            except ProofError:
                for claim in claims:
                    claim.refute()
                raise
    player.refuse_changed_parameters()
    for claim in claims:
        claim.record(player.seatings[claim.cls].compiler.dependencies)
    return runs


def _explained(
    failure: _ActError, play: Callable[..., Run], team: Team, game: Game, seed: int
) -> BaseException:
    """Replay the agent as plain Python, which raises the same error with the user's line."""
    error, place = failure.__cause__, f"agent_{failure.agent}, in round {failure.round}"
    assert error is not None
    if failure.round > _ROUNDS_WORTH_REPLAYING:
        error.add_note(f"It was {place} of seed {seed}. Run it without jit to see the line.")
        return error
    cls = next(group.target for group in team.groups if failure.agent in group.agents)
    with suppress(_ActError):
        play(seed, {cls: Replay(game, seed, (failure.agent, failure.round))})
    return ProofError(
        f"The jit class {cls.__name__} plays differently when compiled. For {place} of seed "
        f"{seed}, compiled code raised {type(error).__name__} ({error}), and plain Python did "
        "not. Give every attribute its first value in __init__, or remove jit to run it as Python."
    )


class _Player:
    """Holds what a job's episodes have in common, since short ones would feel laying it anew."""

    def __init__(
        self, team: Team, game: Game, pad_inbox: bool, store: Store, tape: Tape | None
    ) -> None:
        by_class: dict[Any, list[Group]] = {}
        for group in team.groups:
            by_class.setdefault(group.target, []).append(group)
        self._game, self._store, self._rounds = game, store, curve_rounds(game.horizon)
        self._padded_to = game.slots.widest * pad_inbox
        self.seatings = {
            cls: Seating(groups, game, self._padded_to, store) for cls, groups in by_class.items()
        }
        self._honest, self._tape = game.honest, tape
        self._action_keys: set[str] | None = None

    def play(self, seed: int, replays: Mapping[type, Replay]) -> Run:
        with closing(Store()) as store:
            codes = [
                each.seat(seed, store, replays.get(cls)) for cls, each in self.seatings.items()
            ]
            self._lay_ring({key for code in codes for key in code.action_keys})
            groups = zip(codes, self.seatings.values(), strict=True)
            return self._play(seed, np.array([(c.address, s.record) for c, s in groups]), replays)

    def refuse_changed_parameters(self) -> None:
        for seating in self.seatings.values():
            seating.refuse_changed_parameters()

    def _lay_ring(self, action_keys: set[str]) -> None:
        """One ring serves every episode, since no row is read before it is written."""
        if action_keys == self._action_keys:
            return
        game, slots, n_rows = self._game, self._game.slots, self._game.rounds_in_flight + 1
        forged_in_python = game.has_hooks and bool(game.liars)
        width = (
            PROBS + game.n_arms + game.message_size * ("message" in action_keys or forged_in_python)
        )
        network, may_be_silent, none = game.network, "send" in action_keys, np.zeros(0, np.int64)
        may_be_lost = rules_of(game) or may_be_silent or forged_in_python
        self._action_keys = action_keys
        self._arrays = arrays = RingArrays(
            messages=np.zeros((n_rows, game.n_agents + game.n_forgeries, width)),
            lost=np.zeros((n_rows, len(slots) if may_be_lost else 0), bool),
            collided=np.zeros(game.n_agents * game.senses_collisions, np.int8),
            silent=np.zeros(len(network.sender) * may_be_silent, bool),
            counters=np.zeros(3, np.int64),
        )
        source = sender = slots.sender.astype(np.uint32)
        if game.liars:
            forgery = game.forgeries.of_slot
            source = np.where(forgery >= 0, game.n_agents + forgery, sender).astype(np.uint32)
        self._ring = self._store.put(
            RING,
            messages=arrays.messages,
            lost=arrays.lost,
            collided=arrays.collided,
            start=slots.start.astype(np.uint32),
            sender=sender,
            source=source,
            delay=np.ascontiguousarray(slots.delay, np.int64),
            n_arms=game.n_arms,
            message_size=game.message_size,
            **{f"shares_{fact}": fact in game.share for fact in FACTS},
        )
        self._episode = self._store.put(
            loop.EPISODE,
            ring=self._ring,
            available=np.zeros((0, 0), bool) if game.available is None else game.available.copy(),
            silent=arrays.silent,
            outbox_start=network.outboxes.start.copy() if may_be_silent else none,
            outbox_of=network.outbox_of if may_be_silent else none,
            liars=none if forged_in_python else np.array(game.liars, np.int64),
            lie=0 if forged_in_python else number_of(game.lie),
            counters=arrays.counters,
        )

    def _play(self, seed: int, groups: Ints, replays: Mapping[type, Replay]) -> Run:
        game, draws, counters = self._game, Draws(self._game, seed), self._arrays.counters
        block, played = draws.next_block(), 0
        totals = np.zeros((block.judged if game.judged_apart else block.losses).shape[1:])
        if game.available is not None:
            totals = np.where(game.available, totals, np.inf)
        regrets = loop.Regrets(
            np.zeros(game.n_agents), totals, self._rounds, np.zeros(len(self._rounds)), self._honest
        )
        counters[:] = self._arrays.collided[:] = 0
        taping = Taping(self._tape, seed, self._ring, regrets, self._store) if self._tape else None
        tape = taping.record if taping and not game.has_hooks else None
        entry, episode = _entry_of_loop(tape is not None), self._episode

        def compiled_rounds(*arguments: Any) -> None:
            stop_if_closed()
            try:
                entry(episode, groups, tape, *arguments)
            except Exception as error:
                raise _ActError(*counters[[loop.ACTING, loop.ROUND]].tolist()) from error

        play_rounds: Callable[..., None] = compiled_rounds
        if game.has_hooks:
            play_rounds = HookedRounds(
                game, seed, draws, self._arrays, compiled_rounds, taping
            ).play
        twins_until = max((replay.rounds for replay in replays.values()), default=0)
        while played < game.horizon:
            arrays: Any = map(np.ascontiguousarray, draws.next_block() if played else block)
            block = Block(*arrays)
            beside = min(len(block.losses), max(0, twins_until - played))
            if beside:  # playing no round sets the ring's clock, for the twins' inboxes
                compiled_rounds(regrets, block, 0, 0, played)
            for row in range(beside):
                with self._beside([*replays.values()], played + row):
                    play_rounds(regrets, block, row, 1, played + row)
            if beside < len(block.losses):
                play_rounds(regrets, block, beside, len(block.losses) - beside, played + beside)
            played += len(block.losses)
            if taping:
                taping.end_block(draws, played)
        messages = game.horizon * game.slots.n_from_others - int(counters[loop.N_UNSENT])
        return Run(regrets.expected_loss - best_losses(game, totals[None]), regrets.curve, messages)

    @contextmanager
    def _beside(self, replays: list[Replay], played: int) -> Iterator[None]:
        """Let the twins play the round that compiled code plays inside, and compare the two."""
        with np.errstate(all="ignore"):  # compiled code gives no such warnings either
            for replay in replays:
                replay.act(played, self._observation_of)
            yield
            for replay in replays:
                replay.compare(played + 1, self._move_of)

    def _observation_of(self, agent: int) -> Observation:
        """In the coming round, as `env.step` would give it."""
        arrays = _entry_of_inbox()(self._ring, agent, self._padded_to)
        return {key: array for key, array in zip(inbox.KEYS, arrays, strict=True) if array.size}

    def _move_of(self, agent: int) -> Move:
        """What an agent did in the round just played."""
        game, outboxes = self._game, self._game.network.outboxes
        messages, silent = self._arrays.messages, self._arrays.silent
        sent = messages[self._arrays.counters[loop.ROUND] % len(messages), agent, PROBS:]
        message = sent[game.n_arms :] if len(sent) > game.n_arms else np.zeros(game.message_size)
        if len(silent):
            return Move(sent[: game.n_arms], message, ~silent[outboxes.of(agent)][1:])
        return Move(sent[: game.n_arms], message, np.ones(outboxes.sizes[agent] - 1, bool))


@functools.cache
def _entry_of_loop(taped: bool) -> Callable[..., None]:
    losses, floats = types.float64[:, :, ::1], types.float64[:, ::1]
    flags, table = types.boolean[:, ::1], types.int64[:, ::1]
    block = types.NamedTuple([losses, losses, floats, *[flags] * 4, table], Block)
    row, integers = types.float64[::1], types.int64[::1]
    regrets = types.NamedTuple([row, floats, integers, row, integers], loop.Regrets)
    tape = TAPE if taped else types.none
    return for_types(
        loop.play_rounds, loop.EPISODE, table, tape, regrets, block, *[types.int64] * 3
    )


def _whole_inbox(ring: Any, agent: int, padded_to: int) -> Any:
    extent = np.int64(inbox.EVERYTHING)
    whole = inbox.inbox_of(ring, np.uint32(agent), extent, padded_to, True)
    inbox.deliver(whole, extent)
    return inbox.arrays_of(whole)[:]


@functools.cache
def _entry_of_inbox() -> Callable[..., Any]:
    return for_types(compiled(_whole_inbox, allocates=True), RING, types.int64, types.int64)
