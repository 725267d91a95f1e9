"""What `simulate` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.engine.statistics import half_width
from coop_mab_env.arrays import Floats, Ints

CURVE_POINTS = 200


def curve_rounds(horizon: int, at_most: int = CURVE_POINTS) -> Ints:
    """Evenly spaced rounds, ending with the last."""
    count = min(horizon, at_most)
    points = np.arange(1, count + 1)
    return horizon // count * points + horizon % count * points // count  # without overflow


class Run(NamedTuple):
    regret: Floats
    """Each agent's, after the last round."""
    curve: Floats
    """The mean over agents, after each of `curve_rounds`."""


@dataclass(frozen=True, eq=False)
class Result:
    regret: Floats
    """Shape (runs, agents)."""
    seeds: Ints
    """The `reset` seed that replays each run."""
    rounds: Ints
    """Up to 200 evenly spaced rounds."""
    curve: Floats
    """Shape (runs, len(rounds)): the mean regret over agents after each of `rounds`."""
    nodes: tuple[Hashable, ...]
    """The node of the user's graph behind each column of `regret`."""
    messages: int
    """Sent in one run, over all links."""
    bits: int

    @property
    def mean_regret(self) -> float:
        """Over agents and runs."""
        return float(self.regret.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval for `mean_regret`; NaN with a single run."""
        margin = float(half_width(self.regret.mean(axis=1)))
        return self.mean_regret - margin, self.mean_regret + margin

    @property
    def worst_regret(self) -> float:
        """The mean over runs of the largest regret of any agent in that run."""
        return float(self.regret.max(axis=1).mean())

    def __repr__(self) -> str:
        runs, agents = self.regret.shape
        return f"Result(mean_regret={self.mean_regret:.6g}, runs={runs}, agents={agents})"
