"""`record`: the runs of `simulate`, round by round."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any

from pettingzoo import ParallelEnv

from baselines.engine.batched import pausing_together
from baselines.engine.compiled.episode import play_compiled
from baselines.engine.jobs import Job
from baselines.engine.result import Run
from baselines.engine.scheduling import run_jobs
from baselines.engine.simulate import executor_for, job_for
from baselines.engine.stepped import fresh_env, pausing_at
from baselines.engine.watching import Watcher
from baselines.executors import Task
from coop_mab_env import Recorder
from coop_mab_env.core.batches import padded_observations
from coop_mab_env.faces.changes import change_in
from coop_mab_env.faces.tape import Tape, variables_of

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
    xarray's. There are five more coordinates.

    - `seed` (run): `int(trace.seed[run])` replays a run. Seeds past 2³¹ − 1 make this text, since
      netCDF 3 could not store them.
    - `honest` (agent): false for a liar.
    - `label` (agent): the agent's node, as in `env.labels`.
    - `place` (agent): the agent's place in an order that keeps neighbours together.
    - `best` (run, agent, arm): the arms that the agent's final regret is measured against. Under
      collisions, they are all the arms of the best assignment.

    Args:
        policy: A built-in name, a class, a model or a team: anything that `make_team` takes.
        env: The game, as for `simulate`. `Recorder` says what is kept of a wrapper's changes.
        runs: The number of episodes.
        seed: Chooses the episodes.
        every: Record only the rounds that are multiples of this, and the last.
        watch: Attributes of the policy to record after each `act`, such as "eta" or
            "estimator.totals". Each is a variable of that name, with NaN where an agent lacks it.
            An array's own dimensions are named like "estimator.totals_0". A batched policy's array
            must have a row for each seat. With `watch`, the team plays through `env.step`, where
            your own `jit` class or network may round differently.
        jobs: The number of threads for a compiled team, in a game without hooks. By default there
            is one for each core. Any other team is recorded on one.
        params: Passed to the policy, such as `learning_rate`.
    """
    return record_job(job_for(policy, env, runs, seed, params), every, watch, jobs)


def record_job(
    job: Job, every: int, watch: str | Iterable[str] = (), jobs: int | None = None
) -> xr.Dataset:
    if not isinstance(job.env, ParallelEnv | None):
        raise ValueError(
            f"record cannot follow {change_in(job.env)} while the agents take turns. Make that "
            "change to parallel_env(...) instead."
        )
    job.check()
    watcher = Watcher(watch, tape := Tape(job.game, job.seeds, every))
    whole = _TapedJob(**vars(job), tape=tape, watcher=watcher)
    # A process would have to send its arrays back, so only threads help.
    with closing(executor_for(True, jobs if whole.suits_threads else 1)) as executor:
        for _, _, outcome in run_jobs(whole.split(executor.width), executor):
            if isinstance(outcome, BaseException):
                raise outcome
    return tape.dataset(watcher.arrays())


@dataclasses.dataclass(frozen=True, kw_only=True)
class _TapedJob(Job):
    """Split and proved as any job is, it writes its runs to their places in the tape."""

    tape: Tape
    watcher: Watcher

    @property
    def path(self) -> str:
        return "stepped" if self.watcher.names else super().path

    @property
    def task(self) -> Task:
        return Task(self.play, ())

    def _play_on_its_path(self) -> list[Run]:
        if self.path == "compiled":
            play_compiled(
                self.team, self.game, self.pad_inbox, self.seeds, self.claims(), self.tape
            )
        elif self.path == "batched":
            self._record_together()
        else:
            for seed in self.seeds:
                self._record_stepped(seed)
        return []

    def _record_together(self) -> None:
        tape, games = self.tape, [self.game] * len(self.seeds)
        first = tape.seeds.index(self.seeds[0])
        paused = pausing_together(tape.rounds, self.team, games, self.pad_inbox, self.seeds)
        for episodes, loss in paused:
            inboxes = padded_observations(episodes)
            seen = {"observed": inboxes["loss"][:, 0], "received": inboxes["mask"][:, 1:].sum(1)}
            tape.write(first, episodes, loss=loss, regret=episodes.regret(), **seen)
        tape.mark_best(first, self.game, episodes.arm_totals())

    def _record_stepped(self, seed: int) -> None:
        tape, run = self.tape, self.tape.seeds.index(seed)
        with fresh_env(self.game, self.pad_inbox, self.env, seed) as env:
            recorder = _IntoTape(env, tape, run)
            for point, policies in enumerate(pausing_at(tape.rounds, recorder, self.team, seed)):
                if point < tape.n_written[run]:  # else a wrapper has ended the episode
                    self.watcher.read(run, point, [*policies.values()])
            recorder._mark_best()
        self.watcher.refuse_unknown_names([*policies.values()])


class _IntoTape(Recorder):
    """Writes its one episode to a run of a tape that exists."""

    def __init__(self, env: Any, tape: Tape, run: int) -> None:
        super().__init__(env, tape.every)
        self._room = tape, run

    def _room_for_an_episode(self) -> tuple[Tape, int]:
        games = self.unwrapped.game, self._room[0].game
        new, old = ((variables_of(g), g.horizon, g.arm_names, g.network.labels) for g in games)
        if new != old:
            raise ValueError(
                f"{change_in(self.env)} builds a game with other rounds, agents, arms or variables "
                "than env had. Set those when you build env, or step a Recorder in your own loop."
            )
        return self._room
