"""A batch of runs: the unit of work that threads, processes and clusters are given."""

import dataclasses

from baselines.engine.batched import play_batched
from baselines.engine.compiled.episode import ActError, play_compiled
from baselines.engine.executors import Task
from baselines.engine.result import CURVE_POINTS, Run
from baselines.engine.stepped import play_stepped
from baselines.engine.team import Team
from coop_mab_env.backend import (
    Game,
    block_bytes,
    check_inbox_size,
    checks,
    is_builtin_adversary,
    message_bytes,
)

MAX_RUNS = 1_000_000
MAX_SEED = 9 * 10**12
SUITE_SEEDS = 9_100_000_000_000_000_000
"""Where suite 2's seeds begin: past all that `simulate` and sweeps can play."""
_MAX_APART = 10**10
_ARM_STEPS_A_JOB = 5_000_000
_STEPPED_SLOWDOWN = 50
_MAX_RUNS_A_JOB = 100
_ROWS_A_BATCH = 1024
_BYTES_A_BATCH = 2**28
_ACTS_WORTH_REPLAYING = 500_000


def run_seeds(seed: int, runs: int, n_agents: int, n_curves: int = 1, start: int = 0) -> range:
    """Different seeds share no run, and asking for more runs keeps the earlier ones."""
    first = (
        start + checks.whole_number("seed", seed, 0, _MAX_APART if start else MAX_SEED) * MAX_RUNS
    )
    count = checks.whole_number("runs", runs, 1, MAX_RUNS)
    checks.within_memory_limit(
        "The results",
        8 * count * (n_agents + n_curves * CURVE_POINTS),
        "Ask for fewer runs at a time.",
    )
    return range(first, first + count)


@dataclasses.dataclass(frozen=True)
class Job:
    team: Team
    game: Game
    pad_inbox: bool
    seeds: range

    def check(self) -> None:
        """Raise what can be known without playing."""
        self.team.check_game(self.game)
        if not all(group.builtin for group in self.team.groups):
            check_inbox_size(self.game, self.pad_inbox or self.team.path == "batched")

    def split(self, at_least: int = 1) -> list["Job"]:
        """Jobs of a fraction of a second each, or of one run, or of one batch."""
        size = self._batch_size() if self.team.path == "batched" else self._size(at_least)
        return [
            dataclasses.replace(self, seeds=self.seeds[first : first + size])
            for first in range(0, len(self.seeds), size)
        ]

    def _size(self, at_least: int) -> int:
        cost = self.game.horizon * len(self.game.network.sender) * self.game.n_arms
        size = _ARM_STEPS_A_JOB // (
            cost * (1 if self.team.path == "compiled" else _STEPPED_SLOWDOWN)
        )
        return max(1, min(size, _MAX_RUNS_A_JOB, len(self.seeds) // at_least))

    def _batch_size(self) -> int:
        """It does not depend on the workers, since a batch's size can change how it rounds."""
        game = self.game
        inboxes = (
            game.n_agents * game.network.widest * message_bytes(game.n_arms + game.message_size)
        )
        a_run = inboxes + game.buffer_bytes + 2 * block_bytes(game)
        return max(1, min(_ROWS_A_BATCH // game.n_agents, _BYTES_A_BATCH // a_run))

    @property
    def task(self) -> Task:
        ours = self.team.ours and is_builtin_adversary(self.game.adversary)
        return Task(_play, (self.team, self.game, self.pad_inbox, self.seeds), ours)

    def play(self) -> list[Run]:
        playing = self.team, self.game, self.pad_inbox
        if self.team.path == "batched":
            return play_batched(*playing, self.seeds)
        if self.team.path == "stepped":
            return [play_stepped(*playing, seed) for seed in self.seeds]
        try:
            return play_compiled(*playing, self.seeds)
        except ActError as raised:
            failure = raised
        if failure.played * self.game.n_agents <= _ACTS_WORTH_REPLAYING:
            play_stepped(*playing, failure.seed, failure.played + 1)  # Python names the line
        error = failure.__cause__
        assert error is not None
        error.add_note(
            f"It was agent_{failure.agent}, in round {failure.played + 1} of seed {failure.seed}. "
            "Run the class without jit to see the line."
        )
        raise error


def _play(team: Team, game: Game, pad_inbox: bool, seeds: range) -> list[Run]:
    return Job(team, game, pad_inbox, seeds).play()
