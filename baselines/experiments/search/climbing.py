"""The search that `stress` and `tune` share: scout, climb with CMA-ES, race, and measure.

Each stage plays seeds that no other has seen, so luck in one is not carried into the next.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.jobs import run_seeds
from baselines.engine.statistics import standard_error
from baselines.experiments.search.racing import FAILED, FIRST_HEAT, race
from baselines.progress import progress_bar
from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints

MAX_BUDGET = 100_000
_FEWEST_RUNS, _MOST_RUNS = 2, 6
_TOLERATED_NOISE = 0.06
"""A candidate gets the runs that bring its standard error down to this share of its cost."""
_MOST_MEASURED = 200
_POPULATION = 12
_MOST_CLIMBERS = 4
_FINALISTS = 4


class Trial(NamedTuple):
    point: Floats
    cost: float
    doubted: float


@dataclass
class Search:
    """Looks in the unit cube for the candidate of least cost.

    Args:
        candidate_at: Turns a point into what `costs` takes.
        costs: Plays candidates on some seeds, and gives a row for each, of a cost a seed.
    """

    candidate_at: Callable[[Floats], Any]
    costs: Callable[[Sequence[Any], range], Floats]
    budget: int
    seed: int
    seeds_from: int = 0
    survives_ctrl_c: bool = True
    trials: list[Trial] = field(default_factory=list)
    interrupted: bool = False

    def __post_init__(self) -> None:
        self.budget = checks.whole_number("budget", self.budget, 1, MAX_BUDGET)
        self._asked_budget = self.budget  # a search over a short list lowers `budget`
        first = self.seeds_from + run_seeds(self.seed, 1, 1)[0]
        self.rng = np.random.default_rng(self.seed)
        self.measuring_seeds = range(first, first + _between(20, self.budget // 8, _MOST_MEASURED))
        self._next_seed = first + _MOST_MEASURED
        self._finalists: list[Any] = []
        self._climbers: list[_Climber] = []
        self._starts: list[Floats] = []

    def finalists(
        self,
        scouts: Floats,
        step: float,
        rivals: Sequence[Any],
        progress: bool,
        challengers: Callable[[Any], Sequence[Any]] = lambda winner: (),
    ) -> list[Any]:
        """The best few candidates, in order. Ctrl-C ends the search with the best so far.

        Args:
            scouts: The points to try first. The rest of the budget climbs from the best of them.
            rivals: Candidates that a found one must beat.
            challengers: Gives the candidates that the winner must race at the end.
        """
        try:
            with progress_bar("candidates", self.budget, 0, progress) as advance:
                self._scout(scouts, advance)
                if all(trial.cost == np.inf for trial in self.trials):
                    return []
                self._climb(step, advance)
            self._final(rivals)
            self._challenge([self._finalists[0], *challengers(self._finalists[0])])
        except KeyboardInterrupt:
            if not self.survives_ctrl_c or all(trial.cost == np.inf for trial in self.trials):
                raise
            self.interrupted = True
            warnings.warn("Interrupted. Measuring the best candidate so far.", stacklevel=1)
        return self._finalists or self._leaders(_FINALISTS)

    def fresh_seeds(self, count: int) -> range:
        self._next_seed += count
        return range(self._next_seed - count, self._next_seed)

    def _scout(self, scouts: Floats, advance: Callable[[int], None]) -> None:
        seeds = self.fresh_seeds(_FEWEST_RUNS)
        for first in range(0, len(scouts), _POPULATION):
            self._try(scouts[first : first + _POPULATION], seeds, advance)

    def _climb(self, step: float, advance: Callable[[int], None]) -> None:
        """From the best few scouts in turn. The worst drop out, until one has the last half."""
        allowed = self.budget - len(self.trials)
        n_climbers = _between(1, allowed // 150, _MOST_CLIMBERS)
        starts = self._playoff(n_climbers) if allowed else []
        climbers = [_Climber(point, step, self.rng) for point in starts]
        self._climbers, self._starts = climbers, starts
        while left := self.budget - len(self.trials):
            seeds = self.fresh_seeds(_MOST_RUNS)
            for climber in climbers:
                points = climber.ask()[: self.budget - len(self.trials)]
                if len(points):
                    climber.tell(self._try(points, seeds[: climber.runs], advance))
            spent = 1 - left / allowed
            if len(climbers) > 1 and spent > 0.55 - 0.3 * len(climbers) / len(starts):
                climbers.remove(max(climbers, key=lambda climber: climber.height))

    def _playoff(self, count: int) -> list[Floats]:
        """The best scouts again, twice, since a few runs flatter the lucky."""
        points = [trial.point for trial in sorted(self.trials, key=lambda t: t.doubted)]
        for entrants, runs in ((12 * count, 4), (3 * count, 12)):
            points = points[:entrants]
            costs = self.costs([*map(self.candidate_at, points)], self.fresh_seeds(runs))
            points = [points[place] for place in np.argsort(_doubted(costs), kind="stable")]
        return points[:count]

    def _try(self, points: Floats, seeds: range, advance: Callable[[int], None]) -> Floats:
        costs = self.costs([*map(self.candidate_at, points)], seeds)
        self.trials += map(Trial, points, costs.mean(axis=1).tolist(), _doubted(costs).tolist())
        advance(len(points))
        return costs

    def _leaders(self, count: int, since: int = 0) -> list[Any]:
        leaders = sorted(self.trials[since:], key=lambda trial: trial.doubted)[:count]
        return [self.candidate_at(trial.point) for trial in leaders]

    def _final(self, rivals: Sequence[Any]) -> None:
        """Fewer and fewer candidates on more and more seeds. The best rival stays to the end."""
        count = _between(1, self.budget // 12, _FINALISTS)
        found = self._leaders(count) + self._leaders(count, len(self.trials) * 7 // 8)
        found += map(self.candidate_at, [*self._starts, *(c.center for c in self._climbers)])
        heats = _between(6, self.budget // 80, 20), _between(16, self.budget // 16, 100)
        for runs, kept in zip(heats, (2, 1), strict=True):  # so many of each kind go on
            costs = self.costs([*found, *rivals], self.fresh_seeds(runs))
            order = np.argsort(costs.mean(axis=1), kind="stable")
            self._finalists = [[*found, *rivals][place] for place in order]
            rivals = [rivals[place - len(found)] for place in order if place >= len(found)][:kept]
            found = [found[place] for place in order if place < len(found)][:kept]

    def _challenge(self, candidates: Sequence[Any]) -> None:
        def costs(places: Ints, runs: int) -> Floats:
            return self.costs([candidates[place] for place in places], self.fresh_seeds(runs))

        allowed = max(_MOST_RUNS * self._asked_budget, 3 * FIRST_HEAT * len(candidates))
        for order in race(len(candidates), costs, allowed):
            self._finalists = [*(candidates[place] for place in order), *self._finalists]


def _doubted(costs: Floats) -> Floats:
    """Each row's mean and one standard error, or a search would be drawn to mere noise."""
    costs = np.minimum(costs, FAILED)
    return costs.mean(axis=1) + standard_error(costs.T)


