"""The `Result` of `simulate`: regrets, their curves and the messages sent."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.statistics import half_width
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.lies import honest_columns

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
    """The mean over honest agents, after each of `curve_rounds`."""
    messages: int


@dataclass(frozen=True, eq=False)
class Result:
    """What `simulate` measured: the regret of every agent in every run, and the messages sent.

    Attributes:
        regret: The final regrets, of shape (runs, agents). Every mean leaves out the columns of
            `liars`.
        seeds: The `reset` seed that replays each run.
        rounds: Up to 200 evenly spaced rounds.
        curve: Each run's mean regret over agents after each of `rounds`, with a row for each run.
        nodes: The node of the user's graph behind each column of `regret`.
        messages: The messages sent in one run, over all links. If runs differ, it is their mean.
        bits: What those messages cost, as `env.communication()` counts it.
        path: How the policy was played, which is "compiled", "batched" or "stepped".
        run_messages: The number of messages that each run sent.
        liars: The indices of the agents that lied.
    """

    regret: Floats
    seeds: Ints
    rounds: Ints
    curve: Floats
    nodes: tuple[Hashable, ...]
    messages: int | float
    bits: int | float
    path: str = ""
    run_messages: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    liars: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, runs: Sequence[Run], seeds: Any, horizon: int, message_bits: int, **others: Any
    ) -> Result:
        regret = np.array([run.regret for run in runs]).reshape(-1, len(others["nodes"]))
        curve = np.array([run.curve for run in runs]).reshape(-1, len(curve_rounds(horizon)))
        sent = np.array([run.messages for run in runs], np.int64)
        messages = int(sent[0]) if len(set(sent.tolist())) == 1 else _mean(sent)
        return cls(
            regret=regret,
            seeds=np.array(seeds, np.int64),
            rounds=curve_rounds(horizon),
            curve=curve,
            messages=messages,
            bits=messages * message_bits,
            run_messages=sent,
            **others,
        )

    @property
    def honest_regret(self) -> Floats:
        """The columns of `regret` that are not those of liars."""
        return honest_columns(self.regret, self.liars)

    @property
    def mean_regret(self) -> float:
        """The mean regret over honest agents and runs."""
        return _mean(self.honest_regret)

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval for `mean_regret`; NaN with a single run."""
        margin = float(half_width(self.honest_regret.mean(axis=1)))
        return self.mean_regret - margin, self.mean_regret + margin

    @property
    def worst_regret(self) -> float:
        """The regret of each run's worst honest agent, as a mean over runs.

        That of the worst agent on average, which a board scores, is never larger. It is
        `honest_regret.mean(axis=0).max()`.
        """
        return _mean(self.honest_regret.max(axis=1))

    def __repr__(self) -> str:
        runs, agents = self.regret.shape
        return f"Result(mean_regret={self.mean_regret:.6g}, runs={runs}, agents={agents})"


def _mean(values: np.ndarray) -> float:
    """NaN for a measurement that was interrupted before its first run."""
    return float(values.mean()) if values.size else np.nan
