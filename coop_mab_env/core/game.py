"""A checked description of one game: everything but the seed."""

from dataclasses import dataclass

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Ints
from coop_mab_env.core.network import Network, build_network
from coop_mab_env.core.settings import DEFAULT_ARMS, DEFAULT_HORIZON, MAX_ARMS, Settings
from coop_mab_env.graphs import load_graph
from coop_mab_env.losses import Adversary, load_adversary

FLOAT_BITS = 64
SMALLER_GAME = "Use a shorter delay, fewer arms or fewer agents."


@dataclass(frozen=True, eq=False)
class Game:
    network: Network
    adversary: Adversary
    n_arms: int
    horizon: int
    drop_probability: float

    @classmethod
    def of(cls, settings: Settings, network: Network | None = None) -> "Game":
        """`network` spares building again what `settings` describes."""
        adversary = load_adversary(settings.losses, settings.shuffle)
        if network is None:
            graph = load_graph(settings.graph)
            network = build_network(graph, settings.delay, settings.delay_unit)
        return cls(
            network=network,
            adversary=adversary,
            n_arms=int(settings.n_arms or adversary.fixed_arms or DEFAULT_ARMS),
            horizon=int(settings.horizon or adversary.max_horizon or DEFAULT_HORIZON),
            drop_probability=float(settings.drop_probability),
        )

    def __post_init__(self) -> None:
        arms, rounds = self.adversary.fixed_arms, self.adversary.max_horizon
        checks.whole_number("n_arms", self.n_arms, 2, MAX_ARMS)
        if arms not in (None, self.n_arms):
            raise ValueError(
                f"The losses have {arms} arms, but n_arms is {self.n_arms}. "
                "Leave n_arms out to use theirs."
            )
        if rounds is not None and rounds < self.horizon:
            raise ValueError(
                f"The loss table has {rounds:,} rounds, fewer than the horizon of "
                f"{self.horizon:,}. Lower the horizon, or leave it out to play the whole table."
            )
        checks.within_memory_limit("The messages in flight", self.buffer_bytes, SMALLER_GAME)

    @property
    def n_agents(self) -> int:
        return self.network.n_agents

    @property
    def lossy(self) -> bool:
        return self.drop_probability > 0

    @property
    def rounds_in_flight(self) -> int:
        return rounds_in_flight(self.network.delay, self.horizon)

    @property
    def buffer_bytes(self) -> int:
        drop_flags = len(self.network.sender) if self.lossy else 0
        return self.rounds_in_flight * (self.n_agents * message_bytes(self.n_arms) + drop_flags)

    def communication(self, rounds: int) -> dict[str, int]:
        """Messages and bits sent in `rounds` rounds, whether or not they arrive.

        A message spells its sender, round and arm in the fewest whole bits, and its loss and K
        probabilities as 64-bit floats.
        """
        integers = sum((n - 1).bit_length() for n in (self.n_agents, self.horizon, self.n_arms))
        messages = 2 * self.network.n_links * rounds
        return {
            "messages": messages,
            "bits": messages * (integers + FLOAT_BITS * (1 + self.n_arms)),
        }


def rounds_in_flight(delays: Ints, horizon: int) -> int:
    """How many rounds of messages must be kept. A link slower than the game never delivers."""
    return int(np.max(delays, where=delays < horizon, initial=0)) + 1


def message_bytes(n_arms: int) -> int:
    """An upper bound on the memory of one message: K probabilities and five other fields."""
    return 8 * (n_arms + 5)
