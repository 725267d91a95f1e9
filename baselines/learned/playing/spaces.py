"""What a model's observation and action spaces say about the game that it was trained on."""

from itertools import repeat
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from baselines.actors.actor import Head, Output
from coop_mab_env.core.features import ARM_FEATURES, feature_space
from coop_mab_env.faces.flat_actions import flat_space, level_values, unflattened


def is_unbounded(space: Any) -> bool:
    """As the features are behind Gymnasium's `NormalizeObservation`."""
    return isinstance(space, Box) and bool(np.isinf([space.low, space.high]).all())


def arms_of(width: int, action_size: int) -> int:
    """K, from 4 K + 1 + M features and an action of K + M numbers."""
    return (width - 1 - action_size) // (len(ARM_FEATURES) - 1)


def game_sizes(observed: Any, actions: Any, name: str) -> tuple[int, int]:
    """K and M."""
    width = int(np.prod(observed.shape or 0))
    if isinstance(actions, Discrete):
        n_arms, written = int(actions.n), 0
    elif isinstance(actions, MultiDiscrete):
        n_arms, written = int(actions.nvec.flat[0]), actions.nvec.size - 1
    elif isinstance(actions, Box):
        size = int(np.prod(actions.shape))
        n_arms = arms_of(width, size)
        written = size - n_arms
    else:
        raise ValueError(
            f"The model {name} acts in {actions!s:.100}, and how it lays out the parts cannot be "
            "known. Train it with flat_actions=True, or wrap it with baselines.from_features."
        )
    features = feature_space(n_arms, written) if n_arms >= 2 and written >= 0 else None
    if features is not None and is_unbounded(observed) and observed.shape == features.shape:
        return n_arms, written
    if observed != features:
        raise ValueError(
            f"The model {name} was not trained on this game's features: it observes "
            f"{observed!s:.100}. Train it on CoopBandit-v0, CoopBanditVecEnv or FeatureWrapper."
        )
    return n_arms, written


def from_logits(heads: list[Any]) -> Output:
    """The first choice is the arm, and each other one a number of the message."""
    levels = (level_values(np.arange(h.shape[1])[:, None], h.shape[1]) for h in heads[1:])
    return {"logits": heads[0], "heads": [*map(Head, repeat("message"), heads[1:], levels)]}


def from_box(actions: np.ndarray, space: Any, n_arms: int) -> Output:
    """The game's weights and message, from a model's bounds, as `RescaleAction` maps them."""
    own: Any = flat_space(n_arms, actions.shape[1] - n_arms, "distribution")
    actions = np.clip(actions, space.low, space.high)
    if np.isfinite([space.low, space.high]).all() and space != own:
        actions = own.low + (own.high - own.low) * (actions - space.low) / (space.high - space.low)
    actions = np.clip(actions, own.low, own.high)
    return unflattened(actions, own, n_arms) if actions.shape[1] > n_arms else {"play": actions}
