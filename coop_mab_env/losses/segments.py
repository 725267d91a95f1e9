"""An adversary that a few numbers describe."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.losses.synthetic import Held


class Segments(Held):
    """An adversary of coins whose means change a few times. It is what `baselines.stress` finds.

    It plays any horizon, and any number of arms that has room for its means.

    Args:
        segments: A list of `{"until": share of the horizon, "means": [...]}`. The last of the means
            also serves all further arms.
        hold: The number of rounds for which each coin is held.
        shuffle: Give the arms a new random order in each episode.
    """

    def __init__(
        self, segments: Sequence[Mapping[str, Any]], hold: int = 1, *, shuffle: bool = True
    ) -> None:
        super().__init__(shuffle=shuffle)
        self.hold = checks.whole_number("hold", hold, 1, 2**62)
        if not isinstance(segments, list | tuple) or not segments:
            raise ValueError('segments must list one or more, as [{"until": 1, "means": [0, 1]}].')
        self.segments = [_checked(segment, n) for n, segment in enumerate(segments, 1)]
        ends = [segment["until"] for segment in self.segments]
        if min(np.diff(ends, prepend=0)) <= 0 or ends[-1] != 1:
            raise ValueError(f"The segments end at {ends!s:.200}. Make them rise, and end at 1.")
        self.least_arms = max(len(segment["means"]) for segment in self.segments)

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        size = 8 * len(self.segments) * n_arms
        checks.within_memory_limit("The segments' means", size, "Use fewer segments or arms.")
        rows = (np.array(segment["means"]) for segment in self.segments)
        self._means = np.array([row[np.minimum(self.role, len(row) - 1)] for row in rows])
        self._ends = np.rint([segment["until"] * horizon for segment in self.segments[:-1]])

    def held_for(self) -> int:
        return self.hold

    def means(self, rounds: Ints) -> Floats:
        tossed_in = rounds - (rounds - 1) % self.hold
        return self._means.take(np.searchsorted(self._ends, tossed_in), axis=0)

    def to_json(self, about: str = "") -> str:
        """Return the text of an adversary file, which `losses` takes, with the remark `about`."""
        head = {"format_version": 1, "about": about, "hold": self.hold, "shuffle": self.shuffle}
        rows = ",\n".join(f"    {json.dumps(segment)}" for segment in self.segments)
        return f'{json.dumps(head, indent=2)[:-2]},\n  "segments": [\n{rows}\n  ]\n}}\n'

    def __repr__(self) -> str:
        return f"Segments({self.segments}, hold={self.hold})"


def _checked(segment: Any, number: int) -> dict[str, Any]:
    if not isinstance(segment, Mapping) or segment.keys() != {"until", "means"}:
        raise ValueError(f'Segment {number} is {segment!r:.200}. Give just "until" and "means".')
    means = segment["means"]
    if not isinstance(means, list | tuple | np.ndarray) or not len(means):
        raise ValueError(f'The "means" of segment {number} must list one or more numbers.')
    return {
        "until": checks.probability(f'The "until" of segment {number}', segment["until"]),
        "means": [checks.probability(f"A mean of segment {number}", mean) for mean in means],
    }
