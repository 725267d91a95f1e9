"""The search for the oblivious adversary that hurts a policy most."""

import math
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from baselines.engine.executors import Executor
from baselines.engine.jobs import Job
from baselines.engine.result import Result
from baselines.engine.simulate import executor_for, game_of, play_jobs
from baselines.engine.team import Team
from baselines.experiments.ranking.search import Search
from baselines.saving import write_keeping_old
from coop_mab_env import Segments
from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import Game
from coop_mab_env.losses.synthetic import ADVERSARIES, Held

DEFAULT_BUDGET = 600
_SEGMENTS = 4
_STEP = 0.1
_LONGEST_TO_SHORTEST = 300
_FINE_GAPS = 4
"""How much of a gap's range is spent near 0, where a small change matters most."""


@dataclass(frozen=True)
class WorstCase:
    adversary: Segments
    """It goes wherever `losses` does."""
    result: Result
    """The policy against it, on seeds that the search never saw."""
    interrupted: bool = False

    @property
    def regret(self) -> float:
        return self.result.mean_regret

    @property
    def interval(self) -> tuple[float, float]:
        return self.result.interval

    def save(self, file: str | os.PathLike, about: str = "") -> Path | None:
        """Write the adversary as JSON. An earlier file is kept, under the name that is returned."""
        return write_keeping_old(Path(file).expanduser(), self.adversary.to_json(about).encode())


def stress(
    policy: Any,
    env: Any,
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **params: Any,
) -> WorstCase:
    """Find losses that give `policy` a high regret on `env`'s game, in place of `env`'s own.

    Args:
        budget: The candidates to try, besides the named adversaries.
        jobs: As in `simulate`.
        params: Passed to the policy.
    """
    game, pad_inbox = game_of(env)
    job = Job(Team.of(policy, params, game.n_agents), game, pad_inbox, range(0))
    with closing(executor_for(job.team, jobs)) as executor:
        return worst_case(job, budget, seed, executor, progress)


def worst_case(job: Job, budget: int, seed: int, executor: Executor, progress: bool) -> WorstCase:
    game = replace(job.game, independent=job.game.separate_losses)
    shuffle = getattr(game.adversary, "shuffle", True) or game.adversary.fixed_arms is not None

    def against(adversary: Segments, seeds: range) -> Job:
        return replace(job, game=replace(game, adversary=adversary), seeds=seeds)

    def costs(adversaries: Sequence[Segments], seeds: range) -> Floats:
        results = play_jobs([against(adversary, seeds) for adversary in adversaries], executor)
        return -np.array([result.mean_regret for result in results])

    search = Search(lambda point: _adversary_at(point, game, shuffle), costs, budget, seed)
    named = [_as_segments(kind(shuffle=False), game, shuffle) for kind in ADVERSARIES.values()]
    against(named[0], range(1)).check()
    scouts = np.array([_scout(search.rng) for _ in range(math.ceil(search.budget / 4))])
    found = search.best(scouts, _STEP, named, progress)
    (result,) = play_jobs([against(found, search.measuring_seeds)], executor)
    return WorstCase(found, result, search.interrupted)


def _adversary_at(point: Floats, game: Game, shuffle: bool) -> Segments:
    """A point holds each segment's length, level, and gaps of two arms; and last the hold."""
    lengths, levels, *gaps = point[:-1].reshape(4, _SEGMENTS)
    shares = _LONGEST_TO_SHORTEST**lengths
    ends = np.rint(np.cumsum(shares) / shares.sum() * game.horizon)
    leads = np.sinh(_FINE_GAPS * (2 * np.array(gaps) - 1)) / np.sinh(_FINE_GAPS)
    means = np.clip([*(levels - leads[: game.n_arms - 1]), levels], 0, 1).round(3).T
    segments = [
        {"until": end / game.horizon, "means": row.tolist()}
        for end, length, row in zip(ends, np.diff(ends, prepend=0), means, strict=True)
        if length
    ]
    longest_hold = max(game.horizon / 4, 1)
    return Segments(segments, round(longest_hold ** max(2 * point[-1] - 1, 0)), shuffle=shuffle)


def _scout(rng: np.random.Generator) -> Floats:
    """A plain game, or one that changes once or twice. Most have losses of 0 and 1 somewhere."""
    n_stages = rng.choice([1, 2, 2, 2, 3, 4])
    stages = rng.random((3, n_stages))
    extreme = rng.random(stages.shape) < 0.4
    stages[extreme] = rng.choice([0, 0.5, 1], extreme.sum())
    stages[1, -1] = rng.uniform(0.6, 1)  # some arm leads in the end
    stages[2, -1] *= rng.random() < 0.5 or 0.5 / max(stages[2, -1], 1e-9)
    stage_of = np.minimum(np.arange(_SEGMENTS), n_stages - 1)
    lengths = np.where(stage_of == n_stages - 1, 0.9, rng.uniform(0.3, 1, _SEGMENTS))
    hold = rng.uniform(0.5, 1) if rng.random() < 0.3 else 0.3
    return np.concatenate([lengths, stages[:, stage_of].ravel(), [hold]])


def _as_segments(named: Any, game: Game, shuffle: bool) -> Segments:
    """A named adversary, which then draws the very same losses."""
    delay = int(game.network.links.delay.max())
    named.reset(game.n_arms, game.horizon, delay, np.random.default_rng(0))

    def means(round_: int) -> list[float]:
        row = np.ravel(named.means(np.array([round_])))
        return row[: np.flatnonzero(np.append(True, row != row[-1]))[-1] + 1].tolist()

    segments, start = [], 1
    while start <= game.horizon:
        row, end, step = means(start), start, 1
        while step:  # gallop to the end of the stretch, by steps too short to jump another
            if end + step <= game.horizon and means(end + step) == row:
                end, step = end + step, min(2 * step, max(end // 4, 1))
            else:
                step //= 2
        segments.append({"until": end / game.horizon, "means": row})
        start = end + 1
    return Segments(segments, named.held_for() if isinstance(named, Held) else 1, shuffle=shuffle)
