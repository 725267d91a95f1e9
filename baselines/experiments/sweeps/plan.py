"""A checked list of what to run: which policies, on which games."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from baselines.compiler.contents import BLIND
from baselines.engine.jobs import Job, Proof, run_seeds
from baselines.experiments.search.spaces import Axis, corners
from baselines.experiments.store.describe import describe, shown
from baselines.experiments.store.keys import digest, identifies, sign_of
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.channels import channel_of
from baselines.experiments.sweeps.games import GameBuilder
from baselines.experiments.sweeps.inputs import Inputs
from baselines.policies.catalog import REVISION, builtin_name
from baselines.teams.policy_file import forget_policy_files
from baselines.teams.resolve import policy_file
from baselines.teams.team import Team
from coop_mab_env import __version__
from coop_mab_env.core.game import Game
from coop_mab_env.faces.teams import Roster

if TYPE_CHECKING:
    from baselines.experiments.sweeps.provenance import Provenance

MAX_CELLS = 20_000
_SEAT = re.compile(r"\*|agent_(0|[1-9]\d*)")


@dataclass(frozen=True)
class Contender:
    label: str
    policy: Any
    params: Mapping[str, Any] = field(default_factory=dict)
    varied: Mapping[str, Any] = field(default_factory=dict)
    """Those of `params` that tell it from others of its label, as the results show them."""
    space: Mapping[str, Any] = field(default_factory=dict)
    """The parameters to choose in each setting, as `tune` takes them."""

    @property
    def entry(self) -> dict[str, Any]:
        return {"label": self.label, "name": self.policy, **self.params}

    @classmethod
    def of(cls, entry: Any, inputs: Inputs | None = None) -> "Contender":
        """From a policy, a team, or `{name: policy, label: ..., parameters}`."""
        params = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
        if "name" not in params and any(map(_SEAT.fullmatch, map(str, params))):
            team = {key: params.pop(key) for key in [*params] if key != "label"}
            params["name"] = Roster(team, entry.name) if isinstance(entry, Roster) else team
        if "name" not in params:
            raise ValueError(
                f'The policy {entry!r:.80} has no name. Add name = "cftrl" or another.'
            )
        policy, label = params.pop("name"), params.pop("label", None)
        if isinstance(policy, os.PathLike):
            policy = os.fspath(policy)
        if label is None:
            label = _name_of(policy) + (f" ({describe(params)})" if params else "")
        if not isinstance(label, str) or not label.strip():
            raise ValueError(f"The label {label!r} is not text. Give a name in quotes.")
        return cls(label, located(policy, inputs or Inputs()), params)

    def on_any_network(self) -> "Contender":
        """For a suite, whose networks differ in size, so that a team may name absent agents."""
        if not isinstance(self.policy, Mapping) or isinstance(self.policy, Roster):
            return self
        for key in self.policy:
            if not _SEAT.fullmatch(str(key)):
                raise ValueError(
                    f"The team names {key!r}, which is not one of the seats to fill. Name "
                    "agent_0, agent_1 and so on, or '*' for everyone else."
                )
        return replace(self, policy=Roster(self.policy))


def located(policy: Any, inputs: Inputs) -> Any:
    if isinstance(policy, Mapping):
        team = {agent: located(member, inputs) for agent, member in policy.items()}
        return Roster(team, policy.name) if isinstance(policy, Roster) else team
    if isinstance(policy, str | os.PathLike) and (file := policy_file(text := os.fspath(policy))):
        return f"{inputs.locate(file)}{text.removeprefix(file)}"
    return policy


def _name_of(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Mapping):
        return getattr(policy, "name", "mixed team")
    inner = getattr(policy, "func", policy)
    return builtin_name(policy) or getattr(inner, "__name__", type(inner).__name__)


class Setting(NamedTuple):
    columns: Mapping[str, Any]
    """What tells this setting from the others in the results."""
    options: Mapping[str, Any]
    """`parallel_env`'s arguments."""
    contenders: Sequence[Contender]
    seed_offset: int = 0
    proof: Proof = Proof.ONCE

    def check_labels(self) -> None:
        if not self.contenders:
            raise ValueError('There is no policy to run. Name one or more, such as "cftrl".')
        names = Counter((each.label, str(each.varied)) for each in self.contenders)
        (label, _), count = names.most_common(1)[0]
        if count > 1:
            raise ValueError(f"Two policies are called {label!r}. Remove one, or give it a label.")


@dataclass(frozen=True)
class Cell:
    """All the runs of one policy in one setting."""

    columns: Mapping[str, Any]
    label: str
    job: Job
    game_key: str
    key: str
    """Where its runs are stored."""
    code: str | None
    """A sign of all that it plays, which may be `BLIND`. None if the key alone tells that."""
    varied: Mapping[str, Any] = field(default_factory=dict)
    axes: Sequence[Axis] = ()
    """The parameters to tune. The job's team lacks them until they are `chosen`."""
    chosen: Mapping[str, Any] | None = None

    @property
    def place(self) -> dict[str, Any]:
        """What tells it from the other cells of its label."""
        return {**self.columns, **self.varied}

    @property
    def name(self) -> str:
        return cell_name(self.label, self.place)

    @property
    def awaits_tuning(self) -> bool:
        return bool(self.axes) and self.chosen is None

    def choosing(self, values: Mapping[str, Any]) -> "Cell":
        job = replace(self.job, team=self.job.team.with_params(values))
        return replace(self, job=job, chosen=values)

    def facts(self) -> dict[str, Any]:
        """As the manifest holds it."""
        facts: dict[str, Any] = {"setting": self.columns, "policy": self.label, "key": self.key}
        facts |= {"game": self.game_key, "code": self.code, "path": self.job.path}
        facts |= {"first_seed": self.job.seeds[0]} | (
            {"varied": self.varied} if self.varied else {}
        )
        if chosen := self.chosen:
            facts["tuned"] = {name: shown(value) for name, value in chosen.items()}
            facts["at_an_end"] = [a.name for a in self.axes if a.is_at_an_end(chosen[a.name])]
        return facts

    def job_of(self, runs: range) -> Job:
        """The runs may lie past those that are planned, as a board's further runs do."""
        first = self.job.seeds[0]
        return replace(self.job, seeds=range(first + runs.start, first + runs.stop))


