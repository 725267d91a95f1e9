"""Split one seed into separate streams of random numbers."""

import functools
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    LOSSES = 0
    ARMS = 1
    LINKS = 2
    POLICIES = 3
    NEXT_EPISODE = 4
    COPIES = 5
    SCHEDULE = 6
    SLEEP = 7
    JITTER = 8
    LIES = 9
    FEEDBACK = 10


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@functools.lru_cache(64)  # every agent of an episode asks for the same one
def derived_seed(seed: int, *key: int) -> int:
    """A hash of the seed and key, from which the seed cannot be read back."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)


def policy_rng(seed: int, agent: int) -> np.random.Generator:
    # A Generator shows its own seed, so it must not be the one that the losses come from.
    return stream(derived_seed(seed, Stream.POLICIES), agent)


def fresh_seed() -> int:
    return int(np.random.default_rng().integers(2**63))
