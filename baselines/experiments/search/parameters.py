"""The search for a policy's best parameters, on games that are already built."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.jobs import MAX_APART, TUNING_SEEDS, Job, Proof
from baselines.engine.result import Result
from baselines.engine.scheduling import executor_for, outcomes_of
from baselines.errors import ProofError, explain, is_the_games
from baselines.executors import Executor
from baselines.executors.tasks import SchedulerLostError
from baselines.experiments.search.climbing import Search
from baselines.experiments.search.measuring import Measured, measure, run_regrets
from baselines.experiments.search.spaces import Axis, corners
from baselines.teams.team import Team
from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import Game

DEFAULT_BUDGET = 40
_STEP = 0.12
_MOST_MEASURED = 6
"""If the winner fails on the seeds that measure it, so many finalists are tried."""


class ScoredGame(NamedTuple):
    game: Game
    pad_inbox: bool
    unit: float
    """What a regret is divided by."""
    agents: Sequence[int] | None = None
    """Whose regret counts. By default that of all honest agents."""


@dataclass(frozen=True)
class Tuned(Measured):
    """The best parameters that `tune` found, and how the policy fares with them.

    Attributes:
        params: The value that was chosen for each parameter of the space.
        result: The runs with `params` in the game of the worst score, on seeds that the search
            never saw.
        score: The score of `result`.
        worst_env: That game's place in `envs`, or among the track's scenarios.
        trials: Each candidate's `params`, and its worst `score` on a few runs, infinite if it
            failed.
        interrupted: Whether Ctrl-C ended the search early.
    """

    params: dict[str, Any]
    result: Result
    score: float
    worst_env: int
    trials: list[dict[str, Any]] = field(repr=False)
    interrupted: bool = False


def tune_on(
    policy: Any,
    params: Mapping[str, Any],
    games: Sequence[ScoredGame],
    space: Mapping[str, Any],
    budget: int,
    seed: int,
    jobs: int | None,
    progress: bool,
) -> Tuned:
    if not isinstance(space, Mapping) or not space:
        raise ValueError('space must name a parameter, as in {"learning_rate": (0.001, 1.0)}.')
    for name in space.keys() & params.keys():
        raise ValueError(f"{name} is both searched and fixed. Keep one.")
    teams = [Team.of(policy, params, scored.game.n_agents) for scored in games]
    axes = [Axis.of(name, values, teams[0]) for name, values in space.items()]
    on_threads = all(Job(teams[0], game, pad, range(0)).suits_threads for game, pad, *_ in games)
    with closing(executor_for(on_threads, jobs)) as executor:
        judge = _Judge(teams, games, executor)
        for candidate in corners(axes):
            judge.check(candidate)
        search = Search(partial(_params_at, axes), judge.costs, budget, seed)
        finalists = _finalists(search, axes, progress)
        best, worst, result, cut_short = judge.measure_first_sound(finalists, search)
    trials = [{"params": _params_at(axes, at), "score": cost} for at, cost, _ in search.trials]
    score = result.mean_regret / games[worst].unit
    return Tuned(best, result, score, worst, trials, search.interrupted or cut_short)


def best_values(job: Job, axes: Sequence[Axis], seed: int, executor: Executor) -> dict[str, Any]:
    """For the job's team and game, on seeds that nothing else plays. The caller measures them."""
    judge = _Judge([job.team], [ScoredGame(job.game, job.pad_inbox, 1.0)], executor)
    search = Search(
        partial(_params_at, axes),
        judge.costs,
        DEFAULT_BUDGET,
        seed % MAX_APART,
        seeds_from=TUNING_SEEDS,
        survives_ctrl_c=False,
    )
    if finalists := _finalists(search, axes, progress=False):
        return finalists[0]
    raise judge.errors[0]


def _params_at(axes: Sequence[Axis], point: Floats) -> dict[str, Any]:
    return {axis.name: axis.at(place) for axis, place in zip(axes, point, strict=True)}


def _finalists(search: Search, axes: Sequence[Axis], progress: bool) -> list[dict[str, Any]]:
    scouts = _scouts(axes, search)

    def challengers(winner: Mapping[str, Any]) -> list[dict[str, Any]]:
        """A climb ranks a list's values by a few runs, so all get a fair race at the end."""
        if len(scouts) == search.budget and all(axis.kind == "choice" for axis in axes):
            others = [_params_at(axes, point) for point in scouts]
        else:
            lists = (a for a in axes if a.kind == "choice" and len(a.values) <= search.budget)
            others = [{**winner, axis.name: value} for axis in lists for value in axis.values]
        return [other for other in others if any(other[n] is not winner[n] for n in winner)]

    return search.finalists(scouts, _STEP, [], progress, challengers)


