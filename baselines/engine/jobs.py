"""A batch of runs: the unit of work that threads, processes and clusters are given."""

import dataclasses
import enum
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import networkx as nx
import numpy as np

from baselines.compiler.proof.claims import Claim, surroundings_of
from baselines.compiler.proof.sharing import SharedState
from baselines.compiler.proof.surroundings import fingerprints
from baselines.engine.batched import play_batched
from baselines.engine.compiled.episode import play_compiled
from baselines.engine.result import CURVE_POINTS, Result, Run
from baselines.engine.stepped import play_changed, play_stepped
from baselines.errors import PolicyWarning
from baselines.executors import Task
from baselines.teams.team import Team
from coop_mab_env import checks
from coop_mab_env.core.draws import block_bytes
from coop_mab_env.core.game import Game, message_bytes
from coop_mab_env.core.ring import check_inbox_size, inboxes_fit
from coop_mab_env.faces.changes import change_in, refuse_change
from coop_mab_env.faces.game_sequence import GameSequence
from coop_mab_env.faces.parallel import unwrapped

MAX_RUNS = 1_000_000
MAX_SEED = 9 * 10**12
SUITE_SEEDS = 9_100_000_000_000_000_000
"""Where the seeds of suites 2 and 3 begin: past all that `simulate` and sweeps can play."""
TUNING_SEEDS = 9_050_000_000_000_000_000
"""Where the seeds on which a sweep tunes begin, between those two kinds."""
MAX_APART = 10**10
"""The highest seed that fits into one of those two stretches."""
_ARM_STEPS_A_JOB = 20_000_000
_STEPPED_SLOWDOWN = 200
_ARM_STEPS_A_HOOK = 2000
_MAX_RUNS_A_JOB = 100
_ROWS_A_BATCH = 1024
_BYTES_A_BATCH = 2**28


def run_seeds(seed: int, runs: int, n_agents: int, n_curves: int = 1, start: int = 0) -> range:
    """Different seeds share no run, and asking for more runs keeps the earlier ones."""
    first = (
        start + checks.whole_number("seed", seed, 0, MAX_APART if start else MAX_SEED) * MAX_RUNS
    )
    count = checks.whole_number("runs", runs, 1, MAX_RUNS)
    checks.within_memory_limit(
        "The results",
        8 * count * (n_agents + n_curves * CURVE_POINTS),
        "Ask for fewer runs at a time.",
    )
    return range(first, first + count)


def game_of(env: Any, who: str = "This") -> tuple[Game, bool]:
    """The game behind an unchanged `env`, and whether its inboxes are padded."""
    refuse_change(env, who)
    return env.unwrapped.game, env.unwrapped.settings.pad_inbox


class Proof(enum.Enum):
    """When a job proves its `jit` classes."""

    NONE = enum.auto()
    """Another job has done so."""
    ONCE = enum.auto()
    """Unless this process has done so, for the same parameters and network."""
    ON_ANY_LOSSES = enum.auto()
    """As `ONCE`, but one proof serves all such jobs that differ only in their losses."""
    AGAIN = enum.auto()
    """Even if this process has done so, as for the winner of a search."""
    FORCED = enum.auto()
    """Also those that opt out."""


