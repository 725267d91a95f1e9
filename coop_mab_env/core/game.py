"""A checked description of one game: everything but the seed."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Ints
from coop_mab_env.core.arm_sets import check_distinct_arms, load_available
from coop_mab_env.core.feedback import Feedback, load_feedback, overrides
from coop_mab_env.core.lies import Lie, load_liars, load_lie
from coop_mab_env.core.network import Network, build_network, with_jitter
from coop_mab_env.core.relays import relayed
from coop_mab_env.core.schedules import Schedule, is_builtin_schedule, load_awake, load_schedule
from coop_mab_env.core.settings import DEFAULT_ARMS, DEFAULT_HORIZON, FACTS, MAX_ARMS, Settings
from coop_mab_env.core.slots import Slots
from coop_mab_env.graphs import load_links
from coop_mab_env.losses import Adversary, LossTable, is_builtin_adversary, load_adversary
from coop_mab_env.losses.adversary import AdaptiveAdversary

FLOAT_BITS = 64
SMALLER_GAME = "Use a shorter delay, fewer arms, fewer agents or a smaller message_size."


class Forgeries(NamedTuple):
    """The forged messages of a round. A named lie has one for each liar, a `Lie` for each link."""

    liar: Ints
    receiver: Ints
    """Empty for a named lie, which tells all receivers the same."""
    of_slot: Ints
    """The forgery that each slot receives, or −1 if it receives the true message."""


@dataclass(frozen=True, eq=False)
class Game:
    network: Network
    adversary: Adversary
    n_arms: int
    horizon: int
    drop_probability: float
    message_size: int = 0
    share: tuple[str, ...] = FACTS
    independent: bool = False
    objective: str = "own"
    measure: str = "expected"
    links: Schedule | None = None
    awake: float | Bools | None = None
    liars: tuple[int, ...] = ()
    lie: str | Lie = "flip"
    feedback: Feedback | None = None
    collisions: bool | str = False
    available: Bools | None = None

    @classmethod
    @checks.naming_missing_packages()
    def of(cls, settings: Settings, network: Network | None = None) -> "Game":
        """`network` spares building again what `settings` describes."""
        adversary = load_adversary(settings.losses, settings.shuffle)
        if network is None:
            network = network_of(settings.graph, *settings.of_the_network)
        if isinstance(adversary, LossTable):
            adversary = adversary.in_order_of(network.labels, network.nodes)
        liars = load_liars(settings.liars, network)
        lie = load_lie(settings.lie, settings.share if liars else FACTS)
        available = load_available(settings.available, network, getattr(adversary, "arm_names", ()))
        n_arms = DEFAULT_ARMS if available is None else available.shape[1]
        return cls(
            network=network,
            adversary=adversary,
            n_arms=int(settings.n_arms or adversary.fixed_arms or n_arms),
            horizon=int(settings.horizon or adversary.max_horizon or DEFAULT_HORIZON),
            drop_probability=float(settings.drop_probability),
            message_size=int(settings.message_size),
            share=tuple(fact for fact in FACTS if fact in settings.share),
            independent=bool(settings.independent),
            objective=settings.objective,
            measure=settings.measure,
            links=load_schedule(settings.links, network.links),
            awake=load_awake(settings.awake, network),
            liars=liars,
            lie=lie if liars else cls.lie,
            feedback=load_feedback(settings.feedback),
            collisions="sensed" if settings.collisions == "sensed" else bool(settings.collisions),
            available=available,
        )

    def __post_init__(self) -> None:
        arms, rounds = self.adversary.fixed_arms, self.adversary.max_horizon
        checks.whole_number("n_arms", self.n_arms, 2, MAX_ARMS)
        if arms not in (None, self.n_arms):
            raise ValueError(
                f"The losses have {arms} arms, but n_arms is {self.n_arms}. "
                "Leave n_arms out to use theirs."
            )
        if self.n_arms < self.adversary.least_arms:
            raise ValueError(
                f"The adversary has means for {self.adversary.least_arms} arms, but n_arms is "
                f"{self.n_arms}. Set n_arms (--arms) to at least as many."
            )
        if rounds is not None and rounds < self.horizon:
            raise ValueError(
                f"The loss table has {rounds:,} rounds, fewer than the horizon of "
                f"{self.horizon:,}. Lower the horizon, or leave it out to play the whole table."
            )
        if self.adversary.fixed_agents not in (None, self.n_agents):
            raise ValueError(
                f"The losses are for {self.adversary.fixed_agents:,} agents, but the graph has "
                f"{self.n_agents:,}. Give losses for each agent, in the order of the graph's nodes."
            )
        self._check_the_round()
        if not callable(getattr(self.adversary, "means", None)):
            lacks = f"needs the adversary's means, and {type(self.adversary).__name__} has none"
            if self.measure == "pseudo":
                raise ValueError(f"measure='pseudo' {lacks}. Leave measure out.")
            if self.independent and not self.adversary.fixed_agents:
                raise ValueError(
                    f"independent=True {lacks}. Give a (rounds, agents, arms) table instead."
                )
        if self.links is not None and self.network.relayed_over is not None:
            raise ValueError(
                "A relayed message follows one fixed route, which has no meaning while links "
                "come and go. Set hops=1 (--hops), or leave links out and use drop_probability."
            )
        checks.within_memory_limit("The messages in flight", self.buffer_bytes, SMALLER_GAME)

    def _check_the_round(self) -> None:
        """Refuse the changes to a round that have no sound meaning together."""
        adversary = type(self.adversary).__name__
        if self.is_adaptive and self.measure == "pseudo":
            raise ValueError(
                f"measure='pseudo' needs means that do not depend on the play, and {adversary} is "
                "adaptive. Leave measure out."
            )
        if self.is_adaptive and self.independent and not self.adversary.fixed_agents:
            raise ValueError(
                f"independent=True draws from means, and the adaptive {adversary} has none. Leave "
                "independent out. An adversary that sets fixed_agents deals to each agent."
            )
        if self.judged_apart and overrides(self.feedback, "suffered"):
            name = "measure" if self.measure == "pseudo" else "objective"
            raise ValueError(
                f"{name}={getattr(self, name)!r} measures regret on other losses than those that "
                f"{type(self.feedback).__name__}.suffered changes. Leave {name} out."
            )
        if self.available is not None and self.available.shape[1] != self.n_arms:
            raise ValueError(
                f"available has {self.available.shape[1]:,} columns, but the game has "
                f"{self.n_arms:,} arms. Give a column for each arm, or change n_arms (--arms)."
            )
        if self.collisions and self.n_arms < self.n_agents:
            raise ValueError(
                f"With collisions, each of the {self.n_agents:,} agents needs an arm of its own, "
                f"but there are {self.n_arms:,}. Raise n_arms (--arms), or use a smaller graph."
            )
        if self.collisions and self.available is not None:
            check_distinct_arms(self.available)
        if self.collisions and self.separate_losses:
            import scipy  # noqa: F401  # regret needs it, which would show only after the game

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.adversary, AdaptiveAdversary)

    @property
    def has_hooks(self) -> bool:
        """Whether plain Python takes part in every round, also on the compiled path."""
        changed = self.is_adaptive or self.feedback is not None or bool(self.collisions)
        return changed or isinstance(self.lie, Lie)

    @cached_property
    def has_feedback(self) -> bool:
        """Whether a user's `Feedback` may change a loss."""
        return overrides(self.feedback, "suffered") or overrides(self.feedback, "observed")

    @cached_property
    def has_arm_sets(self) -> bool:
        """Whether some agent lacks some arm."""
        return self.available is not None and not self.available.all()

    @cached_property
    def senses_collisions(self) -> bool:
        return self.collisions == "sensed"

    @property
    def changes_views(self) -> bool:
        """Whether an agent may see another number than the loss that it suffered."""
        return self.senses_collisions or overrides(self.feedback, "observed")

    @property
    def separate_losses(self) -> bool:
        """Whether an arm's loss in a round may differ between agents."""
        return self.independent or self.adversary.fixed_agents is not None

    @property
    def judged_apart(self) -> bool:
        """Whether regret is measured on other losses than an agent observes."""
        return self.measure == "pseudo" or (self.objective == "average" and self.separate_losses)

    @property
    def options(self) -> dict[str, Any]:
        """Every field but the network and the adversary. Keys and digests of a game read these."""
        return {name: getattr(self, name) for name in _OPTIONS}

    @property
    def widened(self) -> dict[str, Any]:
        """The options in which this game departs from the paper's."""
        return {
            name: value
            for name, value in self.options.items()
            if _OPTIONS[name] is not MISSING
            and (isinstance(value, np.ndarray) or value != _OPTIONS[name])
        }

    @property
    def outside(self) -> dict[str, Any]:
        """The options that hold a user's own code."""
        return {
            name: value
            for name, value in self.options.items()
            if not isinstance(value, _PLAIN_DATA) and not is_builtin_schedule(value)
        }

    @property
    def outside_classes(self) -> list[str]:
        """The names of the user's own classes in this game."""
        adversary = [] if is_builtin_adversary(self.adversary) else [self.adversary]
        return [type(part).__name__ for part in (*adversary, *self.outside.values())]

    @property
    def is_unreliable(self) -> bool:
        """Whether it has one-way or changing links, jitter, sleepers or liars."""
        changing = self.links is not None or self.awake is not None
        return changing or self.network.directed or bool(self.network.jitter or self.liars)

    @property
    def honest(self) -> Ints:
        """The agents that are not liars."""
        return np.delete(np.arange(self.n_agents), list(self.liars))

    @cached_property
    def forgeries(self) -> Forgeries:
        network, liars = self.network, np.array(self.liars, np.int64)
        lied_over = np.isin(network.sender, liars) & (network.sender != network.receiver)
        if not isinstance(self.lie, Lie):
            forgery = np.where(lied_over, np.searchsorted(liars, network.sender), -1)
            return Forgeries(liars, liars[:0], network.by_slot(forgery))
        places = np.flatnonzero(lied_over)
        places = places[np.argsort(network.sender[places], kind="stable")]
        forgery = np.full(len(lied_over), -1)
        forgery[places] = np.arange(len(places))
        return Forgeries(network.sender[places], network.receiver[places], network.by_slot(forgery))

    @property
    def n_forgeries(self) -> int:
        return len(self.forgeries.liar) if self.liars else 0

    @property
    def n_agents(self) -> int:
        return self.network.n_agents

    @property
    def arm_names(self) -> tuple[str, ...]:
        return tuple(map(str, getattr(self.adversary, "arm_names", None) or range(self.n_arms)))

    @property
    def slots(self) -> Slots:
        return self.network.slots

    @property
    def rounds_in_flight(self) -> int:
        return self.slots.rounds_in_flight(self.horizon)

    @property
    def buffer_bytes(self) -> int:
        size = message_bytes(self.n_arms + self.message_size)
        rules = [
            self.drop_probability > 0,
            self.links is not None and self.network.n_links > 0,
            self.network.jitter > 0,
            self.lie == "smear",
            self.awake is not None,
        ]
        flags = len(self.slots) * min(sum(rules), 2)  # at most two flags: lost and unsent
        return self.rounds_in_flight * ((self.n_agents + self.n_forgeries) * size + flags)

    @property
    def most_messages(self) -> int:
        """What an episode sends if nobody is ever silent."""
        return self.horizon * self.network.n_directions

    @property
    def message_bits(self) -> int:
        """The sender, round and arm in the fewest whole bits, and 64 for each float."""
        arm = (self.n_arms - 1).bit_length() * ("arm" in self.share)
        floats = self.message_size + ("loss" in self.share) + self.n_arms * ("probs" in self.share)
        return header_bits(self.n_agents, self.horizon) + arm + FLOAT_BITS * floats