class _Judge:
    """Plays candidates on every game. One that fails counts as the worst."""

    def __init__(
        self, teams: Sequence[Team], games: Sequence[ScoredGame], executor: Executor
    ) -> None:
        self._teams, self._games, self._executor = teams, games, executor
        self.units = np.array([game.unit for game in games])
        self._proved = False
        self.errors: list[BaseException] = []

    def check(self, candidate: Mapping[str, Any]) -> None:
        for job in self._jobs(candidate, range(1), Proof.NONE):
            job.check()
            job.team.check_parameters(job.game)

    def costs(self, candidates: Sequence[Mapping[str, Any]], seeds: range) -> Floats:
        """Each candidate's scores in its worst game."""
        rows: list[Floats] = []
        while len(rows) < len(candidates):
            waiting = candidates[len(rows) :]
            if self._proved:
                rows += list(self._scores(waiting, seeds, Proof.NONE))
            else:
                rows += list(self._scores(waiting[:1], seeds, Proof.ONCE))
                self._proved = bool(np.isfinite(rows[-1]).all())
        return np.array([scores[scores.mean(axis=1).argmax()] for scores in rows])

    def measure_first_sound(
        self, finalists: Sequence[dict[str, Any]], search: Search
    ) -> tuple[dict[str, Any], int, Result, bool]:
        """The winner, its worst game, its result there, and whether Ctrl-C cut that short."""
        for best in finalists[:_MOST_MEASURED]:
            jobs, worst = self._jobs(best, search.measuring_seeds, Proof.AGAIN), 0
            try:
                if len(jobs) > 1:
                    (scores,) = self._scores([best], search.fresh_seeds(20), Proof.AGAIN)
                    if not np.isfinite(scores).all():
                        continue
                    worst = int(scores.mean(axis=1).argmax())
                return best, worst, *measure(jobs[worst], self._executor)
            except KeyboardInterrupt:
                warnings.warn("Interrupted. The best candidate is kept, unmeasured.", stacklevel=1)
                return best, worst, jobs[worst].result({}), True
            except (Exception, SystemExit) as error:
                self._leave_out(error, Proof.AGAIN)
        raise self.errors[-1 if finalists else 0]

    def _jobs(self, candidate: Mapping[str, Any], seeds: range, proof: Proof) -> list[Job]:
        return [
            Job(team.with_params(candidate), game, pad_inbox, seeds, proof)
            for team, (game, pad_inbox, *_) in zip(self._teams, self._games, strict=True)
        ]

    def _scores(self, candidates: Sequence[Any], seeds: range, proof: Proof) -> Floats:
        """By candidate, game and run."""
        jobs = [job for candidate in candidates for job in self._jobs(candidate, seeds, proof)]
        regrets = np.full((len(jobs), len(seeds)), np.inf)
        for number, outcome in outcomes_of(jobs, self._executor):
            if isinstance(outcome, Result):
                regrets[number] = run_regrets(
                    outcome, self._games[number % len(self._games)].agents
                )
            else:
                self._leave_out(outcome, proof)
        return regrets.reshape(len(candidates), len(self._games), -1) / self.units[:, None]

    def _leave_out(self, error: BaseException, proof: Proof) -> None:
        if isinstance(error, SchedulerLostError):
            raise error
        if is_the_games(error) or (isinstance(error, ProofError) and proof is not Proof.NONE):
            raise error  # a fault of the game or the class, so no candidate's score can be trusted
        if not self.errors:
            warnings.warn(f"Some candidates are left out: they fail {explain(error)}", stacklevel=1)
        self.errors = [*self.errors[:1], error]


def _scouts(axes: Sequence[Axis], search: Search) -> Floats:
    """Every combination, if all are choices and the budget allows; else a Latin hypercube."""
    sizes = [len(axis.values) if axis.kind == "choice" else math.inf for axis in axes]
    if math.prod(sizes) <= search.budget:
        search.budget = int(math.prod(sizes))
        return np.array([*itertools.product(*((np.arange(n) + 0.5) / n for n in sizes))])
    count = math.ceil(search.budget * 0.4)
    return np.transpose([(search.rng.permutation(count) + 0.5) / count for _ in axes])
