"""The spaces that the environment declares, and the observations and state that fill them."""

from itertools import pairwise

import numpy as np
from gymnasium import spaces

from coop_mab_env.arrays import Observation
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game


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


def agent_slices(start: np.ndarray) -> list[slice]:
    return [slice(*ends) for ends in pairwise(start.tolist())]


def observations(episodes: Episodes, slices: list[slice]) -> list[Observation]:
    mask, sender, sent_at, arm, loss, probs = episodes.inboxes()
    rounds = np.full((len(slices), 1), episodes.round, np.int64)
    return [
        {
            "round": now,
            "mask": mask[own],
            "sender": sender[own],
            "sent_at": sent_at[own],
            "arm": arm[own],
            "loss": loss[own],
            "probs": probs[own],
        }
        for now, own in zip(rounds, slices, strict=True)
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
