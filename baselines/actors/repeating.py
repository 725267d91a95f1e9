"""Refuse an actor that gives two answers for the same features."""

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
        if np.allclose(first, second, 0, 1e-5, equal_nan=True) and _stays(twin, episode[0, :3]):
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
    return np.allclose(calls, calls[0], 0, 1e-5, equal_nan=True)


def _played(actor: Actor, episode: Features, seed: int) -> np.ndarray:
    state, values = None, []
    with seeded(seed), np.errstate(all="ignore"):
        for features in episode:
            output = actor(features.copy(), state)
            state = output.get("state")
            values += [row_values(output, len(features)), as_numpy(output.get("scores", 0))]
    return np.concatenate(values, axis=None)