@dataclasses.dataclass(frozen=True)
class Job:
    team: Team
    game: Game
    pad_inbox: bool
    seeds: range
    proof: Proof = Proof.ONCE
    env: Any = None
    """A wrapper or a subclass that changes the game, and is played in its place."""

    @staticmethod
    def of(policy: Any, env: Any, runs: int, seed: int, params: Mapping[str, Any]) -> "Job":
        """From the arguments of `simulate`."""
        inner, changed = unwrapped(env), env if change_in(env) else None
        if isinstance(inner, GameSequence) and changed is not None:
            raise ValueError("simulate plays one game, and env is a sequence. Pass each in turn.")
        seeds = run_seeds(seed, runs, inner.game.n_agents)
        team = Team.of(policy, params, inner.game.n_agents)
        return Job(team, inner.game, inner.settings.pad_inbox, seeds, env=changed)

    @property
    def path(self) -> str:
        if self.env is not None:
            return "stepped"
        path, groups = self.team.path, self.team.groups
        # A batch pads its inboxes. A trained model can do without, so it is stepped if it must.
        if path != "batched" or self.pad_inbox or inboxes_fit(self.game, padded=True):
            return path
        can_step = all(hasattr(g.factory, "for_seats") for g in groups if g.path == "batched")
        return "stepped" if can_step else path

    @property
    def suits_threads(self) -> bool:
        """Whether it runs without the interpreter's lock."""
        return self.path == "compiled" and not self.game.has_hooks

    def claims(
        self, surroundings: Callable[[type], dict[str, bytes]] = surroundings_of
    ) -> tuple[Claim, ...]:
        """What its first run must prove."""
        if self.proof is Proof.NONE or self.path != "compiled":
            return ()
        forced, groups = self.proof is Proof.FORCED, self.team.groups
        unproved = (g for g in groups if g.needs_proof or (forced and not g.built_in))
        claims = (
            Claim.of(
                cls,
                [(g.agents, dict(g.params)) for g in groups if g.target is cls],
                self.game,
                self.pad_inbox,
                any_losses=self.proof is Proof.ON_ANY_LOSSES,
                surroundings=surroundings(cls),
            )
            for cls in dict.fromkeys(group.target for group in unproved)
        )
        afresh = self.proof in (Proof.AGAIN, Proof.FORCED)
        return tuple(claim for claim in claims if afresh or not claim.is_proved)

    def check(self) -> None:
        """Raise what can be known without playing."""
        self.team.check_game(self.game)
        if not all(group.built_in for group in self.team.groups):
            check_inbox_size(self.game, self.pad_inbox)
        if self.path == "batched" and not inboxes_fit(self.game, padded=True):
            raise ValueError(
                f"A batched class gets every inbox padded to {self.game.slots.widest:,} slots, "
                "which is past the limit of memory. Write it as a plain or a jit class."
            )

    def split(self, at_least: int = 1) -> list["Job"]:
        """Jobs of a fraction of a second each, or of one run, or of one batch."""
        size = self.batch_size() if self.path == "batched" else self._size(at_least)
        return [
            dataclasses.replace(self, seeds=self.seeds[first : first + size])
            for first in range(0, len(self.seeds), size)
        ]

    def _size(self, at_least: int) -> int:
        game, slowdown = self.game, 1 if self.path == "compiled" else _STEPPED_SLOWDOWN
        a_round = len(game.slots) * game.n_arms * slowdown + _ARM_STEPS_A_HOOK * game.has_hooks
        size = _ARM_STEPS_A_JOB // (game.horizon * a_round)
        return max(1, min(size, _MAX_RUNS_A_JOB, len(self.seeds) // at_least))

    def batch_size(self) -> int:
        """It does not depend on the workers, since a batch's size can change how it rounds."""
        game = self.game
        inboxes = game.n_agents * game.slots.widest * message_bytes(game.n_arms + game.message_size)
        a_run = inboxes + game.buffer_bytes + 2 * block_bytes(game)
        return max(1, min(_ROWS_A_BATCH // game.n_agents, _BYTES_A_BATCH // a_run))

    @property
    def task(self) -> Task:
        game = self.game
        ours = self.team.ours and not game.outside_classes
        arguments = self.team, game, self.pad_inbox, self.seeds, self.proof, self.env
        return Task(_play, arguments, ours and self.env is None, holds_lock=game.has_hooks)

    def play(self) -> list[Run]:
        team, game, pad_inbox, seeds = self.team, self.game, self.pad_inbox, self.seeds
        with guarding_parameters(team, path := self.path):
            if path == "compiled":
                return play_compiled(team, game, pad_inbox, seeds, self.claims())
            if path == "batched":
                return play_batched(team, [game] * len(seeds), pad_inbox, seeds)
            if self.env is not None:
                return [play_changed(team, self.env, seed) for seed in seeds]
            return [play_stepped(team, game, pad_inbox, seed) for seed in seeds]

    def result(self, runs: Mapping[int, Run]) -> Result:
        """From the runs of some or all of its seeds."""
        game, seeds = self.game, sorted(runs)
        about = {"nodes": game.network.nodes, "path": self.path, "liars": game.liars}
        return Result.of([runs[s] for s in seeds], seeds, game.horizon, game.message_bits, **about)


@contextmanager
def guarding_parameters(team: Team, path: str) -> Iterator[None]:
    """Warn if the play inside changes a parameter of the team."""
    # The compiled path refuses a changed array itself.
    watched = () if path == "compiled" else team.groups
    parameters = SharedState.in_parameters(group.params for group in watched)
    before = _other_parameters(team)
    yield
    others = (name for name, _ in sorted(before - _other_parameters(team)))
    if changed := parameters.changed() or next(others, None):
        warnings.warn(
            f"The policy changes {changed}, which all agents and episodes share, so results "
            "may depend on the runs before. Copy it in __init__.",
            PolicyWarning,
            stacklevel=1,
        )


def _other_parameters(team: Team) -> set[tuple[str, bytes]]:
    """A fingerprint of each that is not an array, by name."""
    found: set[tuple[str, bytes]] = set()
    for name, value in (pair for group in team.groups for pair in group.params.items()):
        if isinstance(value, nx.Graph):  # which keeps the views that are read from it
            value = value.graph, [*value.nodes(data=True)], [*value.edges(data=True)]
        elif hasattr(value, "tocoo"):  # a sparse array keeps what it finds out about itself
            value = [value.data]
        if not isinstance(value, np.ndarray):
            found |= fingerprints({f"the parameter {name}": value}).items()
    return found


def _play(*fields: Any) -> list[Run]:
    return Job(*fields).play()
