"""Play several candidates of a search in one batch, where more rows cost little more."""

from collections.abc import Sequence

from baselines.engine.batched import play_batched
from baselines.engine.jobs import Job
from baselines.engine.result import Result, Run
from baselines.engine.simulate import result_of
from baselines.executors import Executor, Task, run_tasks

_BATCHES = 2
"""Fixed, since a batch's size can change how it rounds, and a search must not depend on workers."""


def play_together(jobs: Sequence[Job], executor: Executor) -> list[Result]:
    """Of batched jobs that differ only in their adversary. The first error is raised."""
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
    return [*map(result_of, jobs, played)]