def cell_name(label: str, columns: Mapping[str, Any]) -> str:
    return repr(label) + (f" with {describe(columns)}" if columns else "")


@dataclass(frozen=True)
class Plan:
    kind: str
    config: Mapping[str, Any]
    cells: list[Cell]
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why some entries have failed already. They are not played."""
    follow_up: "Callable[[Plan, Stored], Plan | None] | None" = None
    """From the runs so far, gives a plan with more runs of some cells, until none is needed."""
    provenance: "Provenance | None" = None
    """Of a sweep, whose folder can be run again."""

    def manifest(self) -> dict[str, Any]:
        cells = [
            c.facts() | ({"runs": len(c.job.seeds)} if self.follow_up else {}) for c in self.cells
        ]
        first_seed = self.cells[0].job.seeds[0]
        head = {"kind": self.kind, "config": self.config, "first_seed": first_seed}
        return head | {"cells": cells} | ({"unfinished": True} if self.follow_up else {})


def make_plan(
    kind: str,
    config: Mapping[str, Any],
    settings: Iterable[Setting],
    runs: int,
    seed: int,
    inputs: Inputs | None = None,
    seeds_from: int = 0,
) -> Plan:
    """Everything that can be checked without playing is checked here."""
    forget_policy_files()
    builder = GameBuilder(inputs)
    cells: list[Cell] = []
    teams: dict[tuple[int, int], _CheckedTeam] = {}
    values_a_run, own_channels = 0, config.get("channels") == "own"
    left_out: dict[str, tuple[Team, Game]] = {}
    for setting in settings:
        setting.check_labels()
        columns, options, contenders, seed_offset, proof = setting
        try:
            game, checked = builder.build(options)
        except ValueError as error:
            raise ValueError(f"With {describe(columns)}: {error}" if columns else error) from None
        games = {(game.message_size, game.share): (game, builder.key(game, columns))}
        parts = [game.adversary, *game.options.values()]
        outside = [part for part in parts if not identifies(part)]
        signs = [sign_of(*outside)] if outside else []
        for contender in contenders:
            known = id(contender), game.n_agents
            is_new = known not in teams
            teams[known] = teams.get(known) or _checked_team(contender, game.n_agents)
            team, team_key, team_sign, axes = teams[known]
            if kind == "benchmark" and not team.plays(game.n_arms):
                left_out[contender.label] = team, game
                continue
            values_a_run += game.n_agents
            seeds = run_seeds(seed, runs, values_a_run, len(cells) + 1, seeds_from + seed_offset)
            own = _own_game(game, options, team, contender.label) if own_channels else game
            if (channel := (own.message_size, own.share)) not in games:
                games[channel] = own, builder.key(own, columns)
            own, game_key = games[channel]
            job = Job(team, own, checked.pad_inbox, seeds, proof)
            for values in (corners(axes) or [{}]) * is_new:
                team.with_params(values).check_parameters(own)
            job.check()
            if team_key and not outside:
                key, code = digest(game_key, team_key, seeds[0], True), None
            else:
                place = {**columns, **contender.varied}
                key = digest(game_key, contender.label, seeds[0], job.pad_inbox, place)
                blind = [sign for sign in (team_sign, *signs) if sign.startswith(BLIND)]
                played = game_key, seeds[0], job.pad_inbox, team_sign, signs
                code = blind[0] if blind else digest(REVISION, __version__, np.__version__, played)
            varied = contender.varied
            cells.append(Cell(columns, contender.label, job, game_key, key, code, varied, axes))
    for label in left_out.keys() - {cell.label for cell in cells}:
        team, game = left_out[label]
        team.check_game(game)  # it can play no scenario, and this says why
    return Plan(kind, {**config, "runs": int(runs), "seed": int(seed)}, cells)


def _own_game(game: Game, options: Mapping[str, Any], team: Team, label: str) -> Game:
    """The game with the messages that this team declares."""
    offered = {"n_arms": game.n_arms, "share": game.share}
    offered |= {"message_size": game.message_size} if "message_size" in options else {}
    channel = channel_of((group.target for group in team.groups), label, offered)
    share = tuple(fact for fact in game.share if fact in channel["share"])
    return replace(game, message_size=channel["message_size"], share=share)


class _CheckedTeam(NamedTuple):
    team: Team
    key: str | None
    """If it is one built-in policy with plain parameters."""
    sign: str
    axes: list[Axis]


def _checked_team(contender: Contender, n_agents: int) -> _CheckedTeam:
    team = Team.of(contender.policy, contender.params, n_agents)
    axes = [Axis.of(name, values, team) for name, values in contender.space.items()]
    first, *others = team.groups
    searched = [[[axis.name, axis.kind, axis.values] for axis in axes]] if axes else []
    keyed = REVISION, [(first.factory, "*")], first.params, *searched
    if not others and first.built_in and identifies(keyed):
        return _CheckedTeam(team, digest(*keyed), digest(*keyed), axes)
    members = [(g.factory, g.params, others and g.agents) for g in team.groups]
    return _CheckedTeam(team, None, sign_of(members, *searched), axes)
