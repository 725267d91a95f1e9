"""Measure the winner of a search, on seeds that the search never saw."""

import dataclasses
import warnings
from collections.abc import Sequence

from baselines.engine.jobs import Job, Proof
from baselines.engine.result import Result, Run
from baselines.engine.scheduling import run_jobs
from baselines.executors import Executor
from coop_mab_env.arrays import Floats


class Measured:
    """The winner of a search, with the runs that measure it."""

    result: Result

    @property
    def regret(self) -> float:
        """The mean regret of `result`."""
        return self.result.mean_regret

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of that mean."""
        return self.result.interval


def run_regrets(result: Result, agents: Sequence[int] | None = None) -> Floats:
    """Each run's mean over `agents`, by default the honest ones."""
    return (result.honest_regret if agents is None else result.regret[:, agents]).mean(axis=1)


def measure(job: Job, executor: Executor) -> tuple[Result, bool]:
    """The result, and whether Ctrl-C cut it short. It then holds the finished runs, if any."""
    parts = dataclasses.replace(job, proof=Proof.AGAIN).split(executor.width)
    runs: dict[int, Run] = {}
    try:
        for _, seeds, outcome in run_jobs(parts, executor):
            if isinstance(outcome, BaseException):
                raise outcome
            runs.update(zip(seeds, outcome, strict=True))
    except KeyboardInterrupt:
        warnings.warn(
            f"Interrupted. The best candidate is kept, with {len(runs)} of the {len(job.seeds)} "
            "runs that measure it.",
            stacklevel=1,
        )
        return job.result(runs), True
    return job.result(runs), False
