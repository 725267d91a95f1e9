"""The two families of adversaries that are searched, and the search for a policy's worst."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.engine.batched import play_batched
from baselines.engine.jobs import Job, Proof
from baselines.engine.result import Result, Run
from baselines.engine.scheduling import play_jobs
from baselines.executors import Executor, Task, run_tasks
from baselines.experiments.search.climbing import Search
from baselines.experiments.search.measuring import run_regrets
from coop_mab_env import Hunter, Segments
from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import Game
from coop_mab_env.losses.adaptive import Ambush, Chaser
from coop_mab_env.losses.synthetic import ADVERSARIES, Held

_SEGMENTS = 4
_STEP = 0.1
_LONGEST_TO_SHORTEST = 300
_FINE_GAPS = 4
"""How much of a gap's range is spent near 0, where a small change matters most."""
_BATCHES = 2
"""Fixed, since a batch's size can change how it rounds, and a search must not depend on workers."""


def attack(
    job: Job,
    budget: int,
    seed: int,
    executor: Executor,
    progress: bool,
    *,
    agents: Sequence[int] | None = None,
    lockstep: bool = False,
    adaptive: bool = False,
) -> tuple[Job, bool]:
    """`job` against the worst adversary found, on unused seeds; and whether Ctrl-C cut it short.

    Args:
        agents: Whose regret to raise. By default that of all honest agents.
        lockstep: Let a batched policy meet several candidates in one batch. That is much faster,
            but a network then rounds otherwise, so a seed finds another adversary.
        adaptive: Search among `Hunter`s, in place of `Segments`.
    """
    game = replace(job.game, independent=job.game.separate_losses)
    shuffle = getattr(game.adversary, "shuffle", True) or game.adversary.fixed_arms is not None

    def against(adversary: Any, seeds: range, proof: Proof = Proof.NONE) -> Job:
        return replace(job, game=replace(game, adversary=adversary), seeds=seeds, proof=proof)

    def costs(adversaries: Sequence[Any], seeds: range) -> Floats:
        if lockstep and job.path == "batched":
            results = play_together([against(each, seeds) for each in adversaries], executor)
            return -np.array([run_regrets(result, agents) for result in results])
        proved = [] if search.trials else [against(adversaries[0], seeds, Proof.ONCE)]
        trusted = [against(adversary, seeds) for adversary in adversaries[len(proved) :]]
        results = [*play_jobs(proved, executor), *play_jobs(trusted, executor)]
        return -np.array([run_regrets(result, agents) for result in results])

    member_at, draw = (hunter_at, scout_hunter) if adaptive else (adversary_at, scout)
    search = Search(lambda point: member_at(point, game, shuffle), costs, budget, seed)
    named: list[Any]
    if adaptive:
        named = [Hunter(**kind().arguments, shuffle=shuffle) for kind in (Ambush, Chaser)]
    else:
        named = [_as_segments(kind(shuffle=False), game, shuffle) for kind in ADVERSARIES.values()]
    against(named[0], range(1)).check()
    scouts = np.array([draw(search.rng) for _ in range(math.ceil(search.budget * 0.4))])
    found = search.finalists(scouts, _STEP, named, progress)[0]
    return against(found, search.measuring_seeds), search.interrupted


def adversary_at(point: Floats, game: Game, shuffle: bool) -> Segments:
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


def scout(rng: np.random.Generator) -> Floats:
    """A plain game, perhaps after a stretch where all arms are alike and one that misleads."""

    def level(*likely: float) -> float:
        return rng.choice(likely) if rng.random() < 0.7 else rng.random()

    def gap() -> float:
        return 0.5 if rng.random() < 0.25 else rng.uniform(0.1, 0.5)

    stages = []  # a length, a level, and the gaps of two arms, of which 1/2 is none
    plain = rng.random() < 0.2
    if not plain and rng.random() < 0.35:
        stages.append([rng.uniform(0.6, 0.95), level(0, 1, 1), 0.5, 0.5])
    if not plain and rng.random() < 0.85:
        other = rng.choice([0.5, 0.5, 0.5 + gap(), 0.5 - gap()])
        stages.append([rng.uniform(0.1, 0.95), level(0, 0, 0.5, 1), 0.5 - gap(), other])
    while len(stages) < _SEGMENTS:
        other = 0.5 if plain else rng.choice([0.5, 0.5, 0.5 + gap(), 0.5 - gap()])
        stage = [0.95, level(0.5, 0.85, 1), 0.5 + gap(), other]
        stages += [stage] * (1 if rng.random() < 0.3 else _SEGMENTS - len(stages))
    hold = rng.uniform(0.5, 1) if not plain and rng.random() < 0.25 else 0.3
    return np.append(np.transpose(stages), hold)


def hunter_at(point: Floats, game: Game, shuffle: bool) -> Hunter:
    """A point holds the opening's two losses, the attack's two, and start, aim, hold and found."""
    losses, (start, aim, hold, found) = point[:4].round(3).tolist(), point[4:].tolist()
    rounds_held = round(game.horizon**hold)
    return Hunter(
        losses[:2],
        round(start**2, 3),
        "rarest" if aim < 0.5 else "favourite",
        losses[2:],
        rounds_held / game.horizon if rounds_held > 1 else 0,
        # From a twentieth of the uniform chance up to certainty, which is never passed.
        round((20 * game.n_arms) ** found / 20, 3) if aim < 0.5 and found < 1 else None,
        shuffle=shuffle,
    )


def scout_hunter(rng: np.random.Generator) -> Floats:
    """An ambush of the rarest arm, or a chase of the favourite, with some numbers changed."""
    ambush, chase = [0, 1, 0, 1, 0.5, 0.25, 1, 0.45], [0, 1, 1, 0, 0, 0.75, 0, 1]
    point = np.array(ambush if rng.random() < 0.7 else chase)
    changed = rng.random(len(point)) < [0.2, 0.5, 0.2, 0.2, 0.6, 0, 0.5, 0.6]
    return np.where(changed, rng.random(len(point)), point)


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


def play_together(jobs: Sequence[Job], executor: Executor) -> list[Result]:
    """Batched jobs that differ only in their adversary share batches, where more rows cost little.

    The first error is raised.
    """
    first = jobs[0]
    runs = [(number, seed) for number, job in enumerate(jobs) for seed in job.seeds]
    size = min(first.batch_size(), -(-len(runs) // _BATCHES))
    batches = (tuple(runs[start : start + size]) for start in range(0, len(runs), size))

    def task(batch: Sequence[tuple[int, int]]) -> Task:
        games, seeds = [jobs[number].game for number, _ in batch], [seed for _, seed in batch]
        return Task(play_batched, (first.team, games, first.pad_inbox, seeds))

    played: list[dict[int, Run]] = [{} for _ in jobs]
    for batch, outcome in run_tasks(((batch, task(batch)) for batch in batches), executor):
        if isinstance(outcome, BaseException):
            raise outcome
        for (number, seed), run in zip(batch, outcome, strict=True):
            played[number][seed] = run
    return [*map(Job.result, jobs, played)]
