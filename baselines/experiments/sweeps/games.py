"""Games from the plain values of a sweep file or a command line."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.experiments.store.keys import digest
from baselines.experiments.sweeps.inputs import Inputs
from baselines.experiments.sweeps.rule_files import BASE_CLASSES, names_a_class, rule_from_file
from coop_mab_env import LossTable, checks, graphs, losses, read_contacts, read_graph, read_losses
from coop_mab_env.core.game import Game, network_of
from coop_mab_env.core.schedules import LinkTable
from coop_mab_env.core.settings import MAX_ROUNDS, Settings
from coop_mab_env.faces.parallel import ENV_ID
from coop_mab_env.losses.synthetic import ADVERSARIES


class GameBuilder:
    """Reads each file and builds each network once, however many settings use it.

    `graph` may also be `{file = ..., options}`, and `losses` that or `{name = ..., options}`.
    `contacts` is such a table too, in place of `graph` and `links`. `links`, `awake` and
    `available` may be files of 0 and 1. `losses`, `feedback`, `links` and `lie` may be
    `file.py:Class`, or `{name = "file.py:Class", arguments}`.
    """

    def __init__(self, inputs: Inputs | None = None) -> None:
        self._inputs = inputs or Inputs()
        self._known: dict[Any, tuple[Any, Any]] = {}

    def build(self, options: Mapping[str, Any]) -> tuple[Game, Settings]:
        settings = Settings.of(**self.rules(options))
        graph = self._once(self._links, settings.graph, settings.directed)
        network = self._once(network_of, graph, *settings.of_the_network)
        adversary = self._once(self.adversary, settings.losses, settings.shuffle)
        horizon = settings.horizon
        if "contacts" in options and horizon is None:
            horizon = min(len(settings.links.table), adversary.max_horizon or MAX_ROUNDS)
        settings = dataclasses.replace(settings, graph=graph, losses=adversary, horizon=horizon)
        return Game.of(settings, network), settings

    def rules(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with what their contacts, tables and classes name in place of the names."""
        read = dict(options)
        for name in read.keys() & {"links", "awake", "lie", "feedback", "available"}:
            read[name] = self._once(self._rule, name, read[name])
        if "contacts" in read:
            for name in read.keys() & {"graph", "links"}:
                raise ValueError(f"contacts gives the graph and its links. Leave {name} out.")
            contacts = read.pop("contacts"), read.get("directed", False)
            read["graph"], read["links"] = self._once(self._contacts, *contacts)
        return read

    def _rule(self, name: str, value: Any) -> Any:
        if name in BASE_CLASSES and names_a_class(value):
            return rule_from_file(name, value, self._inputs)
        if not isinstance(value, str | Path) or name in ("lie", "feedback"):
            return value
        text = str(value)
        if text.startswith("markov:") or not Path(text).suffix[1:2].isalpha():
            return value
        read = _read_arm_sets if name == "available" else read_losses
        try:
            table = read(self._inputs.locate(text))
        except ValueError as error:
            raise ValueError(
                f"{name} is read as a loss table of 0 and 1 would be. {error}"
            ) from None
        if table.arm_names and table.values.ndim == 2:
            return pd.DataFrame(table.values, columns=table.arm_names)
        return table.values

    def _contacts(self, table: Any, directed: bool) -> tuple[Any, LinkTable]:
        if not isinstance(table, Mapping) or "round_length" not in table:
            raise ValueError(
                "contacts needs the length of a round, in the file's unit of time: --round-length "
                '20, or contacts = { file = "PATH", round_length = 20 }.'
            )
        options = {"directed": directed, **self._arguments(read_contacts, "contacts", table)}
        graph, links = read_contacts(options.pop("path"), **options)
        return graph, LinkTable(links)  # which all settings then share

    def key(self, game: Game, columns: Mapping[str, Any]) -> str:
        """Only a replay can tell one outside adversary from another, so it goes by its place."""
        adversary: Any = ["outside", columns.get("losses")]
        if losses.is_builtin_adversary(game.adversary):
            adversary = self.digest_of(game.adversary)
        sizes = game.n_arms, game.horizon, game.drop_probability
        widened = game.widened | {name: ["outside", columns.get(name)] for name in game.outside}
        rules = [{name: self._as_key(value) for name, value in widened.items()}] if widened else []
        return digest(ENV_ID, self.digest_of(game.network), adversary, sizes, *rules)

    def _as_key(self, rule: Any) -> Any:
        return self.digest_of(rule) if isinstance(rule, LinkTable) else rule

    def digest_of(self, part: Any) -> str:
        return self._once(digest, part)

    def _once(self, make: Callable[..., Any], *args: Any) -> Any:
        key = make, *(arg if isinstance(arg, str | int | float) else id(arg) for arg in args)
        if key not in self._known:
            self._known[key] = make(*args), args  # holding `args` keeps their ids unique
        return self._known[key][0]

    def graph(self, graph: Any, directed: bool = False) -> Any:
        if isinstance(graph, Mapping):
            return self._read(read_graph, "graph", {"directed": directed, **graph})
        return graphs.load_graph(self._located(graph, graphs.names_a_file), directed)

    def _links(self, graph: Any, directed: bool) -> Any:
        if not isinstance(graph, Mapping):
            return graphs.load_links(self._located(graph, graphs.names_a_file), directed)
        options = {"directed": directed, **self._arguments(read_graph, "graph", graph)}
        if options["directed"] != directed:
            raise ValueError("directed is an argument of the game. Move it under [env] or [grid].")
        return graphs.read_links(**options)

    def adversary(self, choice: Any, shuffle: bool = True) -> losses.Adversary:
        if names_a_class(choice):
            return rule_from_file("losses", choice, self._inputs)
        if not isinstance(choice, Mapping):
            return losses.load_adversary(self._located(choice, losses.names_a_file), shuffle)
        if "name" not in choice:
            if losses.is_json(str(choice.get("file"))):
                return self._read(losses.read_adversary, "losses", {"shuffle": shuffle, **choice})
            return self._read(read_losses, "losses", choice)
        options = {**({} if shuffle else {"shuffle": False}), **choice}
        name = options.pop("name")
        checks.known_names("adversary", [name], losses.NAMED)
        known = inspect.signature(losses.NAMED[name]).parameters
        checks.known_names(f"{name} option", options, known)
        return losses.NAMED[name](**options)

    def _read(self, reader: Callable[..., Any], what: str, table: Mapping[str, Any]) -> Any:
        return reader(**self._arguments(reader, what, table))

    def _arguments(
        self, reader: Callable[..., Any], what: str, table: Mapping[str, Any]
    ) -> dict[str, Any]:
        options = dict(table)
        file = options.pop("file", None)
        known = list(inspect.signature(reader).parameters)[1:]
        checks.known_names(f"{what} option", options, ["file", *known])
        if not isinstance(file, str | Path):
            raise ValueError(f'{what} is a table, so it needs file = "PATH".')
        for key, kinds in (("encoding", str), ("sheet", str | int)):
            if options.get(key) is not None and not isinstance(options[key], kinds):
                raise ValueError(f"The {key} of {what} is {options[key]!r:.60}. Name it in quotes.")
        return {"path": self._inputs.locate(file), **options}

    def _located(self, value: Any, names_a_file: Callable[[Any], bool]) -> Any:
        if not isinstance(value, str | Path):
            return value
        built_in = str(value).partition(":")[0] in graphs.FAMILIES or value in ADVERSARIES
        is_file = names_a_file(value) or (not built_in and self._inputs.place_of(value).is_file())
        return self._inputs.locate(value) if is_file else value


def _read_arm_sets(file: Path) -> LossTable:
    """Every column must be an arm, since a column of agents may list them in another order."""
    try:
        table = read_losses(file, index_columns=0)
    except ValueError:
        read_losses(file)  # it raises too, unless such a column was the fault
    else:
        if table.values.ndim == 2 and not any(note.endswith(" dropped") for note in table.notes):
            return table
    raise ValueError(
        f"{file.name} has a column that is no arm. Give a row for each agent, in the graph's "
        "order, and no column of names or numbers. In pandas, save it with index=False."
    )
