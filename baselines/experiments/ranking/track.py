"""A track: networks, the adversaries on each, and the built-in entries that play them."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import resources
from typing import Any, NamedTuple

import networkx as nx

from baselines.engine.jobs import SUITE_SEEDS, Proof
from baselines.experiments.ranking.further_runs import with_further_runs
from baselines.experiments.ranking.standing import AGAINST
from baselines.experiments.sweeps.channels import channel_of
from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan
from baselines.teams.team import Team
from coop_mab_env import HiddenArm, checks, parallel_env
from coop_mab_env.losses.adversary_file import adversary_of
from coop_mab_env.losses.synthetic import ADVERSARIES

_GAP_FACTOR = 3
"""`hidden-arm` gets so many times its default gap, so that a learner can beat uniform play."""


@cache
def read_data(file: str) -> dict[str, Any]:
    """What a suite's script has found."""
    return json.loads(resources.files(__package__).joinpath(file).read_text("utf-8"))


def two_sites(size: int) -> nx.Graph:
    """Two cliques with a delay of 1, joined by one link with a delay of 50."""
    graph = nx.barbell_graph(size, 0)
    nx.set_edge_attributes(graph, 1, "rounds")
    graph.edges[size - 1, size]["rounds"] = 50
    return graph


class Scenario(NamedTuple):
    network: str
    adversary: str
    losses: Any


@dataclass(frozen=True)
class Track:
    """Suite 2 is one track, and the later suites have several."""

    networks: Mapping[str, Mapping[str, Any]]
    """`parallel_env`'s arguments, all but the losses."""
    policies: Sequence[str | Contender]
    runs: int
    budget: int
    """The candidates in each search for a worst case, at the shortest horizon."""
    max_runs: int
    """Each scenario has this many seeds of its own, so that scenarios are independent."""
    tuned: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    found: Sequence[Mapping[str, Any]] = ()
    """The attacks on built-in entries."""
    par: Mapping[str, float] = field(default_factory=dict)
    """For each network. Suite 2 has none."""
    retuned: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    """What replaces `tuned` on some networks, since a rate suits only one horizon."""
    is_adaptive: bool = False
    """Whether its adversaries watch the play."""
    has_further_runs: bool = False
    """Whether an entry plays on in the scenarios that may be its worst."""

    @property
    def entries(self) -> list[Contender]:
        tuned = [Contender(f"{name}-tuned", name, params) for name, params in self.tuned.items()]
        return [*(Contender(p, p) if isinstance(p, str) else p for p in self.policies), *tuned]

    def entry_on(self, network: str, entry: Contender) -> Contender:
        if network in self.retuned and entry.label.endswith("-tuned") and entry in self.entries:
            return dataclasses.replace(entry, params=self.retuned[network][entry.policy])
        return entry

    def budget_on(self, network: str) -> int:
        shortest = min(options["horizon"] for options in self.networks.values())
        return round(self.budget * math.sqrt(shortest / self.networks[network]["horizon"]))

    @property
    def has_messages(self) -> bool:
        return any("message_size" in options for options in self.networks.values())

    def scenarios(self) -> list[Scenario]:
        listed = []
        for network, options in self.networks.items():
            gap = _GAP_FACTOR * math.sqrt(options["n_arms"] / options["horizon"])
            hidden = HiddenArm(round(min(gap, 0.5), 3))
            named = ("ambush", "chaser") if self.is_adaptive else ADVERSARIES
            listed += [Scenario(network, n, hidden if n == "hidden-arm" else n) for n in named]
            listed += [
                Scenario(network, AGAINST + c["against"], adversary_of(c))
                for c in self.found
                if c["network"] == network
            ]
        return listed

    def options(self, network: str, losses: Any, entry: Contender | None = None) -> dict[str, Any]:
        """The arguments of the game in which `entry` meets these losses."""
        options = {**self.networks[network], "losses": losses}
        if entry is not None and self.has_messages:
            options |= _channel(entry, options)
        return options

    def check_entry(self, entry: Contender) -> None:
        if entry in self.entries:
            return
        if entry.label in {own.label for own in self.entries}:
            raise ValueError(f"{entry.label!r} is a built-in entry. Give yours another label.")
        self.check_playable(entry)

    def check_playable(self, entry: Contender) -> None:
        for network in self.networks:
            game = parallel_env(**self.options(network, "bernoulli", entry)).game
            team = Team.of(entry.policy, entry.params, game.n_agents)
            try:
                if team.plays(game.n_arms):
                    team.check_game(game)
            except ValueError as error:
                raise ValueError(
                    f"{entry.label!r} cannot enter this track, whose games cannot be changed. "
                    f"Choose another track. To play {network} as a game of your own: {error}"
                ) from None

    def plan(
        self,
        config: Mapping[str, Any],
        entries: Sequence[Contender],
        runs: int,
        seed: int,
        own_scenarios: Sequence[tuple[Scenario, Contender]] = (),
    ) -> Plan:
        """Each of `own_scenarios` is played by one entry alone, so that it moves no other."""
        if checks.whole_number("runs", runs, 1, self.max_runs) < 2:
            raise ValueError(
                "This suite chooses on some runs and measures on others. Ask for 2 or more."
            )
        shared = self.scenarios()
        seated = {name: [self.entry_on(name, e) for e in entries] for name in self.networks}
        numbered = [(number, case, seated[case.network]) for number, case in enumerate(shared)]
        for case, entry in own_scenarios:
            number = len(shared) + list(self.networks).index(case.network)
            numbered.append((number, case, [self.entry_on(case.network, entry)]))
        # Found once, since it may load a model's file. A track's networks all offer the same.
        offered = next(iter(self.networks.values()))
        channels = {e.label: _channel(e, offered) for e in entries if self.has_messages}
        settings = (setting for place in numbered for setting in self._settings(*place, channels))
        about = {"policies": [entry.entry for entry in entries], "shared_scenarios": len(shared)}
        plan = make_plan(
            "benchmark", {**config, **about}, settings, runs, seed, seeds_from=SUITE_SEEDS
        )
        if not self.has_further_runs:
            return plan
        return dataclasses.replace(plan, follow_up=partial(with_further_runs, most=self.max_runs))

    def _settings(
        self,
        number: int,
        scenario: Scenario,
        entries: Sequence[Contender],
        channels: Mapping[str, Any],
    ) -> Iterator[Setting]:
        network, adversary, losses = scenario
        columns = {
            "graph": network,
            "n_arms": self.networks[network]["n_arms"],
            "losses": adversary,
        }
        setting = Setting(columns, self.options(network, losses), entries, number * self.max_runs)
        if self.par and adversary.startswith(AGAINST):  # a proof for each would outlast the board
            setting = setting._replace(proof=Proof.ON_ANY_LOSSES)
        if not self.has_messages:
            yield setting
            return
        setting.check_labels()
        for entry in entries:
            options = {**setting.options, **channels[entry.label]}
            yield setting._replace(options=options, contenders=[entry])

    def with_data(self, data: Mapping[str, Any]) -> "Track":
        """With what the suite's file holds for it."""
        par = {network: facts["regret"] for network, facts in data.get("par", {}).items()}
        held = {name: data[name] for name in ("tuned", "retuned", "found") if name in data}
        return dataclasses.replace(self, **held, par=par)


def _channel(entry: Contender, offered: Mapping[str, Any]) -> dict[str, Any]:
    members = entry.policy.values() if isinstance(entry.policy, Mapping) else [entry.policy]
    targets = (Team.of(member, entry.params, 1).groups[0].target for member in members)
    return channel_of(targets, entry.label, offered)
