"""The spaces that the environment declares, and the observations and state that fill them."""

from itertools import islice, pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from coop_mab_env.arrays import Observation
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import LARGEST
from coop_mab_env.core.ring import InboxLayout


def inbox_space(game: Game, n_slots: int) -> spaces.Dict:
    slots = (n_slots,)
    optional: dict[str, Any] = {}
    if game.message_size:
        optional["message"] = spaces.Box(
            -LARGEST, LARGEST, (n_slots, game.message_size), np.float64
        )
    if game.senses_collisions:
        optional["collided"] = spaces.Box(0, 1, (1,), np.int8)
    return spaces.Dict(
        round=spaces.Box(0, game.horizon, (1,), np.int64),
        mask=spaces.Box(0, 1, slots, np.int8),
        sender=spaces.Box(-1, game.n_agents - 1, slots, np.int64),
        sent_at=spaces.Box(0, game.horizon, slots, np.int64),
        arm=spaces.Box(-1, game.n_arms - 1, slots, np.int64),
        loss=spaces.Box(0, 1, slots, np.float64),
        probs=spaces.Box(0, 1, (n_slots, game.n_arms), np.float64),
        **optional,
    )


def action_space(game: Game, action_type: str) -> spaces.Space:
    """As with weights, `step` takes messages beyond the unit box that learners are shown."""
    weights, parts = (spaces.Box, spaces.Dict) if game.available is None else (_Weights, _Parts)
    play: spaces.Space = spaces.Discrete(game.n_arms)
    if action_type != "arm":
        play = weights(0, 1, (game.n_arms,), np.float32)
    if not game.message_size:
        return play
    message = spaces.Box(-1, 1, (game.message_size,), np.float32)
    return parts(play=play, message=message, send=spaces.Discrete(2))


class _Weights(spaces.Box):
    """Libraries pass an `action_mask` to `sample`, which a plain `Box` refuses."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        weights = super().sample(None, probability)
        return weights if mask is None else weights * np.asarray(mask, bool)


class _Parts(spaces.Dict):
    """Likewise. The mask is that of the play."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, np.ndarray):
            mask = {**dict.fromkeys(self.spaces), "play": mask}
        return super().sample(mask, probability)


def agent_slices(layout: InboxLayout) -> list[slice] | None:
    """Each agent's slots, or None if all have as many, which a reshape splits faster."""
    if layout.sizes.min() == layout.sizes.max():
        return None
    return [slice(*ends) for ends in pairwise(layout.start.tolist())]


def observations(episodes: Episodes, slices: list[slice] | None) -> list[Observation]:
    rounds = np.empty((len(episodes.arms), 1), np.int64)
    rounds.fill(episodes.round)
    fields: Any = episodes.inboxes(by_agent=slices is None)
    if slices is not None:
        fields = [None if field is None else map(field.__getitem__, slices) for field in fields]
    # Stopping by count spares numpy the IndexError with which it ends a loop over an array.
    rows = islice(zip(rounds, *fields[:6]), len(rounds))  # noqa: B905
    each = [
        {
            "round": now,
            "mask": mask,
            "sender": sender,
            "sent_at": sent_at,
            "arm": arm,
            "loss": loss,
            "probs": probs,
        }
        for now, mask, sender, sent_at, arm, loss, probs in rows
    ]
    if fields[6] is not None:
        for observation, message in zip(each, fields[6], strict=True):
            observation["message"] = message
    if episodes.game.senses_collisions:
        for observation, collided in zip(each, episodes.collided(), strict=True):
            observation["collided"] = collided
    return each


def state_space(game: Game) -> spaces.Box:
    size = 1 + game.n_arms + game.n_agents * (1 + game.n_arms)
    return spaces.Box(0, 1, (size,), np.float32)


def state(episodes: Episodes) -> np.ndarray:
    """Time played, the mean loss so far of each arm and each agent, the last distributions."""
    played = max(episodes.round, 1)
    parts = [
        [episodes.round / episodes.game.horizon],
        episodes.suffered.arm_totals.mean(axis=0) / played,
        episodes.suffered.realized / played,
        episodes.probs.ravel(),
    ]
    return np.concatenate(parts, dtype=np.float32)
