"""Forge the liars' messages in plain Python. A ring holds them beside the true ones."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.actions import as_array, one_hot, shown
from coop_mab_env.core.block import Block
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import Lie, forged, number_of
from coop_mab_env.core.messages import are_messages
from coop_mab_env.core.seeds import Stream, stream


class Messages(NamedTuple):
    """One round's messages, a row each."""

    arm: Ints
    loss: Floats
    probs: Floats
    message: Floats | None
    """The senders' own numbers; zeros if None."""


class Forger:
    """Forges the liars' messages in some episodes of a game, which run in lockstep."""

    def __init__(self, game: Game, seeds: Sequence[int]) -> None:
        self._game, self._n_games = game, len(seeds)
        games = np.arange(len(seeds))[:, None]
        self._true_rows = (games * game.n_agents + game.forgeries.liar).ravel()
        self._lies: list[Lie] = []
        if isinstance(game.lie, Lie):
            with checks.blaming(game.lie):
                self._lies = [copy.deepcopy(game.lie) for _ in seeds]
                for lie, seed in zip(self._lies, seeds, strict=True):
                    lie.reset(game.n_arms, game.horizon, stream(seed, Stream.LIES))

    def with_forgeries(
        self, now: int, true: Messages, unsent: Bools | None, block: Block, row: int
    ) -> tuple[Messages, Bools | None]:
        """The true messages and then the forged ones; and by slot, those that are not sent."""
        if true.message is None:
            true = true._replace(message=np.zeros((len(true.arm), self._game.message_size)))
        told, unsent = self.forge(now, true, unsent, block, row)
        pairs: Any = zip(true, told, strict=True)
        return Messages(*(np.concatenate(pair) for pair in pairs)), unsent

    def forge(
        self, now: int, true: Messages, unsent: Bools | None, block: Block, row: int
    ) -> tuple[Messages, Bools | None]:
        parts: Any = true
        told = Messages(*(part.take(self._true_rows, 0) for part in parts))
        if self._lies:
            with checks.blaming(self._game.lie, now):
                return told, self._ask_the_lies(now, told, unsent, block.losses[row])
        self._tell_named_lie(told, block.leaders[row])
        return told, unsent

    def _tell_named_lie(self, told: Messages, leaders: Ints) -> None:
        lie, n_arms = number_of(self._game.lie), self._game.n_arms
        told.arm[:], told.loss[:], certain = forged(lie, told.arm, told.loss, leaders, n_arms)
        told.probs[certain >= 0] = one_hot(certain[certain >= 0], n_arms)

    def _ask_the_lies(
        self, now: int, told: Messages, unsent: Bools | None, losses: Floats
    ) -> Bools:
        game, (liars, receivers, forgery_of) = self._game, self._game.forgeries
        shape = self._n_games, len(game.slots)
        unsent = np.zeros(shape, bool) if unsent is None else unsent.reshape(shape).copy()
        rows_a_game = len(losses) // self._n_games
        for number, (lie, unsent_here) in enumerate(zip(self._lies, unsent, strict=True)):
            refused = np.zeros(len(liars) + 1, bool)  # the last stands for every true message
            for place in np.sort(forgery_of[(forgery_of >= 0) & ~unsent_here]).tolist():
                liar, row = int(liars[place]), number * len(liars) + place
                own_losses = losses[number * rows_a_game + liar * (rows_a_game > 1)].copy()
                message = _as_dict(told, row, liar, now)
                changes = lie.forge(message, int(receivers[place]), own_losses)
                refused[place] = changes is None
                if changes is not None:
                    _apply(changes, told, row, _as_dict(told, row, liar, now), lie)
            unsent_here |= refused[forgery_of]
        return unsent.ravel()


def _as_dict(told: Any, row: int, liar: int, now: int) -> dict[str, Any]:
    envelope = {"round": now, "mask": 1, "sender": liar, "sent_at": now}
    facts = {"arm": int(told.arm[row]), "loss": float(told.loss[row])}
    written = {"message": told.message[row].copy()} if told.message.size else {}
    return {**envelope, **facts, "probs": told.probs[row].copy(), **written}


def _apply(changes: Any, told: Messages, row: int, true: dict[str, Any], lie: Lie) -> None:
    source = f"{type(lie).__name__}.forge"
    if not isinstance(changes, Mapping):
        raise ValueError(
            f"{source} returned {changes!r:.80} in round {true['sent_at']}. Return a dict of the "
            "fields to change, {} to tell the truth, or None to send nothing."
        )
    checks.known_names(f"field from {source}:", changes, true)
    for key, value in changes.items():
        array = as_array(value)
        if must := _unmet(key, array, true):
            raise ValueError(
                f'{source} returned {shown(value)} as "{key}", for agent_{true["sender"]} in '
                f"round {true['sent_at']}. It must be {must}."
            )
        if key in Messages._fields:
            getattr(told, key)[row] = array


def _unmet(key: str, value: np.ndarray, true: dict[str, Any]) -> str | None:
    """What a forged field must be, if it is not."""
    n_arms = len(true["probs"])
    fits = value.shape == np.shape(true[key]) and value.dtype.kind in "biuf"
    if key == "arm":
        met = fits and value.dtype.kind in "iu" and 0 <= value < n_arms
        return None if met else f"an integer from 0 to {n_arms - 1}"
    if key == "message":
        return None if fits and are_messages(value) else f"{len(true[key])} finite numbers"
    if key in ("loss", "probs"):
        count = "a number" if key == "loss" else f"{n_arms} numbers"
        return None if fits and value.min() >= 0 and value.max() <= 1 else f"{count} from 0 to 1"
    return None if fits and value == true[key] else "left as it is, since the network sets it"
