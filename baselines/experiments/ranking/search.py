"""The search that `stress` and `tune` share: scout, climb with CMA-ES, race, and measure.

Each stage plays seeds that no other has seen, so luck in one is not carried into the next.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.jobs import run_seeds
from baselines.progress import progress_bar
from coop_mab_env import checks
from coop_mab_env.arrays import Floats

MAX_BUDGET = 100_000
_RUNS_A_CANDIDATE = 4
_MOST_MEASURED = 100
_POPULATION = 12
_FINALISTS = 12


class Trial(NamedTuple):
    point: Floats
    cost: float


@dataclass
class Search:
    """Looks in the unit cube for the candidate of least cost.

    Args:
        candidate_at: Turns a point into what `costs` takes.
        costs: Plays candidates on some seeds, and gives a number for each.
    """

    candidate_at: Callable[[Floats], Any]
    costs: Callable[[Sequence[Any], range], Floats]
    budget: int
    seed: int
    trials: list[Trial] = field(default_factory=list)
    interrupted: bool = False

    def __post_init__(self) -> None:
        self.budget = checks.whole_number("budget", self.budget, 1, MAX_BUDGET)
        first = run_seeds(self.seed, 1, 1)[0]
        self.rng = np.random.default_rng(self.seed)
        self.measuring_seeds = range(first, first + _between(20, self.budget // 4, _MOST_MEASURED))
        self._next_seed = first + _MOST_MEASURED
        self._finalists: list[Any] = []

    def best(self, scouts: Floats, step: float, rivals: Sequence[Any], progress: bool) -> Any:
        """Ctrl-C ends the search with the best so far.

        Args:
            scouts: The points to try first. The rest of the budget climbs from the best of them.
            rivals: Candidates that a found one must beat.
        """
        try:
            with progress_bar("candidates", self.budget, 0, progress) as advance:
                self._scout(scouts, advance)
                self._climb(step, advance)
            self._race(rivals)
        except KeyboardInterrupt:
            if not self.trials:
                raise
            self.interrupted = True
            warnings.warn("Interrupted. Measuring the best candidate so far.", stacklevel=1)
        return (self._finalists or self._leaders(1))[0]

    def fresh_seeds(self, count: int) -> range:
        self._next_seed += count
        return range(self._next_seed - count, self._next_seed)

    def _scout(self, scouts: Floats, advance: Callable[[int], None]) -> None:
        seeds = self.fresh_seeds(_RUNS_A_CANDIDATE)
        for first in range(0, len(scouts), _POPULATION):
            self._try(scouts[first : first + _POPULATION], seeds, advance)

    def _climb(self, step: float, advance: Callable[[int], None]) -> None:
        """From the best few scouts in turn, dropping the worst climber at each quarter."""
        left = self.budget - len(self.trials)
        starts = sorted(self.trials, key=lambda trial: trial.cost)[: _between(1, left // 150, 3)]
        climbers = [_strategy(trial.point, step, self.rng) for trial in starts] if left else []
        while left := self.budget - len(self.trials):
            seeds, heights = self.fresh_seeds(_RUNS_A_CANDIDATE), []
            for climber in climbers:
                asked = climber.ask()[: self.budget - len(self.trials)]
                points = np.clip(asked, 0, 1)[:, : len(starts[0].point)] if asked else []
                costs = self._try(points, seeds, advance)
                if len(asked) < climber.popsize:
                    return
                climber.tell(asked, np.minimum(costs, 1e300).tolist())
                heights.append(np.sort(costs)[: len(costs) // 2].mean())
            if len(climbers) > 1 and left < self.budget * (0.2 + 0.14 * len(climbers)):
                del climbers[int(np.argmax(heights))]

    def _try(self, points: Any, seeds: range, advance: Callable[[int], None]) -> Floats:
        costs = self.costs([*map(self.candidate_at, points)], seeds) if len(points) else np.zeros(0)
        self.trials += map(Trial, points, costs.tolist())
        advance(len(points))
        return costs

    def _leaders(self, count: int, since: int = 0) -> list[Any]:
        leaders = sorted(self.trials[since:], key=lambda trial: trial.cost)[:count]
        return [self.candidate_at(trial.point) for trial in leaders]

    def _race(self, rivals: Sequence[Any]) -> None:
        """Fewer and fewer candidates on more and more seeds. The best rival stays to the end."""
        count = _between(1, self.budget // 6, _FINALISTS) // 2 + 1
        found = self._leaders(count) + self._leaders(count, len(self.trials) * 7 // 8)
        for runs, kept in _heats(self.budget):
            order = np.argsort(self.costs([*found, *rivals], self.fresh_seeds(runs)), kind="stable")
            self._finalists = [[*found, *rivals][place] for place in order]
            rivals = [rivals[place - len(found)] for place in order if place >= len(found)][:kept]
            found = [found[place] for place in order if place < len(found)][:kept]


def _heats(budget: int) -> Iterator[tuple[int, int]]:
    """The runs of each heat, and how many of each kind go on."""
    yield _between(6, budget // 40, 16), 2
    yield _between(16, budget // 8, 80), 1


def _between(low: int, value: int, high: int) -> int:
    return max(low, min(value, high))


def _strategy(start: Floats, step: float, rng: np.random.Generator) -> Any:
    import cma  # slow to import

    options = {
        "bounds": [-0.1, 1.1],  # so that the cube's faces are reached, not just approached
        "popsize": _POPULATION if len(start) > 3 else _POPULATION // 2,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # leaves numpy's global generator alone
        "verbose": -9,
    }
    # It needs two dimensions, so a lone one is given an idle second.
    return cma.CMAEvolutionStrategy(np.resize(start, max(len(start), 2)), step, options)
