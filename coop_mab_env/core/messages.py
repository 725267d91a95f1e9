"""Actions that also write a message, or hold it back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats
from coop_mab_env.core.actions import Choices, as_array, shown, to_choices, to_weights
from coop_mab_env.core.game import Game

ACTION_KEYS = ("play", "message", "send")
LARGEST = 1e300
"""The bound of a message's numbers in the declared space, which must be finite to be sampled."""
_NEVER_A_DICT = {int, np.int64, np.ndarray}


def read_actions(actions: Sequence[Any], agents: Sequence[str], game: Game) -> Choices:
    """Check an action for every agent of one or more copies of `game`."""
    numbers = isinstance(actions, np.ndarray) and actions.dtype != object
    if numbers or _NEVER_A_DICT.issuperset(map(type, actions)):
        return to_choices(actions, agents, game.n_arms)
    outboxes, plays = game.network.outboxes, list(actions)
    written = np.zeros((len(actions), game.message_size))
    silent = np.zeros((len(actions) // game.n_agents, len(outboxes)), bool)
    for row, action in enumerate(actions):
        if isinstance(action, Mapping):
            copy, agent = divmod(row, game.n_agents)
            plays[row], written[row], sent = _parts(action, agents[row], agent, game)
            silent[copy, outboxes.of(agent)][1:] = ~sent
        elif hasattr(action, "iloc"):  # stacking the actions would drop its labels unchecked
            plays[row] = as_array(action)
    choices = to_choices(plays, agents, game.n_arms)
    return choices._replace(written=written, silent=silent.ravel() if silent.any() else None)


def checked_action(action: Any, name: str, agent: int, game: Game) -> Any:
    """A copy of one agent's action, for a face that must hold it until the others have acted."""
    if not isinstance(action, Mapping):
        return to_weights(action, name, game.n_arms)
    play, message, sent = _parts(action, name, agent, game)
    return {"play": to_weights(play, name, game.n_arms), "message": message, "send": sent}


def check_keys(action: Mapping[str, Any], name: str) -> None:
    checks.known_names(f"key in the action of {name}:", action, ACTION_KEYS)
    if "play" not in action:
        raise ValueError(f'The action of {name} has no "play". Add an arm or weights there.')


def are_messages(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf" and bool((abs(array.astype(float)) <= LARGEST).all())


def _parts(action: Mapping[str, Any], name: str, agent: int, game: Game) -> tuple[Any, Any, Bools]:
    check_keys(action, name)
    n_receivers = int(game.network.outboxes.sizes[agent]) - 1
    return (
        action["play"],
        _message(action.get("message"), name, game.message_size),
        _flags(action.get("send", True), name, n_receivers),
    )


def _message(message: Any, name: str, size: int) -> Floats:
    if message is None:
        return np.zeros(size)
    array = as_array(message)
    if array.ndim > 1 or array.size != size or not are_messages(array):
        raise ValueError(
            f"The message of {name} is {shown(message)}. It must be {size} finite numbers, "
            f"since the game has message_size={size}."
        )
    return array.astype(np.float64).reshape(size)


def _flags(send: Any, name: str, n_receivers: int) -> Bools:
    array = as_array(send)
    if array.shape not in ((), (n_receivers,)) or not checks.are_flags(array):
        raise ValueError(
            f'The "send" of {name} is {shown(send)}. Give one bool, or one for each of the '
            f"{n_receivers} neighbours that it sends to, which seat.receivers lists."
        )
    return array.astype(bool)
