"""Deal all the chance in an episode as arrays, which every engine then indexes."""

import copy
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.block import Block
from coop_mab_env.core.game import Game
from coop_mab_env.core.hook_calls import asked
from coop_mab_env.core.rules import DroppedMessages, rules_of
from coop_mab_env.core.seeds import Stream, derived_seed, fresh_seed, stream
from coop_mab_env.losses.adversary import checked_losses, checked_means
from coop_mab_env.losses.segments import Segments
from coop_mab_env.losses.synthetic import Bernoulli
from coop_mab_env.play import Play

# Large blocks, because threads queue for the interpreter's lock after each one.
_LOSSES_AT_ONCE = 2**17
_DRAWS_AT_ONCE = 2**18


class SeedChain:
    """The seeds of successive episodes. Until one is given each is fresh, so that copies part."""

    def __init__(self) -> None:
        self._last: int | None = None

    def next(self, given: int | None) -> int:
        if given is not None:
            self._last = checks.whole_number("seed", given, 0)
        elif self._last is not None:
            self._last = derived_seed(self._last, Stream.NEXT_EPISODE)
        return fresh_seed() if self._last is None else self._last


def block_bytes(game: Game) -> int:
    """About how much memory an episode's `Draws` holds."""
    rounds = min(_rounds_at_once(game), game.horizon)
    losses = rounds * _losses_a_round(game) * (1 + game.judged_apart)
    dealt = game.n_agents + _sleepers_losses(game) * (1 + game.judged_apart)
    return 8 * (losses + min(max(_DRAWS_AT_ONCE, dealt), rounds * dealt))


def _sleepers_losses(game: Game) -> int:
    """Where agents sleep, each is dealt its own row of losses in every round."""
    return 0 if game.awake is None else game.n_agents * game.n_arms


def _losses_a_round(game: Game) -> int:
    return game.n_arms * (game.n_agents if game.separate_losses else 1)


def _rounds_at_once(game: Game) -> int:
    # For shared losses it depends on K alone, so an adversary is asked alike on every network.
    return max(1, _LOSSES_AT_ONCE // _losses_a_round(game))


class Draws:
    """Deals an episode's chance in blocks, so that memory does not grow with the horizon.

    An adaptive adversary's losses are dealt as zeros, which `respond` replaces round by round.
    """

    def __init__(self, game: Game, seed: int) -> None:
        self._game = game
        # A deep copy would outlast a short episode, and these two only read what they hold.
        copied = copy.copy if type(game.adversary) in (Segments, Bernoulli) else copy.deepcopy
        slowest = int(game.network.links.delay.max())
        with checks.blaming(game.adversary):
            self._adversary = copied(game.adversary)
            self._adversary.reset(game.n_arms, game.horizon, slowest, stream(seed, Stream.LOSSES))
        self._arms = stream(seed, Stream.ARMS)
        self._rules = [rule(game, stream(seed, rule.stream)) for rule in rules_of(game)]
        self._dealt = 0
        self._losses_left = self._judged_left = np.empty((0, 1, game.n_arms))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_links" in state:  # as earlier releases pickled it
            rng = state.pop("_links")
            state["_rules"] = [DroppedMessages(state["_game"], rng)] if rng else []
        vars(self).update(state)

    def next_block(self) -> Block:
        game = self._game
        if not len(self._losses_left):
            with checks.blaming(game.adversary):
                self._ask_the_adversary()
        a_round = game.n_agents + (len(game.slots) if self._rules else 0) + _sleepers_losses(game)
        count = min(len(self._losses_left), max(1, _DRAWS_AT_ONCE // a_round))
        losses, self._losses_left = self._losses_left[:count], self._losses_left[count:]
        judged, self._judged_left = self._judged_left[:count], self._judged_left[count:]
        block = Block.of(losses, judged, self._arms.random((count, game.n_agents)))
        for rule in self._rules:
            block = rule.deal(np.arange(self._dealt + 1, self._dealt + count + 1), block)
            block = rule.follow(block)
        self._dealt += count
        self._losses = losses
        return block

    def losses_in(self, now: int | Ints) -> Floats:
        """The adversary's own, before any rule, in rounds of the latest block."""
        return self._losses[now - self._dealt - 1]

    def respond(self, last: Play, block: Block, row: int) -> None:
        """Ask the adaptive adversary for the round after `last`, and write that row of `block`."""
        now = last.round + 1
        own = self.losses_in(now)
        shape = own.shape if self._adversary.fixed_agents else own.shape[1:]
        own[:] = block.losses[row] = asked(self._adversary, "respond", now, shape, last)
        if self._rules or len(block.judged):
            losses = own[None]
            dealt = block.rows(row, row + 1)._replace(losses=losses, judged=self._pooled(losses))
            for rule in self._rules:
                dealt = rule.follow(dealt)
            block.losses[row], block.leaders[row] = dealt.losses[0], dealt.leaders[0]
            if len(block.judged):
                block.judged[row] = dealt.judged[0]

    def _pooled(self, losses: Floats) -> Floats:
        return losses.mean(axis=1, keepdims=True) if self._game.objective == "average" else losses

    def _ask_the_adversary(self) -> None:
        game, adversary = self._game, self._adversary
        count = min(_rounds_at_once(game), game.horizon - self._dealt)
        rounds = np.arange(self._dealt + 1, self._dealt + count + 1)
        n_agents = game.n_agents if game.separate_losses else None
        if game.is_adaptive:
            judged = np.zeros((count, n_agents or 1, game.n_arms))
        else:
            judged = checked_losses(adversary, rounds.copy(), game.n_arms, n_agents)
        self._losses_left = judged
        if game.judged_apart:
            if game.measure == "pseudo":
                judged = checked_means(adversary, rounds, game.n_arms)
            self._judged_left = self._pooled(judged)
