"""A play and a message as one array, since Stable-Baselines3 has no `Dict` actions."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete, Space


def flat_space(n_arms: int, message_size: int, action_type: str) -> Space:
    """Beside an arm, each number is one of K levels from −1 to 1: enough to name an arm."""
    if action_type == "arm":
        return MultiDiscrete([n_arms] * (1 + message_size))
    low = np.repeat(np.float32([0, -1]), [n_arms, message_size])  # type: ignore[arg-type]
    return Box(low, np.ones_like(low))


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
