"""The search for a policy's best parameters."""

import inspect
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.engine.executors import Executor
from baselines.engine.jobs import Job
from baselines.engine.result import Result
from baselines.engine.search.climbing import Search
from baselines.engine.simulate import executor_for, game_of, outcomes_of, play_jobs
from baselines.engine.team import Team
from baselines.errors import explain
from baselines.theory.bounds import score_unit
from coop_mab_env.backend import Floats, checks

DEFAULT_BUDGET = 40
_STEP = 0.12


@dataclass(frozen=True)
class Tuned:
    params: dict[str, Any]
    result: Result
    """With `params`, in the game of the worst score, on seeds that the search never saw."""
    score: float
    worst_env: int
    """That game's place in `envs`."""
    trials: list[dict[str, Any]] = field(repr=False)
    """Each candidate's `params`, and its worst `score` on a few runs."""
    interrupted: bool = False

    @property
    def regret(self) -> float:
        return self.result.mean_regret

    @property
    def interval(self) -> tuple[float, float]:
        return self.result.interval


def tune(
    policy: Any,
    envs: Any,
    space: Mapping[str, Any],
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **params: Any,
) -> Tuned:
    """Find the parameters that give `policy` the lowest worst score on `envs`.

    Args:
        envs: One environment, or a list.
        space: For each parameter a range `(low, high)`, or a list of choices. A range that spans
            a factor of 10 is searched on a log scale.
        budget: The candidates to try.
        params: Passed to the policy as they are.
    """
    games = [*map(game_of, envs if isinstance(envs, list | tuple) else [envs])]
    if not games:
        raise ValueError("envs is empty. Give one or more environments to tune on.")
    if not isinstance(space, Mapping) or not space:
        raise ValueError('space must name a parameter, as in {"learning_rate": (0.001, 1.0)}.')
    for name in space.keys() & params.keys():
        raise ValueError(f"{name} is both searched and fixed. Keep one.")
    team = Team.of(policy, params, games[0][0].n_agents)
    axes = [_Axis.of(name, values, team) for name, values in space.items()]

    def jobs_for(chosen: Mapping[str, Any], seeds: range) -> list[Job]:
        given = {**params, **chosen}
        return [Job(Team.of(policy, given, g.n_agents), g, pad, seeds) for g, pad in games]

    def params_at(point: Floats) -> dict[str, Any]:
        return {axis.name: axis.at(place) for axis, place in zip(axes, point, strict=True)}

    for turn in range(max(len(axis.values) for axis in axes)):
        ends = {axis.name: axis.values[turn % len(axis.values)] for axis in axes}
        for job in jobs_for(ends, range(1)):
            job.check()
            job.team.check_parameters(job.game)
    units = np.array([score_unit(game) for game, _ in games])
    with closing(executor_for(team, jobs)) as executor:

        def costs(candidates: Sequence[Mapping[str, Any]], seeds: range) -> Floats:
            played = [job for chosen in candidates for job in jobs_for(chosen, seeds)]
            regrets = _regrets(played, executor).reshape(len(candidates), len(games), -1)
            scores = regrets / units[:, None]
            return scores[np.arange(len(candidates)), scores.mean(axis=2).argmax(axis=1)]

        search = Search(params_at, costs, budget, seed)
        best = search.best(_scouts(axes, search), _STEP, [], progress)
        choosing = jobs_for(best, search.fresh_seeds(20)) if len(games) > 1 else []
        worst = int((_regrets(choosing, executor).mean(1) / units).argmax()) if choosing else 0
        (result,) = play_jobs([jobs_for(best, search.measuring_seeds)[worst]], executor)
    trials = [{"params": params_at(point), "score": cost} for point, cost, _ in search.trials]
    score = result.mean_regret / float(units[worst])
    return Tuned(best, result, score, worst, trials, search.interrupted)


def _regrets(jobs: list[Job], executor: Executor) -> Floats:
    """By job and run. A candidate that fails counts as the worst, unless all do."""
    outcomes = dict(outcomes_of(jobs, executor))
    errors = [outcome for outcome in outcomes.values() if isinstance(outcome, BaseException)]
    if len(errors) == len(jobs):
        raise errors[0]
    if errors:
        warnings.warn(f"Some candidates are left out: they fail {explain(errors[0])}", stacklevel=1)
    regrets = np.full((len(jobs), len(jobs[0].seeds)), np.inf)
    for number, outcome in outcomes.items():
        if isinstance(outcome, Result):
            regrets[number] = outcome.regret.mean(axis=1)
    return regrets


def _scouts(axes: list["_Axis"], search: Search) -> Floats:
    """Every combination, if all are choices and the budget allows; else a Latin hypercube."""
    sizes = [len(axis.values) if axis.kind == "choice" else math.inf for axis in axes]
    if math.prod(sizes) <= search.budget:
        search.budget = int(math.prod(sizes))
        return np.array([*itertools.product(*((np.arange(n) + 0.5) / n for n in sizes))])
    count = math.ceil(search.budget * 0.4)
    return np.transpose([(search.rng.permutation(count) + 0.5) / count for _ in axes])


@dataclass(frozen=True)
class _Axis:
    name: str
    values: Sequence[Any]
    kind: str

    @classmethod
    def of(cls, name: str, values: Any, team: Team) -> "_Axis":
        if isinstance(values, list | range | np.ndarray) and len(values):
            return cls(
                name, values.tolist() if isinstance(values, np.ndarray) else values, "choice"
            )
        pair = isinstance(values, tuple) and len(values) == 2 and all(map(checks.is_number, values))
        if not pair or not values[0] < values[1]:
            raise ValueError(
                f"The space of {name} is {values!r:.200}. Give a range (low, high) of finite "
                "numbers with low < high, or a list of choices."
            )
        whole = all(isinstance(end, int) for end in values) and _takes_integers(team, name)
        return cls(name, values, "whole" if whole else "real")

    def at(self, place: float) -> Any:
        if self.kind == "choice":
            return self.values[min(int(place * len(self.values)), len(self.values) - 1)]
        low, high = self.values
        logarithmic = 0 < 10 * low <= high
        value = low * (high / low) ** place if logarithmic else low + (high - low) * place
        if self.kind == "whole":
            return round(value)
        digits = 3 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)) - 0.5))
        return min(max(float(f"{value:.{digits}g}"), float(low)), float(high))


def _takes_integers(team: Team, name: str) -> bool:
    """Unless the policy says that it takes a float, whole ends mean whole numbers."""
    if team.groups[0].builtin:
        return False
    parameter = inspect.signature(team.groups[0].target).parameters.get(name)
    hint = f"{type(parameter.default)} {parameter.annotation}" if parameter else ""
    return "float" not in hint