_OPTIONS = {f.name: f.default for f in fields(Game) if f.name not in ("network", "adversary")}
_PLAIN_DATA = (int, float, str, tuple, np.ndarray)


def games_of(settings: Settings, losses: Sequence[Any]) -> list[Game]:
    """A game for each of `losses`. Arms and rounds that one of them fixes hold for all."""
    adversaries = [load_adversary(choice, settings.shuffle) for choice in losses]
    arms = next((each.fixed_arms for each in adversaries if each.fixed_arms), None)
    rounds = min((each.max_horizon for each in adversaries if each.max_horizon), default=None)
    shared = replace(settings, n_arms=settings.n_arms or arms, horizon=settings.horizon or rounds)
    first = Game.of(replace(shared, losses=adversaries[0]))
    others = (Game.of(replace(shared, losses=each), first.network) for each in adversaries[1:])
    return [first, *others]


def network_of(
    graph: Any, delay: int | str, delay_unit: float | None, hops: int, directed: bool, jitter: int
) -> Network:
    links = build_network(load_links(graph, directed), delay, delay_unit, directed)
    return with_jitter(relayed(links, hops), jitter)


def header_bits(n_agents: int, horizon: int) -> int:
    """What it takes to name a message's sender and its round."""
    return (n_agents - 1).bit_length() + (horizon - 1).bit_length()


def message_bytes(n_floats: int) -> int:
    """An upper bound on the memory of one message: K + M floats and five other fields."""
    return 8 * (n_floats + 5)
