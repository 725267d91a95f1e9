"""Games from the plain values of a sweep file or a command line."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from baselines.experiments.store.keys import digest
from coop_mab_env import checks, graphs, losses, read_graph, read_losses
from coop_mab_env.core.game import Game, network_of
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import ENV_ID
from coop_mab_env.losses.synthetic import ADVERSARIES


class GameBuilder:
    """Reads each file and builds each network once, however many settings use it.

    `graph` may also be `{file = ..., options}`, and `losses` that or `{name = ..., options}`.
    """

    def __init__(self, base: Path = Path()) -> None:
        self._base = base
        self._known: dict[Any, tuple[Any, Any]] = {}

    def build(self, options: Mapping[str, Any]) -> tuple[Game, Settings]:
        settings = Settings.of(**options)
        graph = self._once(self._links, settings.graph)
        network = self._once(network_of, graph, settings.delay, settings.delay_unit, settings.hops)
        adversary = self._once(self.adversary, settings.losses, settings.shuffle)
        settings = dataclasses.replace(settings, graph=graph, losses=adversary)
        return Game.of(settings, network), settings

    def key(self, game: Game, columns: Mapping[str, Any]) -> str:
        """Only a replay can tell one outside adversary from another, so it goes by its place."""
        adversary: Any = ["outside", columns.get("losses")]
        if losses.is_builtin_adversary(game.adversary):
            adversary = self.digest_of(game.adversary)
        sizes = game.n_arms, game.horizon, game.drop_probability
        rules = [game.widened] if game.widened else []
        return digest(ENV_ID, self.digest_of(game.network), adversary, sizes, *rules)

    def digest_of(self, part: Any) -> str:
        return self._once(digest, part)

    def _once(self, make: Callable[..., Any], *args: Any) -> Any:
        key = make, *(arg if isinstance(arg, str | int | float) else id(arg) for arg in args)
        if key not in self._known:
            self._known[key] = make(*args), args  # holding `args` keeps their ids unique
        return self._known[key][0]

    def graph(self, graph: Any) -> Any:
        if isinstance(graph, Mapping):
            return self._read(read_graph, "graph", graph)
        return graphs.load_graph(self._located(graph, graphs.names_a_file))

    def _links(self, graph: Any) -> Any:
        if isinstance(graph, Mapping):
            return graphs.read_links(**self._arguments(read_graph, "graph", graph))
        return graphs.load_links(self._located(graph, graphs.names_a_file))

    def adversary(self, choice: Any, shuffle: bool = True) -> losses.Adversary:
        if not isinstance(choice, Mapping):
            return losses.load_adversary(self._located(choice, losses.names_a_file), shuffle)
        if "name" not in choice:
            if losses.is_json(choice.get("file", "")):
                return self._read(losses.read_segments, "losses", {"shuffle": shuffle, **choice})
            return self._read(read_losses, "losses", choice)
        options = {**({} if shuffle else {"shuffle": False}), **choice}
        name = options.pop("name")
        checks.known_names("adversary", [name], ADVERSARIES)
        known = inspect.signature(ADVERSARIES[name]).parameters
        checks.known_names(f"{name} option", options, known)
        return ADVERSARIES[name](**options)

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
        return {"path": self._base / Path(file).expanduser(), **options}

    def _located(self, value: Any, names_a_file: Callable[[Any], bool]) -> Any:
        if not isinstance(value, str | Path):
            return value
        path = self._base / Path(value).expanduser()
        built_in = str(value).partition(":")[0] in graphs.FAMILIES or value in ADVERSARIES
        return path if names_a_file(value) or (not built_in and path.is_file()) else value
