"""Refuse an actor that gives two answers, or lets one agent's features move another's action."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from baselines.actors.actor import Actor, Unplayable, as_numpy, row_values
from coop_mab_env.core.features import Features

_ROUNDS = 4


def trial_episodes(width: int) -> Iterator[Features]:
    """Features (rounds, rows, F) with exact zeros and ones, then milder ones in case those fail."""
    for n_rows, margin in ((128, 0.1), (3, 0)):
        episode = np.random.default_rng(0).uniform(-margin, 1 + margin, (_ROUNDS, n_rows, width))
        yield episode.clip(0, 1).astype(np.float32)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards."""
    torch, states = sys.modules.get("torch"), (random.getstate(), np.random.get_state())  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else nullcontext():
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch:
            torch.default_generator.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


def check_repeats(actor: Actor, width: int) -> None:
    for episode in trial_episodes(width):
        try:
            twin = actor.twin()
            first, second = (_played(twin, episode, seed) for seed in (0, 1))
        except Exception:  # if both fail, the check of the rows says how
            continue
        if _close(first, second) and _stays(twin, episode[0, :3]):
            return
        raise Unplayable(
            f"The model {actor.name} gives two answers for the same features, so a seed would not "
            "repeat its runs. It is random, as with dropout or noisy layers left in training "
            "mode, with exploration, or with quantiles that it samples, or else it keeps a memory "
            "of its own. Call eval() before you trace, export or wrap it. Or give "
            "baselines.from_features a function that draws no random numbers, and returns any "
            'memory as "state".'
        )


def _stays(actor: Actor, features: Features) -> bool:
    """Many small calls show a model that is only seldom random, as an epsilon-greedy one is."""
    with seeded(0), np.errstate(all="ignore"):
        calls = [
            row_values(actor(features.copy(), None), len(features)) for _ in range(actor.n_repeats)
        ]
    return _close(np.array(calls), calls[0])


def _played(actor: Actor, episode: Features, seed: int) -> np.ndarray:
    state, values = None, []
    with seeded(seed), np.errstate(all="ignore"):
        for features in episode:
            output = actor(features.copy(), state)
            state = output.get("state")
            values += [row_values(output, len(features)), as_numpy(output.get("scores", 0))]
    return np.concatenate(values, axis=None)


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
