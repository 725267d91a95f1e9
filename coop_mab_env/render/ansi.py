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
    whose = " of the honest" * bool(episodes.game.liars)
    return (
        f"Round {episodes.round:,} of {episodes.game.horizon:,}   "
        f"mean regret{whose} {episodes.mean_regret()[0]:.1f}   "
        f"{in_flight(episodes).sum():,} messages in flight"
    )


def text_frame(episodes: Episodes) -> str:
    game, dealt = episodes.game, episodes.last_dealt
    network, regret = game.network, episodes.regret()
    incoming = np.add.reduceat(in_flight(episodes), network.slots.start[:-1])
    heard = "hears" if network.directed else "neighbours"
    heard += " (down in brackets)" * (game.links is not None)
    lines = [headline(episodes), f"agent  {'node':<16}  arm    regret  incoming  {heard}"]
    down = dealt.down[0, network.edge_of] if dealt.down.size else np.zeros(len(network.sender))
    for agent, neighbours in enumerate(network.neighbour_lists()):
        arm = episodes.arms[agent] if episodes.arms[agent] >= 0 else "-"
        links = zip(neighbours[:10], down[network.start[agent] + 1 :], strict=False)
        shown = " ".join(f"({other})" if is_down else str(other) for other, is_down in links)
        shown += " ..." * (len(neighbours) > 10) + "  liar" * (agent in game.liars)
        shown += "  asleep" * bool(dealt.asleep.size and dealt.asleep[0, agent])
        lines.append(
            f"{agent:>5}  {printable(network.labels[agent]):<16.16}  {arm:>3}  "
            f"{regret[agent]:>8.1f}  {incoming[agent]:>8}  {shown}"
        )
    return "\n".join(lines)
