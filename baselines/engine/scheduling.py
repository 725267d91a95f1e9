"""Spread jobs over an executor and gather their runs. No `jit` class plays before it is proved."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from baselines.compiler.proof.claims import surroundings_of
from baselines.engine.jobs import Job, Proof
from baselines.engine.result import Result, Run
from baselines.executors import Executor, Inline, Processes, Threads, run_tasks, worker_count

Outcome = tuple[int, range, list[Run] | BaseException]
"""A job's position, some or all of its seeds, and their runs or their error."""


def executor_for(suits_threads: bool, jobs: int | None) -> Executor:
    n_workers = 1 if jobs is None and not suits_threads else worker_count(jobs)
    if n_workers == 1:
        return Inline()
    return Threads(n_workers) if suits_threads else Processes(n_workers)


def play_jobs(wholes: Sequence[Job], executor: Executor) -> list[Result]:
    """The first error is raised."""
    results = {}
    for number, outcome in outcomes_of(wholes, executor):
        if isinstance(outcome, BaseException):
            raise outcome
        results[number] = outcome
    return [results[number] for number in range(len(wholes))]


def outcomes_of(
    wholes: Sequence[Job], executor: Executor
) -> Iterator[tuple[int, Result | BaseException]]:
    """Each job's position, with its result or its errors, as they come."""
    pieces = -(-executor.width // max(len(wholes), 1))
    parts = [(number, job) for number, whole in enumerate(wholes) for job in whole.split(pieces)]
    played: list[dict[int, Run]] = [{} for _ in wholes]
    for part, seeds, outcome in run_jobs([job for _, job in parts], executor):
        number = parts[part][0]
        if isinstance(outcome, BaseException):
            yield number, outcome
            continue
        played[number].update(zip(seeds, outcome, strict=True))
        if len(played[number]) == len(wholes[number].seeds):
            yield number, wholes[number].result(played[number])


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
