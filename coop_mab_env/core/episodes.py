"""The round: draw the arms, charge the losses, post the messages."""

from collections.abc import Sequence

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.core.actions import Choices, draw_arms
from coop_mab_env.core.draws import Block, Draws
from coop_mab_env.core.game import Game
from coop_mab_env.core.post import Inboxes, InboxLayout, Post


class Episodes:
    """Episodes in lockstep, of games that differ at most in their adversary.

    Arrays over agents hold the first game's agents, then the second's, and so on.
    """

    def __init__(self, games: Sequence[Game], seeds: Sequence[int], layout: InboxLayout) -> None:
        self.game = game = games[0]
        self.round = 0
        self.post = Post(game, layout)
        n_agents = len(games) * game.n_agents
        self.arms = np.full(n_agents, -1)
        self.probs = np.full((n_agents, game.n_arms), 1 / game.n_arms)
        self.arm_totals = np.zeros((len(games), game.n_arms))
        self.expected_loss = np.zeros(n_agents)
        self.realized_loss = np.zeros(n_agents)
        self._game_of = np.arange(n_agents) // game.n_agents
        self._draws = [Draws(*pair) for pair in zip(games, seeds, strict=True)]
        self._next_block()

    @property
    def over(self) -> bool:
        return self.round == self.game.horizon

    def step(self, choices: Choices) -> Floats:
        """Play a round, and return each agent's loss."""
        if self._row == len(self._block.losses):
            self._next_block()
        block, row = self._block, self._row
        losses = block.losses[row].reshape(self.arm_totals.shape)
        self._row += 1
        self.round += 1
        probs, arms = choices
        self.probs = probs
        self.arms = draw_arms(probs, block.arm_draws[row]) if arms is None else arms
        suffered = expected = losses[self._game_of, self.arms]
        if arms is None:
            expected = np.vecdot(probs, losses.take(self._game_of, axis=0))
        self.arm_totals += losses
        self.expected_loss += expected
        self.realized_loss += suffered
        self.post.send(self.round, self.arms, suffered, probs, block.lost[row])
        return suffered

    def inboxes(self) -> Inboxes:
        return self.post.deliver(self.round)

    def regret(self, realized: bool = False) -> Floats:
        loss = self.realized_loss if realized else self.expected_loss
        return loss - self.arm_totals.min(axis=1)[self._game_of]

    def _next_block(self) -> None:
        blocks = [draws.next_block() for draws in self._draws]
        self._block = Block(*[np.hstack(parts) for parts in zip(*blocks, strict=True)])
        self._row = 0
