"""Tell a user when a game or a rate is not one that a policy was made for."""

import warnings
from collections.abc import Collection

from baselines.errors import GameMismatchWarning
from baselines.theory.centers import check_two_way
from coop_mab_env import Seat, checks
from coop_mab_env.core.game import SMALLER_GAME

_LEAST_RATE, _MOST_RATE = 1e-12, 1e6


def rate_or_default(learning_rate: float | None, default: float) -> float:
    """Return the user's learning rate after checking it, or the default if it is None.

    Args:
        learning_rate: What the user gave.
        default: The policy's own rate.
    """
    if learning_rate is None:
        return default
    if not _LEAST_RATE <= checks.positive_number("learning_rate", learning_rate) <= _MOST_RATE:
        raise ValueError(
            f"learning_rate must lie from {_LEAST_RATE:g} to {_MOST_RATE:g}, not {learning_rate!r}."
        )
    return float(learning_rate)


def require(
    seat: Seat,
    name: str,
    *,
    message_size: int = 0,
    share: Collection[str] = (),
    gossip: bool = False,
    prompt: bool = False,
    two_way: bool = False,
    independent: bool | None = None,
    memory: int = 0,
    all_arms: bool = False,
    collisions: bool | str | None = None,
) -> None:
    """Refuse a game that a policy cannot play, with an error that names the argument to change.

    Call it in `__init__`, or in a static method `check_game(seat)`, which runs before any work.

    Args:
        name: What to call the policy in the error.
        message_size: The number of floats that the policy writes.
        share: The fields that it reads from its neighbours, of "arm", "loss" and "probs".
        gossip: It needs `prompt` and `two_way`, and every message to be sent and to arrive.
        prompt: A message must arrive in the round it is sent, over one link, or not at all.
        two_way: Every agent must be heard by those that it hears.
        independent: Whether it assumes that agents' losses are drawn separately, or that they are
            shared. The other kind only gets a warning.
        memory: About how many numbers each agent holds. All together must fit in memory.
        all_arms: Every agent must be able to play every arm.
        collisions: The value that the game's argument of that name must have.
    """
    checks.within_memory_limit(f"The memory of {name}", 8 * memory * seat.n_agents, SMALLER_GAME)
    if seat.message_size < message_size:
        raise ValueError(
            f"{name} writes {message_size} numbers into each message, but the game has "
            f"message_size={seat.message_size}. Set message_size={message_size} (--message-size)."
        )
    if all_arms and seat.arm_sets:
        raise ValueError(
            f"{name} needs every agent to have every arm. Leave available (--available) out, or "
            "play a policy that learns within its own arms, such as dftrl or coop-ucb."
        )
    if collisions not in (None, seat.collisions):
        raise ValueError(
            f"{name} is for a game with collisions={collisions!r}, but this one has "
            f"collisions={seat.collisions!r}. Set that (--collisions {str(collisions).lower()})."
        )
    if withheld := [fact for fact in share if fact not in seat.share]:
        raise ValueError(
            f"{name} reads its neighbours' {' and '.join(withheld)}, which the game withholds. "
            f"Add {', '.join(map(repr, withheld))} to share (--share)."
        )
    if gossip or prompt:
        needs = {
            "delay=0 (--delay)": max(seat.delays, default=0) <= seat.jitter,
            "drop_probability=0 (--drop-probability)": not (gossip and seat.drop_probability),
            "hops=1 (--hops)": seat.network.relayed_over is None,
            "jitter=0 (--jitter)": not seat.jitter,
            "links=None (no --links or --contacts)": not (gossip and seat.changing_links),
            "awake=None (no --awake)": not (gossip and seat.sleepers),
        }
        if unmet := [argument for argument, met in needs.items() if not met]:
            raise ValueError(
                f"{name} takes one gossip step a round, with each neighbour on the graph. "
                f"Set {' and '.join(unmet)}."
            )
    if gossip or two_way:
        check_two_way(seat.network, name)
    if independent not in (None, seat.independent) and seat.n_agents > 1:
        mismatch = (
            f"{name} counts every agent's loss as a fresh sample, but here agents share their "
            "losses, so it is too sure of itself. Set independent=True (--independent)."
            if independent
            else f"{name} counts an arm once a round, as if all agents had the same loss on it, "
            "but here they differ. It was made for independent=False, and losses without an "
            "axis of agents."
        )
        warnings.warn(mismatch, GameMismatchWarning, stacklevel=1)
