"""Observations and actions with a leading axis of rows, for batched policies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coop_mab_env.arrays import Observation
from coop_mab_env.checks import are_flags
from coop_mab_env.core.actions import Choices, as_array, to_choices
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import are_messages, check_keys
from coop_mab_env.core.ring import EMPTY_SLOT
from coop_mab_env.core.seat import Seat


def padded_observations(episodes: Episodes) -> Observation:
    """Of episodes whose layout is padded."""
    fields = episodes.inboxes(by_agent=True)._asdict().items()
    rounds = np.full((len(episodes.arms), 1), episodes.round)
    sensed = {"collided": episodes.collided()} if episodes.game.senses_collisions else {}
    return {"round": rounds, **{key: field for key, field in fields if field is not None}, **sensed}


def stacked(observations: Sequence[Observation], n_slots: int) -> Observation:
    """Some agents' observations as one batch, padded to `n_slots`."""
    unpadded = [key for key in ["round", "collided"] if key in observations[0]]
    batch = {key: np.array([observation[key] for observation in observations]) for key in unpadded}
    for key, empty in EMPTY_SLOT.items():
        if key in observations[0]:
            first = np.asarray(observations[0][key])
            batch[key] = np.full((len(observations), n_slots, *first.shape[1:]), empty, first.dtype)
            for row, observation in zip(batch[key], observations, strict=True):
                row[: len(observation[key])] = observation[key]
    return batch


def read_batch(actions: Any, agents: Sequence[str], game: Game) -> Choices:
    """Check one action whose rows are all the agents of one or more copies of `game`."""
    outboxes = game.network.outboxes
    parts = _parts(actions, len(agents), game.message_size, {outboxes.widest - 1})
    choices = to_choices(parts["play"], agents, game.n_arms)
    for key, valid in (("message", are_messages), ("send", are_flags)):
        if key in parts and not valid(parts[key]):
            agent = next(a for a, row in zip(agents, parts[key], strict=True) if not valid(row))
            must = "finite numbers" if key == "message" else "true or false"
            raise ValueError(f'The "{key}" of {agent} holds other values than {must}.')
    silent = None
    if "send" in parts and not parts["send"].all():
        quiet = np.zeros((len(agents), outboxes.widest), bool)
        quiet[:, 1:] = parts["send"].reshape(len(agents), -1) == 0
        unpadded = np.arange(outboxes.widest) < outboxes.sizes[:, None]
        silent = quiet.reshape(-1, *unpadded.shape)[:, unpadded].ravel()
    return choices._replace(written=parts.get("message"), silent=silent)


def unbatched(actions: Any, seats: Sequence[Seat]) -> Any:
    """An action for each seat, as `step` takes it. `send` need be no wider than they use."""
    outboxes = seats[0].network.outboxes
    n_flags = {outboxes.widest - 1}
    if isinstance(actions, Mapping) and "send" in actions:
        n_flags.add(int(outboxes.sizes[[seat.index for seat in seats]].max()) - 1)
    parts = _parts(actions, len(seats), seats[0].message_size, n_flags)
    if len(parts) == 1:
        return parts["play"].copy()
    rows = [{key: part[row].copy() for key, part in parts.items()} for row in range(len(seats))]
    if "send" in parts and parts["send"].ndim == 2:
        for action, seat in zip(rows, seats, strict=True):
            action["send"] = action["send"][: len(seat.receivers)]
    return rows


def _parts(
    actions: Any, n_rows: int, message_size: int, n_flags: set[int]
) -> dict[str, np.ndarray]:
    given = actions if isinstance(actions, Mapping) else {"play": actions}
    check_keys(given, "a batched policy")
    parts = {k: as_array(part) for k, part in given.items() if k == "play" or part is not None}
    if "send" in parts and not parts["send"].ndim:
        parts["send"] = np.full(n_rows, parts["send"])
    play = parts["play"]
    if play.ndim not in (1, 2) or len(play) != n_rows:
        raise ValueError(
            f"A batched policy with {n_rows} rows played an array of shape {play.shape}. "
            f"Return arms of shape ({n_rows},), or weights of shape ({n_rows}, K)."
        )
    shapes: dict[str, list[Any]] = {
        "message": [(n_rows, message_size)],
        "send": [(n_rows,), *((n_rows, count) for count in sorted(n_flags))],
    }
    for key, allowed in shapes.items():
        if key in parts and parts[key].shape not in allowed:
            raise ValueError(
                f'The "{key}" of a batched policy has shape {parts[key].shape}. With '
                f"message_size={message_size}, it must be {' or '.join(map(str, allowed))}."
            )
    return parts
