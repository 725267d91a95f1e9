"""Call one episode's hooks, and check what they return. Both engines do so through this class."""

import copy
from typing import Any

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
        self._draws, self.is_adaptive, self._dealt = draws, game.is_adaptive, 0
        self._n_agents, n_arms = self._shape = game.n_agents, game.n_arms
        self._has_sleepers = game.awake is not None
        self._strides = 8 * n_arms * game.separate_losses, 8  # 0 repeats a row that all share
        self.collisions: Any = RULES_OF_COLLISIONS.get(game.collisions, Feedback)()
        rng = stream(seed, Stream.FEEDBACK)  # from which the rules of collisions draw nothing
        with checks.blaming(game.feedback):
            self._feedback = Feedback() if game.feedback is None else copy.deepcopy(game.feedback)
            for rule in (self.collisions, self._feedback):
                rule.reset(game.n_agents, n_arms, game.horizon, rng)
        self._asks_suffered = overrides(game.feedback, "suffered")
        self._asks_observed = overrides(game.feedback, "observed")
        self.changes_losses = self._asks_suffered or bool(game.collisions)
        self.changes_views = game.changes_views
        nobody, uniform = np.full(game.n_agents, -1), np.full(self._shape, 1 / n_arms)
        self.last = self._copied(0, nobody, uniform, np.zeros(self._shape))

    def deal(self, block: Block, row: int) -> None:
        """Let an adaptive adversary fill in the coming round, which is that row of `block`."""
        if self.is_adaptive and self._dealt == self.last.round:
            self._draws.respond(self.last, block, row)
            self._dealt += 1

    def watch(self, arms: Ints, probs: Floats) -> Play:
        """The coming round, from what `Block.as_played` gives once its arms are drawn."""
        now = self.last.round + 1
        return self._copied(now, arms, probs, self._draws.losses_in(now))

    def charge(self, play: Play, losses: Floats) -> Floats:
        """Shape (N, K), from `losses`, which may have one row for all agents."""
        losses = self.collisions.suffered(play, losses.repeat(self._n_agents // len(losses), 0))
        if self._asks_suffered:
            given = asked(self._feedback, "suffered", play.round, self._shape, play, losses)
            losses = given.astype(_FLOAT, "C")
        if self._has_sleepers:
            losses[play.arms < 0] = 0
        return losses

    def observe(self, play: Play, loss: Floats) -> Floats:
        seen = self.collisions.observed(play, loss.copy())
        if self._asks_observed:
            seen = asked(self._feedback, "observed", play.round, loss.shape, play, seen).astype(
                _FLOAT
            )
        return seen

    def _copied(self, now: int, arms: Ints, probs: Floats, losses: Floats) -> Play:
        """An array over `bytes` can never be written."""
        return Play(
            now,
            np.ndarray(self._n_agents, _INT, arms.tobytes()),
            np.ndarray(self._shape, _FLOAT, probs.tobytes()),
            np.ndarray(self._shape, _FLOAT, losses.tobytes(), 0, self._strides),
        )
