"""Lay out an episode for the compiled loop, and feed the loop the environment's own draws."""

import functools
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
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
from baselines.engine.compiled.seating import Seating
from baselines.engine.result import Run, curve_rounds
from baselines.errors import ProofError
from baselines.executors.tasks import stop_if_closed
from baselines.teams.team import Group, Team
from coop_mab_env.arrays import Observation
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.game import Game
from coop_mab_env.core.settings import FACTS

_ROUNDS_WORTH_REPLAYING = 100_000


class _ActError(Exception):
    """A compiled `act` failed. Its cause is the error, which has no line of the user's code."""

    def __init__(self, agent: int, round_: int) -> None:
        self.agent, self.round = agent, round_


def play_compiled(
    team: Team, game: Game, pad_inbox: bool, seeds: Sequence[int], claims: Sequence[Claim] = ()
) -> list[Run]:
    """The first run also proves `claims`. It is the same run with them as without."""
    by_class: dict[Any, list[Group]] = {}
    for group in team.groups:
        by_class.setdefault(group.target, []).append(group)
    seatings = {cls: Seating(groups, game) for cls, groups in by_class.items()}

    def play(seed: int, replays: Mapping[type, Replay]) -> Run:
        with closing(Store()) as store:
            return _Episode(game, pad_inbox, [*seatings.values()], seed, replays, store).play()

    def refuse_changed_parameters() -> None:
        for seating in seatings.values():
            seating.refuse_changed_parameters()

    runs: list[Run] = []
    for seed in seeds:
        try:
            runs.append(play(seed, {} if runs else {c.cls: Replay(game, seed) for c in claims}))
        except _ActError as failure:
            refuse_changed_parameters()
            raise _explained(failure, play, team, game, seed) from None
        except ProofError:
            for claim in claims:
                claim.refute()
            raise
    refuse_changed_parameters()
    for claim in claims:
        claim.record(seatings[claim.cls].compiler.dependencies)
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


class _Episode:
    """The arrays of one episode, and the records through which compiled code reaches them."""

    def __init__(
        self,
        game: Game,
        pad_inbox: bool,
        seatings: Sequence[Seating],
        seed: int,
        replays: Mapping[type, Replay],
        store: Store,
    ) -> None:
        self._game, self._replays, self._store = game, [*replays.values()], store
        self._draws, self._padded_to = Draws(game, seed), game.slots.widest * pad_inbox
        self._seated = [each.seat(seed, store, replays.get(each.cls)) for each in seatings]
        groups = []
        for seating, (code, policies, _) in zip(seatings, self._seated, strict=True):
            # The built-in policies skip the padding, which around a hub would be most of the work.
            padded_to = 0 if seating.built_in else self._padded_to
            agents = np.array(seating.agents, np.uint32)
            record = store.put(loop.GROUP, agents=agents, policies=policies, padded_to=padded_to)
            groups.append((code.address, record))
        self._groups = np.array(groups)
        self._lay_ring({key for seated in self._seated for key in seated.code.action_keys})

    def _lay_ring(self, action_keys: set[str]) -> None:
        game, slots, n_rows = self._game, self._game.slots, self._game.rounds_in_flight + 1
        width = PROBS + game.n_arms + game.message_size * ("message" in action_keys)
        self._messages = np.zeros((n_rows, game.n_agents, width))
        self._silent = np.zeros(len(slots) * ("send" in action_keys), bool)
        self._ring = self._store.put(
            RING,
            messages=self._messages,
            lost=np.zeros((n_rows, len(slots) if game.rules else len(self._silent)), bool),
            start=slots.start.astype(np.uint32),
            sender=slots.sender.astype(np.uint32),
            delay=np.ascontiguousarray(slots.delay, np.int64),
            n_arms=game.n_arms,
            message_size=game.message_size,
            played=0,
            newest_row=0,
            **{f"shares_{fact}": fact in game.share for fact in FACTS},
            cells=np.empty(0),
        )

    def play(self) -> Run:
        game, block, played = self._game, self._draws.next_block(), 0
        rounds, self._counters = curve_rounds(game.horizon), np.zeros(3, np.int64)
        loss, curve = np.zeros(game.n_agents), np.zeros(len(rounds))
        totals = np.zeros((block.judged if game.judged_apart else block.losses).shape[1:])
        self._record = self._store.put(
            loop.EPISODE,
            ring=self._ring,
            expected_loss=loss,
            arm_totals=totals,
            curve_rounds=rounds,
            curve=curve,
            silent=self._silent,
            reverse=game.slots.reverse if len(self._silent) else np.zeros(0, np.int64),
            counters=self._counters,
            coming_row=0,
        )
        while played < game.horizon:
            block = self._draws.next_block() if played else block
            parts = block if game.judged_apart else block._replace(judged=block.losses)
            arrays = dict(zip(parts._fields, map(np.ascontiguousarray, parts), strict=True))
            with closing(Store()) as store:
                self._play_block(store.put(loop.BLOCK, **arrays), played, len(block.losses))
            played += len(block.losses)
        messages = game.most_messages - int(self._counters[loop.N_UNSENT])
        return Run(loss - totals.min(axis=1), curve, messages)

    def _play_block(self, block: int, played: int, n_rounds: int) -> None:
        """One round at a time while twins play too, and then the rest at once."""
        beside = min(n_rounds, max([0, *(replay.rounds - played for replay in self._replays)]))
        for row in range(beside):
            with np.errstate(all="ignore"):  # compiled code gives no such warnings either
                for replay in self._replays:
                    replay.act(played + row, self._observation_of)
                self._play_rows(block, row, row + 1)
                for replay in self._replays:
                    replay.compare(played + row + 1, self._move_of)
        if beside < n_rounds:
            self._play_rows(block, beside, n_rounds)

    def _play_rows(self, block: int, first: int, last: int) -> None:
        stop_if_closed()
        play_rounds = _entry_of_loop()
        try:
            play_rounds(self._record, self._groups, block, first, last)
        except Exception as error:
            raise _ActError(*self._counters[[loop.ACTING, loop.ROUND]].tolist()) from error

    def _observation_of(self, agent: int) -> Observation:
        """In the coming round, as `env.step` would give it."""
        arrays = _entry_of_inbox()(self._ring, agent, self._padded_to)
        keys = [*inbox.KEYS][: None if self._game.message_size else -1]
        return dict(zip(keys, arrays, strict=False))

    def _move_of(self, agent: int) -> Move:
        """What an agent did in the round just played."""
        game, slots = self._game, self._game.slots
        sent = self._messages[self._counters[loop.ROUND] % len(self._messages), agent, PROBS:]
        message = sent[game.n_arms :] if len(sent) > game.n_arms else np.zeros(game.message_size)
        if len(self._silent):
            return Move(
                sent[: game.n_arms], message, ~self._silent[slots.reverse[slots.of(agent)][1:]]
            )
        return Move(sent[: game.n_arms], message, np.ones(slots.sizes[agent] - 1, bool))


@functools.cache
def _entry_of_loop() -> Callable[..., None]:
    arguments = loop.EPISODE, types.int64[:, ::1], loop.BLOCK, types.int64, types.int64
    return for_types(loop.play_rounds, *arguments)


def _whole_inbox(ring: Any, agent: int, padded_to: int) -> Any:
    whole = inbox.inbox_of(ring, np.uint32(agent), np.int64(inbox.EVERYTHING), padded_to)
    return inbox.arrays_of(whole)[:]


@functools.cache
def _entry_of_inbox() -> Callable[..., Any]:
    return for_types(compiled(_whole_inbox, allocates=True), RING, types.int64, types.int64)
