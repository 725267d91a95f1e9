"""What a policy's messages hold, where it pays only for the fields that it declares."""

from collections.abc import Iterable, Mapping
from typing import Any

from baselines.actors.policy import FeaturePolicy
from baselines.policies.catalog import builtin_name
from coop_mab_env import checks
from coop_mab_env.core.settings import FACTS, MAX_MESSAGE_SIZE

_EXAMPLE = 'channel = {"message_size": 4, "share": ()}'
_LONE = ("exp3", "exp3-ix", "tsallis-inf", "uniform", "selfish-klucb", "mctopm")


def channel_of(targets: Iterable[Any], label: str, offered: Mapping[str, Any]) -> dict[str, Any]:
    """A policy's `channel` attribute may narrow the `message_size` and `share` that are offered.

    Args:
        targets: The members of a team, whose messages hold all that any of them needs.
        offered: The game's `n_arms` and `share`, and its `message_size` if it limits that.
    """
    channels = [_own_channel(target, label, offered) for target in targets]
    shared = dict.fromkeys(fact for channel in channels for fact in channel["share"])
    return {"message_size": max(c["message_size"] for c in channels), "share": tuple(shared)}


def _own_channel(target: Any, label: str, offered: Mapping[str, Any]) -> dict[str, Any]:
    n_arms, most = offered["n_arms"], offered.get("message_size", MAX_MESSAGE_SIZE)
    if name := builtin_name(target):  # if it needs more than is offered, its own check says so
        size, facts = _built_in_channel(name, n_arms)
        share = tuple(fact for fact in facts if fact in offered["share"])
        return {"message_size": min(size, most), "share": share}
    channel = getattr(target, "channel", None)
    if isinstance(target, FeaturePolicy):
        channel = target.channel_for(n_arms)
    channel = {} if channel is None else channel
    if not isinstance(channel, Mapping) or channel.keys() - {"message_size", "share"}:
        raise ValueError(f"The channel of {label!r} is {channel!r:.60}. Write {_EXAMPLE}.")
    size = channel.get("message_size", offered.get("message_size", 0))
    size = size(n_arms) if callable(size) else size
    size = checks.whole_number(f"The message_size of {label!r}", size, 0, MAX_MESSAGE_SIZE)
    if size > most:
        raise ValueError(
            f"The message_size of {label!r} is {size:,}, but this game offers only {most:,}. Ask "
            "for less, or in a game of your own leave message_size out."
        )
    share = channel.get("share", offered["share"])
    if not isinstance(share, list | tuple) or any(fact not in offered["share"] for fact in share):
        raise ValueError(
            f"The channel of {label!r} shares {share!r:.60}, but this game offers only "
            f"{offered['share']}. Give a tuple of those, or ()."
        )
    return {"message_size": size, "share": tuple(share)}


def _built_in_channel(name: str, n_arms: int) -> tuple[int, tuple[str, ...]]:
    """The numbers that it writes, and the facts that it reads.

    They are not class attributes, which a subclass that listens to more would inherit.
    """
    return {
        **dict.fromkeys(_LONE, (0, ())),
        **dict.fromkeys(("coop-ucb", "coop-thompson"), (0, ("arm", "loss"))),
        **dict.fromkeys(("consensus-ucb", "dec-thompson"), (2 * n_arms, ("arm", "loss"))),
        "fedexp3": (n_arms, ()),
        "dducb": (2 * n_arms, ()),
        "gosine": (1, ()),
    }.get(name, (0, FACTS))
