"""The stepped round: deal, choose, charge, observe and send, for all agents at once.

The compiled round in `baselines/engine/compiled/loop.py` has the same five phases.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.actions import Choices, draw_arms, restricted
from coop_mab_env.core.block import Block
from coop_mab_env.core.draws import Draws, block_bytes
from coop_mab_env.core.forgery import Forger, Messages
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import honest_columns
from coop_mab_env.core.referee import Referee
from coop_mab_env.core.regret import best_losses
from coop_mab_env.core.ring import Inboxes, InboxLayout, MessageRing
from coop_mab_env.play import Play

_BYTES_AN_EPISODE = 4096


class Episodes:
    """Episodes in lockstep, of games that differ at most in their adversary.

    Arrays over agents hold the first game's agents, then the second's, and so on.
    """

    _forger: Forger | None = None
    _referees: Sequence[Referee] = ()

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
        if any(each.has_hooks for each in games):
            self._referees = [*map(Referee, games, seeds, self._draws)]
        self._judged_apart = any(each.judged_apart for each in games)
        self._waiting: list[Block] = []
        self._next_block()
        self.suffered = _Account(n_agents, self._block.losses)
        """The losses that the agents are rewarded by."""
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
        """Play a round, and return each agent's loss. Nothing is kept until all of it is done."""
        block, row = self._deal()
        arms, probs = self._choose(choices, block, row)
        played = block.as_played(row, arms, probs)
        plays = self._watch(*played) if self._referees else ()
        suffered = self._charge(plays, dealt := block.losses[row])
        loss = self.suffered.drawn(suffered, arms)
        seen = self._observe(plays, loss)
        self._send(Messages(arms, seen, probs, choices.written), choices.silent, block, row)

        drawn_from = None if arms is choices.arms else probs
        self.suffered.add(dealt, suffered, loss, drawn_from)
        if self.judged is not self.suffered:
            judged = self._charge(plays, block.judged[row])
            self.judged.add(block.judged[row], judged, self.judged.drawn(judged, arms), drawn_from)
        for number, play in enumerate(plays):
            self._referees[number].last = play
        self.arms, self.probs = played
        self._row += 1
        self.round += 1
        return loss

    def _deal(self) -> tuple[Block, int]:
        """The block that holds the coming round, and that round's row in it."""
        if self._row == len(self._block.losses):
            self._next_block()
        for number, referee in enumerate(self._referees):
            if referee.is_adaptive:
                referee.deal(self._block.of_game(number, len(self._draws)), self._row)
        return self._block, self._row

    def _choose(self, choices: Choices, block: Block, row: int) -> tuple[Ints, Floats]:
        probs, arms = choices.probs, choices.arms
        if self.game.available is not None:
            probs, arms = restricted(probs, self.game.available), None
        return draw_arms(probs, block.arm_draws[row]) if arms is None else arms, probs

    def _watch(self, arms: Ints, probs: Floats) -> list[Play]:
        """The round of each game, as its hooks see it."""
        return [*map(Referee.watch, self._referees, self._by_game(arms), self._by_game(probs))]

    def _charge(self, plays: Sequence[Play], losses: Floats) -> Floats:
        if not (plays and self._referees[0].changes_losses):
            return losses
        return np.concatenate([*map(Referee.charge, self._referees, plays, self._by_game(losses))])

    def _observe(self, plays: Sequence[Play], loss: Floats) -> Floats:
        if not (plays and self._referees[0].changes_views):
            return loss
        return np.concatenate([*map(Referee.observe, self._referees, plays, self._by_game(loss))])

    def _send(self, sent: Messages, silent: Bools | None, block: Block, row: int) -> None:
        now, unsent = self.round + 1, block.unsent_in(row, silent, self.game.network)
        if self._forger:
            sent, unsent = self._forger.with_forgeries(now, sent, unsent, block, row)
        self.ring.send(now, sent, block.lost[row], unsent)

    def _by_game(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(self._draws), -1, *rows.shape[1:])

    def collided(self) -> np.ndarray:
        """The inboxes' key of that name, with a row for each agent."""
        by_game = [referee.collisions.collided for referee in self._referees]
        return np.concatenate(by_game, dtype=np.int8)[:, None]

    def inboxes(self, by_agent: bool = False) -> Inboxes:
        return self.ring.deliver(self.round, by_agent)

    def regret(self, realized: bool = False) -> Floats:
        loss = self.judged.realized if realized else self.judged.expected
        return loss - best_losses(self.game, self.arm_totals())

    def arm_totals(self) -> Floats:
        """For each game, those that regret is measured on."""
        return self._by_game(self.judged.arm_totals)

    def last_losses(self) -> Floats:
        """For each game, the adversary's own in the round just played."""
        return np.array([draws.losses_in(self.round) for draws in self._draws])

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
        if len(losses) > len(self.arm_totals):  # a hook gave each agent its own row
            return losses[np.arange(len(arms)), arms]
        return losses.take(self._first_cell + arms if len(losses) > 1 else arms)

    def add(self, dealt: Floats, charged: Floats, drawn: Floats, probs: Floats | None) -> None:
        """`charged` is `dealt` after the hooks. `probs` is None where every agent named its arm."""
        self.arm_totals += dealt
        self.realized += drawn
        if probs is None:
            self.expected += drawn
        else:
            own = charged if len(charged) in (1, len(probs)) else charged.take(self.row_of, 0)
            self.expected += np.vecdot(probs, own)


def check_lockstep_size(game: Game, n_games: int, remedy: str) -> None:
    size = n_games * (game.buffer_bytes + 2 * block_bytes(game) + _BYTES_AN_EPISODE)
    checks.within_memory_limit("The games' messages and losses", size, remedy)
