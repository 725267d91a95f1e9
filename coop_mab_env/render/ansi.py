"""A frame as text."""

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.text import printable


def in_flight(episodes: Episodes) -> Ints:
    """How many messages are on their way to each slot."""
    were_all_sent: Ints = np.minimum(episodes.game.slots.delay, episodes.round)
    return were_all_sent - episodes.ring.n_unsent_in_flight(episodes.round)


def headline(episodes: Episodes) -> str:
    return (
        f"Round {episodes.round:,} of {episodes.game.horizon:,}   "
        f"mean regret {episodes.regret().mean():.1f}   "
        f"{in_flight(episodes).sum():,} messages in flight"
    )


def text_frame(episodes: Episodes) -> str:
    network = episodes.game.network
    incoming = np.add.reduceat(in_flight(episodes), network.slots.start[:-1])
    regret = episodes.regret()
    lines = [headline(episodes), f"agent  {'node':<16}  arm    regret  incoming  neighbours"]
    for agent, neighbours in enumerate(network.neighbour_lists()):
        arm = episodes.arms[agent] if episodes.round else "-"
        shown = " ".join(map(str, neighbours[:10])) + " ..." * (len(neighbours) > 10)
        lines.append(
            f"{agent:>5}  {printable(network.labels[agent]):<16.16}  {arm:>3}  "
            f"{regret[agent]:>8.1f}  {incoming[agent]:>8}  {shown}"
        )
    return "\n".join(lines)
