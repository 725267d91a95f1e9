"""A checked description of one game: everything but the seed."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any

from coop_mab_env import checks
from coop_mab_env.core.network import Network, build_network
from coop_mab_env.core.relays import relayed
from coop_mab_env.core.rules import RULES, Rule
from coop_mab_env.core.settings import DEFAULT_ARMS, DEFAULT_HORIZON, FACTS, MAX_ARMS, Settings
from coop_mab_env.core.slots import Slots
from coop_mab_env.graphs import load_links
from coop_mab_env.losses import Adversary, LossTable, load_adversary

FLOAT_BITS = 64
SMALLER_GAME = "Use a shorter delay, fewer arms, fewer agents or a smaller message_size."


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

    @classmethod
    def of(cls, settings: Settings, network: Network | None = None) -> "Game":
        """`network` spares building again what `settings` describes."""
        adversary = load_adversary(settings.losses, settings.shuffle)
        if network is None:
            network = network_of(settings.graph, settings.delay, settings.delay_unit, settings.hops)
        if isinstance(adversary, LossTable):
            adversary = adversary.in_order_of(network.labels, network.nodes)
        return cls(
            network=network,
            adversary=adversary,
            n_arms=int(settings.n_arms or adversary.fixed_arms or DEFAULT_ARMS),
            horizon=int(settings.horizon or adversary.max_horizon or DEFAULT_HORIZON),
            drop_probability=float(settings.drop_probability),
            message_size=int(settings.message_size),
            share=tuple(fact for fact in FACTS if fact in settings.share),
            independent=bool(settings.independent),
            objective=settings.objective,
            measure=settings.measure,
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
        if not callable(getattr(self.adversary, "means", None)):
            lacks = f"needs the adversary's means, and {type(self.adversary).__name__} has none"
            if self.measure == "pseudo":
                raise ValueError(f"measure='pseudo' {lacks}. Leave measure out.")
            if self.independent and not self.adversary.fixed_agents:
                raise ValueError(
                    f"independent=True {lacks}. Give a (rounds, agents, arms) table instead."
                )
        checks.within_memory_limit("The messages in flight", self.buffer_bytes, SMALLER_GAME)

    @property
    def separate_losses(self) -> bool:
        """Whether an arm's loss in a round may differ between agents."""
        return self.independent or self.adversary.fixed_agents is not None

    @property
    def judged_apart(self) -> bool:
        """Whether regret is measured on other losses than an agent observes."""
        return self.measure == "pseudo" or (self.objective == "average" and self.separate_losses)

    @property
    def widened(self) -> dict[str, Any]:
        """The rules in which this game departs from the paper's, but for its network."""
        rules = (field for field in fields(self) if field.default is not MISSING)
        return {r.name: getattr(self, r.name) for r in rules if getattr(self, r.name) != r.default}

    @property
    def n_agents(self) -> int:
        return self.network.n_agents

    @property
    def slots(self) -> Slots:
        return self.network.slots

    @property
    def rules(self) -> list[type[Rule]]:
        """Those that make this game's network unreliable."""
        return [rule for rule in RULES if rule.applies_to(self)]

    @property
    def rounds_in_flight(self) -> int:
        return self.slots.rounds_in_flight(self.horizon)

    @property
    def buffer_bytes(self) -> int:
        size = message_bytes(self.n_arms + self.message_size)
        drop_flags = len(self.slots) if self.rules else 0
        return self.rounds_in_flight * (self.n_agents * size + drop_flags)

    @property
    def most_messages(self) -> int:
        """What an episode sends if nobody is ever silent."""
        return self.horizon * 2 * self.network.n_links

    @property
    def message_bits(self) -> int:
        """The sender, round and arm in the fewest whole bits, and 64 for each float."""
        ranges = [self.n_agents, self.horizon, self.n_arms if "arm" in self.share else 1]
        floats = self.message_size + ("loss" in self.share) + self.n_arms * ("probs" in self.share)
        return sum((n - 1).bit_length() for n in ranges) + FLOAT_BITS * floats


def games_of(settings: Settings, losses: Sequence[Any]) -> list[Game]:
    """A game for each of `losses`. Arms and rounds that one of them fixes hold for all."""
    adversaries = [load_adversary(choice, settings.shuffle) for choice in losses]
    arms = next((each.fixed_arms for each in adversaries if each.fixed_arms), None)
    rounds = min((each.max_horizon for each in adversaries if each.max_horizon), default=None)
    shared = replace(settings, n_arms=settings.n_arms or arms, horizon=settings.horizon or rounds)
    first = Game.of(replace(shared, losses=adversaries[0]))
    others = (Game.of(replace(shared, losses=each), first.network) for each in adversaries[1:])
    return [first, *others]


def network_of(graph: Any, delay: int | str, delay_unit: float | None, hops: int) -> Network:
    return relayed(build_network(load_links(graph), delay, delay_unit), int(hops))


def message_bytes(n_floats: int) -> int:
    """An upper bound on the memory of one message: K + M floats and five other fields."""
    return 8 * (n_floats + 5)
