"""The stepped round: deal, choose, charge, observe and send, for all agents at once.

The compiled round in `baselines/engine/compiled/loop.py` has the same five phases.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.actions import Choices, draw_arms
from coop_mab_env.core.block import Block
from coop_mab_env.core.draws import Draws, block_bytes
from coop_mab_env.core.forgery import Forger, Messages
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import honest_columns
from coop_mab_env.core.ring import Inboxes, InboxLayout, MessageRing

_BYTES_AN_EPISODE = 4096


class Episodes:
    """Episodes in lockstep, of games that differ at most in their adversary.

    Arrays over agents hold the first game's agents, then the second's, and so on.
    """

    _forger: Forger | None = None

    def __init__(self, games: Sequence[Game], seeds: Sequence[int], layout: InboxLayout) -> None:
        self.game = game = games[0]
        self.round = 0
        self.ring = MessageRing(game, layout)
        n_agents = len(games) * game.n_agents
        if game.liars:
            self._forger = Forger(game, seeds)
        self.arms = np.full(n_agents, -1)
        """Those of the last round. A sleeper's is −1, and its `probs` are 0."""
        self.probs = np.full((n_agents, game.n_arms), 1 / game.n_arms)
        self._draws = [Draws(*pair) for pair in zip(games, seeds, strict=True)]
        self._judged_apart = any(each.judged_apart for each in games)
        self._waiting: list[Block] = []
        self._next_block()
        self.suffered = _Account(n_agents, self._block.losses)
        """The losses that the agents observe and are rewarded by."""
        judged = self._block.judged
        self.judged = _Account(n_agents, judged) if self._judged_apart else self.suffered
        """The losses that regret is measured on."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "post" in state:  # as earlier releases pickled it
            state["ring"] = state.pop("post")
            state["ring"].forget_deliveries()
            state["_block"] = Block.of(*state["_block"][:4])
            state |= {"_waiting": [], "_judged_apart": state["judged"] is not state["suffered"]}
        vars(self).update(state)

    @property
    def over(self) -> bool:
        return self.round == self.game.horizon

    @property
    def last_dealt(self) -> Block:
        """The round just played. It has no row before the first."""
        return self._block.rows(max(self._row - 1, 0), self._row)

    def step(self, choices: Choices) -> Floats:
        """Play a round, and return each agent's loss."""
        block, row = self._deal()
        arms, probs = self._choose(choices, block, row)
        loss = self._charge(block, row, arms)
        seen = self._observe(loss)
        self._send(Messages(arms, seen, probs, choices.written), choices.silent, block, row)
        drawn_from = probs if choices.arms is None else None
        self.suffered.add(block.losses[row], loss, drawn_from)
        if self.judged is not self.suffered:
            self.judged.add(
                block.judged[row], self.judged.drawn(block.judged[row], arms), drawn_from
            )
        self.arms, self.probs = arms, probs
        if block.asleep.size:
            asleep = block.asleep[row]
            self.arms, self.probs = np.where(asleep, -1, arms), probs * ~asleep[:, None]
        self._row += 1
        self.round += 1
        return loss

    def _deal(self) -> tuple[Block, int]:
        """The block that holds the coming round, and that round's row in it."""
        if self._row == len(self._block.losses):
            self._next_block()
        return self._block, self._row

    def _choose(self, choices: Choices, block: Block, row: int) -> tuple[Ints, Floats]:
        probs, arms = choices.probs, choices.arms
        return draw_arms(probs, block.arm_draws[row]) if arms is None else arms, probs

    def _charge(self, block: Block, row: int, arms: Ints) -> Floats:
        return self.suffered.drawn(block.losses[row], arms)

    def _observe(self, loss: Floats) -> Floats:
        return loss

    def _send(self, sent: Messages, silent: Bools | None, block: Block, row: int) -> None:
        now, unsent = self.round + 1, None
        if silent is not None or block.unsent.size:
            unsent = self._unsent(block.unsent[row], silent)
        if self._forger:
            known = sent, unsent, block.losses[row], block.leaders[row]
            sent, unsent = self._forger.with_forgeries(now, *known)
        self.ring.send(now, sent, block.lost[row], unsent)

    def _unsent(self, dealt: Bools, silent: Bools | None) -> Bools:
        """The slots to which the rules or the senders send nothing."""
        if silent is None:
            return dealt
        unsent = silent.reshape(len(self._draws), -1)[:, self.game.network.outbox_of].ravel()
        return unsent | dealt if len(dealt) else unsent

    def inboxes(self, by_agent: bool = False) -> Inboxes:
        return self.ring.deliver(self.round, by_agent)

    def regret(self, realized: bool = False) -> Floats:
        account = self.judged
        loss = account.realized if realized else account.expected
        return loss - account.arm_totals.min(axis=1)[account.row_of]

    def mean_regret(self) -> Floats:
        """In each game, over its honest agents."""
        return honest_columns(self.regret().reshape(len(self._draws), -1), self.game.liars).mean(1)

    def messages_sent(self) -> Ints:
        """By each game's agents."""
        return self.round * self.game.slots.n_from_others - self.ring.n_unsent

    def _next_block(self) -> None:
        """Adversaries deal blocks of unequal lengths, so the rest of a longer one waits."""
        blocks = self._waiting or [draws.next_block() for draws in self._draws]
        blocks = [
            b if len(b.losses) else d.next_block() for b, d in zip(blocks, self._draws, strict=True)
        ]
        count = min(len(block.losses) for block in blocks)
        self._waiting = []
        if any(len(block.losses) > count for block in blocks):
            self._waiting = [block.rows(count) for block in blocks]
            blocks = [block.rows(0, count) for block in blocks]
        losses, judged, *others = zip(*blocks, strict=True)
        if self._judged_apart:
            judged = tuple(block.judged if len(block.judged) else block.losses for block in blocks)
        self._block = Block(_abreast(losses), _abreast(judged), *map(np.hstack, others))
        self._row = 0


def _abreast(losses: Sequence[Floats]) -> Floats:
    """The games' losses side by side. If one game has a row for each agent, all get one."""
    rows = max(each.shape[1] for each in losses)
    return np.hstack([each if each.shape[1] == rows else each.repeat(rows, 1) for each in losses])


class _Account:
    """Running totals of losses that come as a row for each game, or for each agent."""

    def __init__(self, n_agents: int, losses: Floats) -> None:
        self.arm_totals = np.zeros(losses.shape[1:])
        self.row_of = np.arange(n_agents) // (n_agents // len(self.arm_totals))
        self.expected = np.zeros(n_agents)
        self.realized = np.zeros(n_agents)
        self._first_cell = self.row_of * losses.shape[2]

    def drawn(self, losses: Floats, arms: Ints) -> Floats:
        return losses.take(self._first_cell + arms if len(losses) > 1 else arms)

    def add(self, losses: Floats, drawn: Floats, probs: Floats | None) -> None:
        """`probs` is None where every agent named its arm."""
        self.arm_totals += losses
        self.expected += drawn if probs is None else np.vecdot(probs, losses.take(self.row_of, 0))
        self.realized += drawn


def check_lockstep_size(game: Game, n_games: int, remedy: str) -> None:
    size = n_games * (game.buffer_bytes + 2 * block_bytes(game) + _BYTES_AN_EPISODE)
    checks.within_memory_limit("The games' messages and losses", size, remedy)
