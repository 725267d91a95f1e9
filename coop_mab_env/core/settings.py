"""The arguments of the environment."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from coop_mab_env import checks

DEFAULT_ARMS = 10
DEFAULT_HORIZON = 1000
MAX_ARMS = 1_000_000
MAX_MESSAGE_SIZE = 10_000_000
MAX_JITTER = 1_000_000
MAX_ROUNDS = 2**62
FACTS = ("arm", "loss", "probs")
RENDER_MODES = ["ansi", "rgb_array", "human"]


class UnknownArgumentError(ValueError, TypeError):
    """A ValueError like all bad input, and the TypeError that Python would raise."""


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `parallel_env`, which explains them, after their first checks."""

    graph: Any = "cycle:6"
    n_arms: int | None = None
    horizon: int | None = None
    delay: int | str = 1
    losses: Any = "bernoulli"
    action_type: str = "arm"
    pad_inbox: bool = True
    drop_probability: float = 0.0
    render_mode: str | None = None
    delay_unit: float | None = None
    shuffle: bool = True
    message_size: int = 0
    share: Collection[str] = FACTS
    hops: int = 1
    independent: bool = False
    objective: str = "own"
    measure: str = "expected"
    directed: bool = False
    links: Any = None
    awake: Any = None
    jitter: int = 0
    liars: Collection[int | str] = ()
    lie: Any = "flip"
    feedback: Any = None
    collisions: bool | str = False
    available: Any = None
    regret_in_info: bool = False

    @classmethod
    def of(cls, *, max_cycles: int | None = None, **options: Any) -> "Settings":
        """Build settings from a user's arguments; `max_cycles` is PettingZoo's name for T."""
        check_argument_names(options)
        if max_cycles is not None:
            if options.get("horizon") not in (None, max_cycles):
                raise ValueError("horizon and max_cycles are the same thing. Give only one.")
            options["horizon"] = max_cycles
        return cls(**options)

    def __post_init__(self) -> None:
        checks.known_names("action_type", [self.action_type], ["arm", "distribution"])
        if self.render_mode is not None:
            checks.known_names("render_mode", [self.render_mode], RENDER_MODES)
        if self.n_arms is not None:
            checks.whole_number("n_arms", self.n_arms, 2, MAX_ARMS)
        if self.horizon is not None:
            checks.whole_number("horizon", self.horizon, 1, MAX_ROUNDS)
        if not isinstance(self.delay, str):
            checks.whole_number("delay", self.delay, 0, MAX_ROUNDS)
        if self.delay_unit is not None:
            checks.positive_number("delay_unit", self.delay_unit)
            if not isinstance(self.delay, str):
                raise ValueError(
                    "delay_unit turns link lengths into rounds, so delay must name the edge "
                    "attribute that holds them, such as delay='dist'."
                )
        checks.probability("drop_probability", self.drop_probability)
        checks.flag("pad_inbox", self.pad_inbox)
        checks.flag("shuffle", self.shuffle)
        checks.flag("regret_in_info", self.regret_in_info)
        checks.whole_number("message_size", self.message_size, 0, MAX_MESSAGE_SIZE)
        if not isinstance(self.share, list | tuple | set | frozenset):
            raise ValueError(
                f"share is {self.share!r}. List what is shared, as ['arm', 'loss'] or []."
            )
        checks.known_names("share field", self.share, FACTS)
        checks.whole_number("hops", self.hops, 1, MAX_ROUNDS)
        checks.flag("independent", self.independent)
        checks.known_names("objective", [self.objective], ["own", "average"])
        checks.known_names("measure", [self.measure], ["expected", "pseudo"])
        checks.flag("directed", self.directed)
        checks.whole_number("jitter", self.jitter, 0, MAX_JITTER)
        if np.ndim(self.collisions) or self.collisions not in (False, True, "sensed"):
            raise ValueError(
                f"collisions must be true, false or 'sensed', not {self.collisions!r:.80}."
            )

    @property
    def of_the_network(self) -> tuple[int | str, float | None, int, bool, int]:
        """What `network_of` takes after the graph."""
        return self.delay, self.delay_unit, int(self.hops), bool(self.directed), int(self.jitter)


ARGUMENTS = [*(field.name for field in fields(Settings)), "max_cycles"]


def check_argument_names(names: Collection[str]) -> None:
    for name in set(names) - set(ARGUMENTS):
        # Libraries probe with a keyword, and look for Python's own words in the error.
        hint = str(checks.unknown_name("argument", name, ARGUMENTS))
        if name in ("n_agents", "num_agents"):
            hint = 'The graph sets the number of agents, as in graph="cycle:4".'
        raise UnknownArgumentError(f"Got an unexpected keyword argument {name!r}. {hint}")
