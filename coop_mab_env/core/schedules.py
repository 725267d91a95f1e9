"""Which links are up in each round: the `Schedule` interface, and the built-in schedules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Ints
from coop_mab_env.core.network import Network
from coop_mab_env.core.tables import column_order, flag_table

_CHOICES = (
    "Give a chance from 0 to 1, 'one', MarkovLinks(fail, repair) or 'markov:FAIL,REPAIR', a "
    "boolean (rounds, links) array, or a subclass of coop_mab_env.Schedule."
)


class Schedule(ABC):
    """The base class of a rule for which links are up. It never sees what the agents play.

    Each episode takes its own deep copy, calls `reset` once, and then asks `links` for consecutive
    stretches of rounds. Draw only from `self.rng`, so that a seed repeats the episode.
    """

    def reset(self, edges: Ints, horizon: int, rng: np.random.Generator) -> None:
        """Start an episode, and keep the arguments and `n_links` as attributes.

        `edges` is `env.edges`, as an array with a row for each link. An override must call this.
        """
        self.edges = edges
        self.n_links = len(edges)
        self.horizon = horizon
        self.rng = rng

    @abstractmethod
    def links(self, rounds: Ints) -> ArrayLike:
        """Return booleans of shape (len(rounds), n_links), true for up. Rounds count from 1."""


class RandomLinks(Schedule):
    """Each link is up with the same chance, independently in every round."""

    def __init__(self, chance: float) -> None:
        self.chance = checks.probability("links", chance)

    def links(self, rounds: Ints) -> Bools:
        return self.rng.random((len(rounds), self.n_links)) < self.chance

    def __repr__(self) -> str:
        return repr(self.chance)


class OneLink(Schedule):
    """One link is up in each round, chosen uniformly."""

    def links(self, rounds: Ints) -> Bools:
        chosen = (self.rng.random(len(rounds)) * self.n_links).astype(np.int64)
        return chosen[:, None] == np.arange(self.n_links)

    def __repr__(self) -> str:
        return "one"


class MarkovLinks(Schedule):
    """Each link is its own two-state chain, and starts up with chance repair / (fail + repair).

    Args:
        fail: The chance that a link that is up is down in the next round.
        repair: The chance that a link that is down is up in the next round.
    """

    def __init__(self, fail: float, repair: float) -> None:
        self.fail = checks.probability("MarkovLinks' fail", fail)
        self.repair = checks.probability("MarkovLinks' repair", repair)
        if not self.fail + self.repair:
            raise ValueError(
                "With fail=0 and repair=0, MarkovLinks has no single stationary law to start "
                "from. Raise one of them, or leave links out."
            )

    def reset(self, edges: Ints, horizon: int, rng: np.random.Generator) -> None:
        super().reset(edges, horizon, rng)
        self._up = rng.random(self.n_links) < self.repair / (self.fail + self.repair)

    def links(self, rounds: Ints) -> Bools:
        uniforms = self.rng.random((len(rounds), self.n_links))
        after_up, after_down = uniforms < 1 - self.fail, uniforms < self.repair
        # Where the two agree the past does not matter. In the rounds between, a slow chain keeps
        # its state and a fast one alternates. So a running maximum can carry the last such round
        # forward, with its state in the lowest bit, and no loop over the rounds is needed.
        step = np.arange(1, len(rounds) + 1, dtype=np.int32)[:, None]
        turned = (step % 2 == 1) & (self.fail + self.repair > 1)
        codes = (2 * step + (after_up ^ turned)) * (after_up == after_down)
        codes[0] = np.maximum(codes[0], self._up)
        up = (np.maximum.accumulate(codes, axis=0) & 1).astype(bool) ^ turned
        self._up = up[-1].copy()
        return up

    def __repr__(self) -> str:
        return f"markov:{self.fail!r},{self.repair!r}"


class LinkTable(Schedule):
    """The rows of a table, over and over."""

    def __init__(self, table: Bools) -> None:
        self.table = table

    def links(self, rounds: Ints) -> Bools:
        return rows_for(rounds, self.table)

    def __deepcopy__(self, memo: Any) -> LinkTable:
        return LinkTable(self.table)  # it is read-only, and may be large

    def __repr__(self) -> str:
        return f"a table of {len(self.table):,} rounds"


def rows_for(rounds: Ints, table: Bools) -> Bools:
    return table.take((rounds - 1) % len(table), axis=0)


def is_builtin_schedule(schedule: Schedule | None) -> bool:
    """A subclass is not, as it may draw differently."""
    return schedule is None or type(schedule) in (RandomLinks, OneLink, MarkovLinks, LinkTable)


def load_schedule(links: Any, network: Network) -> Schedule | None:
    """Whatever `links=` takes. None is a network whose links are always up."""
    if links is None or (checks.is_number(links) and links == 1):
        return None
    if isinstance(links, Schedule):
        return links
    if isinstance(links, type) and issubclass(links, Schedule):
        return checks.built("links", links)
    if isinstance(links, str):
        return _named(links)
    if isinstance(links, Mapping) and links.keys() == {"fail", "repair"}:
        return MarkovLinks(**links)
    if isinstance(links, int | float | np.number | np.bool_):
        return RandomLinks(links)  # type: ignore[arg-type]
    if isinstance(links, Mapping) or not hasattr(links, "__len__") or isinstance(links, type):
        raise ValueError(f"links is {links!r:.80}. {_CHOICES}")
    return LinkTable(flag_table("links", links, network))


def load_awake(awake: Any, network: Network) -> float | Bools | None:
    """Whatever `awake=` takes. None is a game in which nobody sleeps."""
    if awake is None or (checks.is_number(awake) and awake == 1):
        return None
    if isinstance(awake, str | Mapping) or not np.iterable(awake):
        return checks.probability("awake", awake)
    return flag_table("awake", awake, network)


def _named(name: str) -> Schedule:
    if name == "one":
        return OneLink()
    try:
        fail, repair = map(float, name.removeprefix("markov:").split(","))
    except ValueError:
        fail = None
    if fail is None or not name.startswith("markov:"):
        raise ValueError(f"links is {name!r:.80}. {_CHOICES}")
    return MarkovLinks(fail, repair)


def checked_links(schedule: Schedule, rounds: Ints, network: Network) -> Bools:
    given = schedule.links(rounds.copy())
    up, shape = np.asarray(given), (len(rounds), network.n_links)
    if up.shape != shape or not checks.are_flags(up):
        raise ValueError(
            f"{type(schedule).__name__}.links returned {up.dtype} of shape {up.shape}. It must "
            f"return true or false, in shape {shape}: a row for each round asked, a column for "
            "each of self.edges."
        )
    return up[:, column_order("links", given, network)].astype(bool, copy=False)
