"""A batch of runs: the unit of work that threads, processes and clusters are given."""

import threading
from dataclasses import dataclass

from baselines.engine.compiled import play_compiled
from baselines.engine.result import CURVE_POINTS, Run
from baselines.engine.stepped import play_stepped
from baselines.engine.team import Team
from coop_mab_env import checks
from coop_mab_env.core.game import Game

MAX_RUNS = 1_000_000
MAX_SEED = 9 * 10**12
_ARM_STEPS_A_JOB = 5_000_000
_STEPPED_SLOWDOWN = 50
_MAX_RUNS_A_JOB = 100


def run_seeds(seed: int, runs: int, n_agents: int, n_curves: int = 1) -> range:
    """Different seeds share no run, and asking for more runs keeps the earlier ones."""
    first = checks.whole_number("seed", seed, 0, MAX_SEED) * MAX_RUNS
    count = checks.whole_number("runs", runs, 1, MAX_RUNS)
    checks.within_memory_limit(
        "The results",
        8 * count * (n_agents + n_curves * CURVE_POINTS),
        "Ask for fewer runs at a time.",
    )
    return range(first, first + count)


@dataclass(frozen=True)
class Job:
    team: Team
    game: Game
    pad_inbox: bool
    seeds: range

    @property
    def compiled(self) -> bool:
        return self.team.builtin is not None

    def split(self, at_least: int = 1) -> list["Job"]:
        """Jobs of a fraction of a second each, or of one run."""
        cost = self.game.horizon * len(self.game.network.sender) * self.game.n_arms
        size = _ARM_STEPS_A_JOB // (cost if self.compiled else cost * _STEPPED_SLOWDOWN)
        size = max(1, min(size, _MAX_RUNS_A_JOB, len(self.seeds) // at_least))
        return [
            Job(self.team, self.game, self.pad_inbox, self.seeds[first : first + size])
            for first in range(0, len(self.seeds), size)
        ]

    def play(self, stop: threading.Event | None = None) -> list[Run]:
        team, game = self.team, self.game
        if self.compiled:
            return [play_compiled(team.builtin, team.params, game, s, stop) for s in self.seeds]
        return [play_stepped(team, game, self.pad_inbox, s) for s in self.seeds]
