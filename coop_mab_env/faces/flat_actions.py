"""A play and a message as one array, for libraries that have no `Dict` actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete, Space

from coop_mab_env.core.actions import as_array, shown


def flat_space(n_arms: int, message_size: int, action_type: str) -> Space:
    """Beside an arm, each number is one of K levels from −1 to 1: enough to name an arm."""
    if action_type == "arm":
        return MultiDiscrete([n_arms] * (1 + message_size))
    low = np.repeat(np.float32([0, -1]), [n_arms, message_size])  # type: ignore[arg-type]
    return Box(low, np.ones_like(low))


def flat_masks(masks: np.ndarray, space: Space) -> np.ndarray:
    """Masks of the arms as MaskablePPO takes them: with a flag for each level of a message too."""
    n_levels = space.nvec[1:].sum() if isinstance(space, MultiDiscrete) else 0
    return np.concatenate([masks, np.ones((*masks.shape[:-1], n_levels), bool)], axis=-1)


def level_values(levels: np.ndarray, n_levels: Any) -> np.ndarray:
    return 2 * levels / (n_levels - 1) - 1


def unflattened(actions: np.ndarray, space: Any, n_arms: int) -> dict[str, np.ndarray]:
    """Rows of `space`, as a batched policy returns them."""
    if isinstance(space, Box):
        return {"play": actions[:, :n_arms], "message": actions[:, n_arms:]}
    levels = actions[:, 1:]
    if actions.dtype.kind not in "iu" or (levels < 0).any() or (levels >= space.nvec[1:]).any():
        raise ValueError(f'An action must lie in {space}, or be a dict with "play" and "message".')
    return {"play": actions[:, 0], "message": level_values(levels, space.nvec[1:])}


def as_dict(action: Any, space: Any, n_arms: int) -> Any:
    """One agent's action, as `step` takes it. A dict passes as it is."""
    if isinstance(action, Mapping):
        return action
    if (array := as_array(action)).shape != space.shape:
        raise ValueError(
            f"With flat_actions, an action is the play and then the message, in {space}. This one "
            f"is {shown(action)}."
        )
    return {key: rows[0] for key, rows in unflattened(array[None], space, n_arms).items()}
