"""`record`: the runs of `simulate`, round by round."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, Any

from pettingzoo import ParallelEnv

from baselines.engine.batched import pausing_together
from baselines.engine.compiled.episode import play_compiled
from baselines.engine.jobs import Job, guarding_parameters
from baselines.engine.result import Run
from baselines.engine.scheduling import executor_for, run_jobs
from baselines.engine.stepped import afresh, pausing_at
from baselines.engine.watching import Watcher
from baselines.executors import Task, worker_count
from coop_mab_env import Recorder
from coop_mab_env.core.batches import padded_observations
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.changes import change_in
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.tape import Tape, checked_size, recorded_rounds

if TYPE_CHECKING:
    import xarray as xr


def record(
    policy: Any,
    env: Any,
    runs: int = 1,
    seed: int = 0,
    *,
    every: int = 1,
    watch: str | Iterable[str] = (),
    jobs: int | None = None,
    **params: Any,
) -> xr.Dataset:
    """Play the episodes that `simulate` plays, and return their trace as an `xarray.Dataset`.

    Every variable has the dimensions `run` and `round`, and then those in brackets.

    - `probs` (agent, arm): the distribution that was played. A sleeper's is all 0.
    - `played` (agent): the index of the arm that was drawn, or −1 for a sleeper.
    - `loss` (agent): the loss that was suffered.
    - `observed` (agent): the loss that was seen. It is there only if a hook may change the view.
    - `losses` (arm): the adversary's losses, or (agent, arm) where agents have their own.
    - `regret` (agent): `env.regret()` after that round.
    - `received` (agent): the number of neighbours' messages in the inbox that the round returned.

    `agent` and `arm` carry the names. Write `trace["round"]`, since `trace.round` is a method of
    xarray's. There are six more coordinates.

    - `seed` (run): `int(trace.seed[run])` replays a run. Seeds past 2³¹ − 1 make this text, since
      netCDF 3 could not store them.
    - `honest` (agent): false for a liar.
    - `label` (agent): the agent's node, as in `env.labels`.
    - `place` (agent): the agent's place in an order that keeps neighbours together.
    - `best` (run, agent, arm): the arms that the agent's final regret is measured against. Under
      collisions, they are all the arms of the best assignment.
    - `rivals` (run): the number of agents that an agent can collide with, which is 0 or N − 1.

    Args:
        policy: A built-in name, a class, a model or a team: anything that `make_team` takes.
        env: The game, as for `simulate`. `Recorder` says what is kept of a wrapper's changes.
        runs: The number of episodes.
        seed: Chooses the episodes.
        every: Record only the rounds that are multiples of this, and the last.
        watch: Attributes of the policy to record after each `act`, such as "eta" or
            "estimator.totals". Each is a variable of that name, with NaN where an agent lacks it.
            An array's own dimensions are named like "estimator.totals.0". A batched policy's array
            must have a row for each seat. With `watch`, the team plays through `env.step`, where
            your own `jit` class or network may round differently.
        jobs: The number of threads for a compiled team, in a game without hooks. By default there
            is one for each core. Any other team is recorded on one.
        params: Passed to the policy, such as `learning_rate`.
    """
    return record_job(Job.of(policy, env, runs, seed, params), every, watch, jobs)


def record_job(
    job: Job, every: int, watch: str | Iterable[str] = (), jobs: int | None = None
) -> xr.Dataset:
    if not isinstance(job.env, ParallelEnv | None):
        raise ValueError(
            f"record cannot follow {change_in(job.env)} while the agents take turns. Make that "
            "change to parallel_env(...) instead."
        )
    job.check()
    n_threads, watcher = worker_count(jobs), Watcher(watch, job.game, len(job.seeds), every)
    if watcher.names or job.path == "stepped":
        return _record_stepped(job, every, watcher)
    whole = _TapedJob(**vars(job), tape=Tape(job.game, job.seeds, every))
    # A process would have to send its arrays back, so only threads help.
    with closing(executor_for(True, n_threads if job.suits_threads else 1)) as executor:
        for _, _, outcome in run_jobs(whole.split(executor.width), executor):
            if isinstance(outcome, BaseException):
                raise outcome
    return whole.tape.dataset()


def _record_stepped(job: Job, every: int, watcher: Watcher) -> xr.Dataset:
    checked_size(job.game, len(job.seeds), every)
    env = CoopBanditEnv(job.game, Settings(pad_inbox=job.pad_inbox)) if job.env is None else job.env
    recorder, rounds = Recorder(env, every), recorded_rounds(job.game.horizon, every)
    with guarding_parameters(job.team, "stepped"):
        for run, seed in enumerate(job.seeds):
            with nullcontext() if job.env is None else afresh(env, seed):
                for policies in pausing_at(rounds, recorder, job.team, seed):
                    watcher.read(run, env.unwrapped._started().round, [*policies.values()])
            watcher.refuse_unknown_names([*policies.values()])
    return watcher.added_to(recorder.trace())


@dataclasses.dataclass(frozen=True, kw_only=True)
class _TapedJob(Job):
    """It is split and proved as any job is, but writes its runs to their places in the tape."""

    tape: Tape

    @property
    def task(self) -> Task:
        return Task(self.play, ())

    def play(self) -> list[Run]:
        team, game, seeds, tape = self.team, self.game, self.seeds, self.tape
        with guarding_parameters(team, self.path):
            if self.path == "compiled":
                return play_compiled(team, game, self.pad_inbox, seeds, self.claims(), tape)
            first, games = tape.seeds.index(seeds[0]), [game] * len(seeds)
            for episodes, loss in pausing_together(tape.rounds, team, games, self.pad_inbox, seeds):
                inboxes = padded_observations(episodes)
                seen = {
                    "observed": inboxes["loss"][:, 0],
                    "received": inboxes["mask"][:, 1:].sum(1),
                }
                tape.write(first, episodes, loss=loss, regret=episodes.regret(), **seen)
            tape.mark_best(first, episodes.arm_totals())
        return []
