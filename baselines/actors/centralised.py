"""Refuse an actor that lets one agent's features move another agent's action."""

import numpy as np

from baselines.actors.actor import Actor, Unplayable, row_values
from baselines.actors.repeating import seeded
from coop_mab_env.core.features import Features


def check_rows_apart(actor: Actor, shape: tuple[int, int]) -> None:
    """Change half of the rows, and watch the other half.

    The halves follow each bit of the row's number in turn, so that every two rows are parted once.
    """
    first, other = np.random.default_rng(0).random((2, *shape), np.float32)
    before, rows = _behaviour(actor, first), np.arange(shape[0])
    for bit in range((shape[0] - 1).bit_length()):
        for kept in (rows >> bit & 1 == 0, rows >> bit & 1 == 1):
            after = _behaviour(actor, np.where(kept[:, None], first, other))
            if not _close(after[kept], before[kept]):
                raise Unplayable(
                    f"The model {actor.name} is centralised: one agent's features change another's "
                    "action, so its agents would learn without messages. Give a network that "
                    "treats each row on its own, with no attention, recurrence or statistics "
                    "across rows, such as a batch norm that was traced or left in training mode."
                )


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, 0, 1e-5, equal_nan=True)


def _behaviour(actor: Actor, features: Features) -> np.ndarray:
    """All that each row does. A state may mix the rows too, and that shows in a second round."""
    try:
        call = actor.twin()
        with seeded(0):
            outputs = [call(features.copy(), None)]
            if "state" in outputs[0]:
                outputs.append(call(features.copy(), outputs[0]["state"]))
        return np.hstack([row_values(output, len(features)) for output in outputs])
    except Unplayable:
        raise
    except Exception as error:
        raise ValueError(
            f"The model {actor.name} fails on {len(features)} rows of {features.shape[1]} features "
            f"({type(error).__name__}: {error!s:.200}). Each row is one agent of one run, so it "
            "must take any number of rows."
        ) from error
