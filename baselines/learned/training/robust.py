"""The robust recipe: evolution strategies over many games, and the agent's own worst cases."""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import torch

from baselines.engine.jobs import Job
from baselines.engine.scheduling import executor_for, play_jobs
from baselines.executors import Executor
from baselines.experiments.search.adversaries import adversary_at, attack, scout
from baselines.learned.robust_agent import N_WEIGHTS, RobustModel, first_weights
from baselines.teams.team import Team
from baselines.theory.bounds import score_unit
from coop_mab_env import Adversary, HiddenArm
from coop_mab_env.core.game import Game
from coop_mab_env.core.settings import Settings
from coop_mab_env.losses.synthetic import ADVERSARIES

DEFAULT_STEPS = 700_000_000
_PAIRS = 48
_SPREAD = 0.15
_FIRST_RATE = 0.04
_UPDATES_AN_ATTACK = 25
_ATTACK_BUDGET = 80
_WORST_CASES_KEPT = 12
# No graph is one of suite 2's, or of suite 3's core track.
_GRAPHS = [
    *(f"{family}:{n}" for family in ("cycle", "path", "star", "complete") for n in (4, 7, 9)),
    *("grid:2,3", "grid:3,3"),
]
_HORIZONS = [400, 1000, 2000, 3000, 5000]
_DELAYS = [0, 1, 1, 2, 5, 10, 20, 45]


class Trainer:
    """`model` is the agent so far.

    Args:
        options: Those of `parallel_env`'s arguments that are fixed. The others are drawn.
        adversaries: The user's, in place of the named ones.
    """

    def __init__(
        self,
        seed: int,
        options: dict[str, Any],
        adversaries: Sequence[Adversary] | None,
        corrects: bool = True,
    ) -> None:
        self._rng = np.random.default_rng(seed)
        self._options, self._adversaries = options, adversaries
        self._ablation = {} if corrects else {"corrects": False}
        self._weights = torch.from_numpy(first_weights(self._rng))
        self._optimiser = torch.optim.Adam([self._weights])
        self._worst_cases: list[Game] = []
        self.steps = 0
        depends_on_sizes = options.get("collisions") or options.get("available") is not None
        if depends_on_sizes and any(options.get(name) is None for name in ("graph", "n_arms")):
            raise ValueError(
                "The robust recipe draws graphs and numbers of arms that may not fit collisions or "
                "available. Set graph (--graph) and n_arms (--arms)."
            )
        self._first_job = self._job(self.model, self._game())
        self._first_job.check()

    @property
    def model(self) -> RobustModel:
        return RobustModel.of(self._weights.numpy(), **self._ablation)

    def learn(self, steps: int, advance: Callable[[int], None]) -> None:
        with closing(executor_for(self._first_job.suits_threads, None)) as executor:
            updates = 0
            while self.steps < steps:
                self._optimiser.param_groups[0]["lr"] = _FIRST_RATE * (1 - self.steps / steps)
                played = self._update(executor)
                advance(min(played, steps - self.steps))
                self.steps, updates = self.steps + played, updates + 1
                if updates % _UPDATES_AN_ATTACK == 0 and self.steps < steps:
                    self._attack(executor)

    def _update(self, executor: Executor) -> int:
        """Each pair of opposite nudges plays one game, on the same losses."""
        nudges, jobs = self._rng.standard_normal((_PAIRS, N_WEIGHTS)), []
        for nudge in nudges:
            game, seed = self._game(), self._seed()
            for sign in (1, -1):
                weights = self._weights.numpy() + sign * _SPREAD * nudge
                jobs.append(self._job(RobustModel.of(weights, **self._ablation), game, seed))
        scores = [result.mean_regret for result in play_jobs(jobs, executor)]
        costs = _cost(np.array(scores) / [score_unit(job.game) for job in jobs])
        self._weights.grad = torch.from_numpy(np.tanh(costs[::2] - costs[1::2]) @ nudges)
        self._optimiser.step()
        return sum(job.game.n_agents * job.game.horizon for job in jobs)

    def _attack(self, executor: Executor) -> None:
        job = self._job(self.model, self._fresh_game())
        found, interrupted = attack(job, _ATTACK_BUDGET, self._seed(), executor, progress=False)
        if interrupted:
            raise KeyboardInterrupt
        self._worst_cases = [*self._worst_cases, found.game][-_WORST_CASES_KEPT:]

    def _game(self) -> Game:
        if self._worst_cases and self._rng.random() < 0.25:
            return self._pick(self._worst_cases)
        game = self._fresh_game()
        if self._rng.random() < 0.5:
            return game
        return dataclasses.replace(game, adversary=adversary_at(scout(self._rng), game, True))

    def _fresh_game(self) -> Game:
        rng = self._rng
        drawn = {
            "graph": self._pick(_GRAPHS),
            "n_arms": round(3 * 16 ** rng.random()),
            "horizon": self._pick(_HORIZONS),
            "delay": self._pick(_DELAYS),
            "drop_probability": self._pick([0, 0, 0, 0.2, 0.5]),
            "losses": self._pick([*ADVERSARIES, HiddenArm(round(0.03 * 10 ** rng.random(), 3))]),
        }
        if self._adversaries:
            own = drawn["losses"] = self._pick(self._adversaries)
            drawn |= {"n_arms": own.fixed_arms or max(drawn["n_arms"], own.least_arms)}
            drawn |= {"horizon": own.max_horizon or drawn["horizon"]}
        fixed = {name: value for name, value in self._options.items() if value is not None}
        if "max_cycles" in fixed:
            del drawn["horizon"]
        return Game.of(Settings.of(**drawn | fixed))

    def _job(self, model: RobustModel, game: Game, seed: int = 0) -> Job:
        return Job(Team.of(model, {}, game.n_agents), game, False, range(seed, seed + 1))

    def _pick(self, choices: Sequence[Any]) -> Any:
        return choices[int(self._rng.integers(len(choices)))]

    def _seed(self) -> int:
        return int(self._rng.integers(2**40))


def _cost(scores: np.ndarray) -> np.ndarray:
    """A score below 0 is worth little, and a high one counts more than its size."""
    above = np.maximum(scores, 0)
    return 0.05 * scores + above + 0.5 * above**2