def _between(low: int, value: int, high: int) -> int:
    return max(low, min(value, high))


class _Climber:
    def __init__(self, start: Floats, step: float, rng: np.random.Generator) -> None:
        import cma  # slow to import

        options = {
            "bounds": [-0.1, 1.1],  # so that the cube's faces are reached, not just approached
            "popsize": _POPULATION if len(start) > 3 else _POPULATION // 2,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,  # leaves numpy's global generator alone
            "verbose": -9,
        }
        self._size = len(start)
        # It needs two dimensions, so a lone one is given an idle second.
        self._cma = cma.CMAEvolutionStrategy(np.resize(start, max(self._size, 2)), step, options)
        self.runs = _FEWEST_RUNS
        self.height = np.inf

    @property
    def center(self) -> Floats:
        """Where noise is high, it is better than any point that was tried."""
        return np.clip(self._cma.result.xfavorite, 0, 1)[: self._size]

    def ask(self) -> Floats:
        self._asked = self._cma.ask()
        return np.clip(self._asked, 0, 1)[:, : self._size]

    def tell(self, costs: Floats) -> None:
        if len(costs) < len(self._asked):  # the budget ran out
            return
        costs = np.minimum(costs, FAILED)
        means = _doubted(costs)
        self._cma.tell(self._asked, means.tolist())
        better = costs[np.argsort(means)[: len(costs) // 2]]
        self.height = better.mean()
        noise = better.var(axis=1, ddof=1).mean() / max(self.height**2, 1e-12)
        self.runs = _between(_FEWEST_RUNS, round(noise / _TOLERATED_NOISE**2), _MOST_RUNS)
