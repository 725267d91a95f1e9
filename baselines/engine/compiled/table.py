"""What the compiled loop and the policies in it share."""

from typing import Any, NamedTuple

import numpy as np

from baselines.toolkit.kernels.lanes import padded
from baselines.toolkit.kernels.mail import Mail, check_mail_size, empty_mail
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.game import Game


class Table(NamedTuple):
    mail: Mail
    said: Floats
    """By row of the mail, then by sender: the agents' own messages."""
    probs: Floats
    """The coming round's distributions; `written` and `silent` also wait for it."""
    written: Floats
    silent: Bools
    """By the receiver's slot. Empty if no policy can hold a message back."""
    reverse: Ints
    n_unsent: Ints
    acting: Ints
    """The agent that was last asked, and the rounds played by then."""
    n_arms: int
    padded_slots: int
    shares_arm: bool
    shares_loss: bool
    shares_probs: bool


def lay_table(game: Game, pad_inbox: bool, listening: bool, talking: bool) -> Table:
    """`listening`: some policy reads its neighbours. `talking`: some may write or keep silent."""
    network, size = game.network, game.message_size * talking
    links = (network.start, network.sender, network.delay) if listening else _alone(game.n_agents)
    mail = empty_mail(
        *links, game.n_arms, game.horizon, listening and (bool(game.rules) or talking)
    )
    check_mail_size(mail.arm.size, game.n_arms + size)
    return Table(
        mail,
        np.zeros((*mail.arm.shape, size)),
        padded((game.n_agents,), game.n_arms, 1 / game.n_arms, 0),
        np.zeros((game.n_agents, size)),
        np.zeros(len(network.sender) * talking, bool),
        network.slots.reverse if talking else np.zeros(0, np.int64),
        np.zeros(1, np.int64),
        np.zeros(2, np.int64),
        game.n_arms,
        network.slots.widest * pad_inbox,
        *(fact in game.share for fact in ("arm", "loss", "probs")),
    )


def own_slots_only(mail: Mail) -> Mail:
    """The same messages, as a policy that ignores its neighbours reads them."""
    start, sender, delay = _alone(mail.arm.shape[1])
    unsigned: dict[str, Any] = {
        "start": start.astype(np.uint32),
        "sender": sender.astype(np.uint32),
    }
    return mail._replace(**unsigned, delay=delay, lost=np.zeros((0, 0), bool))


def _alone(n_agents: int) -> tuple[Ints, Ints, Ints]:
    return np.arange(n_agents + 1), np.arange(n_agents), np.zeros(n_agents, np.int64)
