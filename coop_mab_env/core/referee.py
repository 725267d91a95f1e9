"""Call one episode's hooks, and check what they return. Both engines do so through this class."""

import copy

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.block import Block
from coop_mab_env.core.collisions import RULES_OF_COLLISIONS
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.feedback import Feedback, overrides
from coop_mab_env.core.game import Game
from coop_mab_env.core.hook_calls import asked
from coop_mab_env.core.seeds import Stream, stream
from coop_mab_env.play import Play

_INT, _FLOAT = np.dtype(np.int64), np.dtype(np.float64)


class Referee:
    """The engine sets `last` once a round is over, so a round that fails can be played again."""

    def __init__(self, game: Game, seed: int, draws: Draws) -> None:
        self._draws, self._adaptive, self._dealt = draws, game.is_adaptive, 0
        self._n_agents, n_arms = self._shape = game.n_agents, game.n_arms
        self._has_sleepers = game.awake is not None
        self._strides = 8 * n_arms * game.separate_losses, 8  # 0 repeats a row that all share
        rules: list[Feedback] = []
        if game.collisions:
            self.collisions = RULES_OF_COLLISIONS[game.collisions]()
            rules.append(self.collisions)
        with checks.blaming(game.feedback):
            rules += [] if game.feedback is None else [copy.deepcopy(game.feedback)]
            for rule in rules:
                rule.reset(game.n_agents, n_arms, game.horizon, stream(seed, Stream.FEEDBACK))
        self.charging = [rule for rule in rules if overrides(rule, "suffered")]
        self.showing = [rule for rule in rules if overrides(rule, "observed")]
        nobody, uniform = np.full(game.n_agents, -1), np.full(self._shape, 1 / n_arms)
        self.last = self._copied(0, nobody, uniform, np.zeros(self._shape))

    def deal(self, block: Block, row: int) -> None:
        """Let an adaptive adversary fill in the coming round, which is that row of `block`."""
        if self._adaptive and self._dealt == self.last.round:
            self._draws.respond(self.last, block, row)
            self._dealt += 1

    def watch(self, arms: Ints, probs: Floats, block: Block, row: int) -> Play:
        """The coming round, once its arms are drawn."""
        now = self.last.round + 1
        if self._has_sleepers:
            arms, probs = block.as_played(row, arms, probs)
        return self._copied(now, arms, probs, self._draws.losses_in(now))

    def charge(self, play: Play, losses: Floats) -> Floats:
        """Shape (N, K), from `losses`, which may have one row for all agents."""
        losses = losses.repeat(self._n_agents // len(losses), axis=0)
        for rule in self.charging:
            losses = asked(rule, "suffered", play.round, self._shape, play, losses).astype(
                _FLOAT, "C"
            )
        if self._has_sleepers:
            losses[play.arms < 0] = 0
        return losses

    def observe(self, play: Play, loss: Floats) -> Floats:
        loss = loss.copy()
        for rule in self.showing:
            loss = asked(rule, "observed", play.round, loss.shape, play, loss).astype(_FLOAT)
        return loss

    def _copied(self, now: int, arms: Ints, probs: Floats, losses: Floats) -> Play:
        """An array over `bytes` can never be written."""
        return Play(
            now,
            np.ndarray(self._n_agents, _INT, arms.tobytes()),
            np.ndarray(self._shape, _FLOAT, probs.tobytes()),
            np.ndarray(self._shape, _FLOAT, losses.tobytes(), 0, self._strides),
        )
