"""The spaces that the environment declares, and the observations and state that fill them."""

from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from coop_mab_env.arrays import Observation
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.post import InboxLayout


def inbox_space(game: Game, n_slots: int) -> spaces.Dict:
    slots = (n_slots,)
    return spaces.Dict(
        round=spaces.Box(0, game.horizon, (1,), np.int64),
        mask=spaces.Box(0, 1, slots, np.int8),
        sender=spaces.Box(-1, game.n_agents - 1, slots, np.int64),
        sent_at=spaces.Box(0, game.horizon, slots, np.int64),
        arm=spaces.Box(-1, game.n_arms - 1, slots, np.int64),
        loss=spaces.Box(0, 1, slots, np.float64),
        probs=spaces.Box(0, 1, (n_slots, game.n_arms), np.float64),
    )


def action_space(game: Game, action_type: str) -> spaces.Space:
    if action_type == "arm":
        return spaces.Discrete(game.n_arms)
    return spaces.Box(0, 1, (game.n_arms,), np.float32)


def agent_slices(layout: InboxLayout) -> list[slice] | None:
    """Each agent's slots, or None if all have as many, which a reshape splits faster."""
    if layout.sizes.min() == layout.sizes.max():
        return None
    return [slice(*ends) for ends in pairwise(layout.start.tolist())]


def observations(episodes: Episodes, slices: list[slice] | None) -> list[Observation]:
    rounds = np.empty((len(episodes.arms), 1), np.int64)
    rounds.fill(episodes.round)
    fields: list[Any]
    if slices is None:
        *scalars, probs = episodes.inboxes()
        shape = len(rounds), -1
        fields = [field.reshape(shape) for field in scalars]
        fields.append(probs.reshape(*shape, episodes.game.n_arms))
    else:
        fields = [map(field.__getitem__, slices) for field in episodes.inboxes()]
    return [
        {
            "round": now,
            "mask": mask,
            "sender": sender,
            "sent_at": sent_at,
            "arm": arm,
            "loss": loss,
            "probs": probs,
        }
        for now, mask, sender, sent_at, arm, loss, probs in zip(rounds, *fields, strict=False)
    ]


def state_space(game: Game) -> spaces.Box:
    size = 1 + game.n_arms + game.n_agents * (1 + game.n_arms)
    return spaces.Box(0, 1, (size,), np.float32)


def state(episodes: Episodes) -> np.ndarray:
    """Time played, the mean loss so far of each arm and each agent, the last distributions."""
    played = max(episodes.round, 1)
    parts = [
        [episodes.round / episodes.game.horizon],
        episodes.arm_totals[0] / played,
        episodes.realized_loss / played,
        episodes.probs.ravel(),
    ]
    return np.concatenate(parts, dtype=np.float32)
