"""The compiled round of a game with hooks, which returns to Python after the agents have acted.

The compiled loop plays the round as if there were no hooks and no liars. The same `Referee` and
`Forger` as in the stepped engine then amend the accounts and the ring, before any agent reads it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.compiler.inbox import ARM, LOSS, PROBS, SENT_AT
from baselines.engine.compiled.loop import N_UNSENT, Regrets
from baselines.engine.compiled.taping import Taping
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.block import Block
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.forgery import Forger, Messages
from coop_mab_env.core.game import Game
from coop_mab_env.core.referee import Referee
from coop_mab_env.core.regret import best_losses
from coop_mab_env.play import Play


class RingArrays(NamedTuple):
    """The memory behind the fields of these names in `RING` and `EPISODE`."""

    messages: Floats
    lost: Bools
    collided: np.ndarray
    silent: Bools
    counters: Ints


class HookedRounds:
    """Plays one episode's rounds, and takes the same arguments as the compiled loop."""

    def __init__(
        self,
        game: Game,
        seed: int,
        draws: Draws,
        ring: RingArrays,
        compiled: Callable[..., None],
        taping: Taping | None,
    ) -> None:
        self._game, self._ring, self._compiled, self._taping = game, ring, compiled, taping
        self._referee = Referee(game, seed, draws)
        self._forger = Forger(game, [seed]) if game.liars else None
        self._agents, self._point = np.arange(game.n_agents), 0
        self._unused = np.zeros(game.n_agents)
        true = ring.messages[:, : game.n_agents]
        self._arms, self._seen = true[:, :, ARM], true[:, :, LOSS]
        self._probs = true[:, :, PROBS : PROBS + game.n_arms]

    def play(self, regrets: Regrets, block: Block, first: int, count: int, played: int) -> None:
        referee, n_rows = self._referee, len(self._ring.messages)
        # Where a hook changes the losses, the expected loss that compiled code finds goes unused.
        unchanged = (
            regrets._replace(expected_loss=self._unused) if referee.changes_losses else regrets
        )
        for row in range(first, first + count):
            referee.deal(block, row)
            self._compiled(unchanged, block, row, 1, played)
            played += 1
            place = played % n_rows
            arms = self._arms[place].astype(np.int64)
            play = referee.watch(*block.as_played(row, arms, self._probs[place]))
            if referee.changes_losses:
                self._seen[place] = self._charge(play, block, row, regrets)
            if self._taping:
                suffered = self._seen[place].copy()
            if referee.changes_views:
                self._seen[place] = referee.observe(play, self._seen[place])
            if len(self._ring.collided):
                self._ring.collided[:] = referee.collisions.collided
            if self._forger:
                self._send(self._forger, played, block, row)
            if self._taping:
                self._taping.write_hooked_round(played, suffered)
            referee.last = play

    def _charge(self, play: Play, block: Block, row: int, regrets: Regrets) -> Floats:
        """Return each agent's loss."""
        judged = suffered = self._referee.charge(play, block.losses[row])
        if len(block.judged):
            judged = self._referee.charge(play, block.judged[row])
        expected_loss = regrets.expected_loss
        expected_loss += np.vecdot(play.probs, judged)
        if play.round == regrets.rounds[self._point]:
            regret = expected_loss - best_losses(self._game, regrets.arm_totals[None])
            regrets.curve[self._point] = regret[regrets.honest].mean()
            self._point += 1
        return suffered[self._agents, play.arms]

    def _send(self, forger: Forger, now: int, block: Block, row: int) -> None:
        game, ring, place = self._game, self._ring, now % len(self._ring.messages)
        true, forged = ring.messages[place, : game.n_agents], ring.messages[place, game.n_agents :]
        end = PROBS + game.n_arms
        sent = Messages(true[:, ARM].astype(int), true[:, LOSS], true[:, PROBS:end], true[:, end:])
        before = block.unsent_in(row, ring.silent if len(ring.silent) else None, game.network)
        told, unsent = forger.forge(now, sent, before, block, row)
        forged[:, SENT_AT] = now
        forged[:, ARM], forged[:, LOSS], forged[:, PROBS:end], forged[:, end:] = told
        if unsent is not None and unsent is not before:  # a `Lie` may hold messages back
            ring.lost[place] |= unsent
            ring.counters[N_UNSENT] += unsent.sum() - (0 if before is None else before.sum())
