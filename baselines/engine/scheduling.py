"""Run jobs on an executor, so that no `jit` class plays before it is proved."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from baselines.compiler.proof.claims import surroundings_of
from baselines.engine.jobs import Job, Proof
from baselines.engine.result import Run
from baselines.executors import Executor, run_tasks

Outcome = tuple[int, range, list[Run] | BaseException]
"""A job's position, some or all of its seeds, and their runs or their error."""


def run_jobs(jobs: Sequence[Job], executor: Executor) -> Iterator[Outcome]:
    """Outcomes as they come.

    Of the jobs that need the same proof, the first makes it in its first run, while the others
    wait. The verdict thus does not depend on the workers. If it fails, they all fail with it.
    """
    known: dict[Any, Any] = {}
    claims, surroundings = [], functools.cache(surroundings_of)  # no policy runs meanwhile
    for job in jobs:
        key = id(job.team), id(job.game), job.pad_inbox, job.proof
        if key not in known:
            known[key] = job.claims(surroundings)
        claims.append(known[key])
    provers: dict[Any, int] = {}
    for number, claim in enumerate(claims):
        if claim:
            provers.setdefault(claim, number)
    first = {n: dataclasses.replace(jobs[n], seeds=jobs[n].seeds[:1]) for n in provers.values()}
    first |= {n: _trusted(job, job.seeds) for n, job in enumerate(jobs) if not claims[n]}
    failures = {}
    for number, seeds, outcome in _run(first, executor):
        if isinstance(outcome, BaseException):
            failures[claims[number]] = outcome
        yield number, seeds, outcome
    waiting = {}
    for number, job in enumerate(jobs):
        if claims[number] and (seeds := job.seeds[1:] if number in first else job.seeds):
            if claims[number] in failures:
                yield number, seeds, failures[claims[number]]
            else:
                waiting[number] = _trusted(job, seeds)
    yield from _run(waiting, executor)


def _trusted(job: Job, seeds: range) -> Job:
    return dataclasses.replace(job, seeds=seeds, proof=Proof.NONE)


def _run(jobs: Mapping[int, Job], executor: Executor) -> Iterator[Outcome]:
    for number, outcome in run_tasks(((n, job.task) for n, job in jobs.items()), executor):
        yield number, jobs[number].seeds, outcome
