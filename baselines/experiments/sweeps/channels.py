"""What an entry's messages hold in the `messages` track, where it pays for each field in bits."""

from collections.abc import Mapping
from typing import Any

from baselines.actors.policy import FeaturePolicy
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import builtin_name
from baselines.teams.team import Team
from coop_mab_env import checks

_EXAMPLE = 'channel = {"message_size": 4, "share": ()}'


def channel_of(entry: Contender, offered: Mapping[str, Any]) -> dict[str, Any]:
    """A policy's `channel` attribute may narrow the `message_size` and `share` that are offered.

    A team's messages hold all that any of its members needs.
    """
    members = entry.policy.values() if isinstance(entry.policy, Mapping) else [entry.policy]
    targets = [Team.of(member, entry.params, 1).groups[0].target for member in members]
    channels = [{**offered, **_own_channel(target, entry, offered)} for target in targets]
    shared = dict.fromkeys(fact for channel in channels for fact in channel["share"])
    return {"message_size": max(c["message_size"] for c in channels), "share": tuple(shared)}


def _own_channel(target: Any, entry: Contender, offered: Mapping[str, Any]) -> dict[str, Any]:
    channel = getattr(target, "channel", None)
    if isinstance(target, FeaturePolicy):
        channel = target.channel_for(offered["n_arms"])
    if channel is None:
        return _built_in_channels(offered["n_arms"]).get(builtin_name(target) or "", {})
    if not isinstance(channel, Mapping) or channel.keys() - {"message_size", "share"}:
        raise ValueError(f"The channel of {entry.label!r} is {channel!r:.60}. Write {_EXAMPLE}.")
    size, share = ({**offered, **channel}[name] for name in ("message_size", "share"))
    size = checks.whole_number(
        f"The message_size of {entry.label!r}", size, 0, offered["message_size"]
    )
    if not isinstance(share, list | tuple) or any(fact not in offered["share"] for fact in share):
        raise ValueError(
            f"The channel of {entry.label!r} shares {share!r:.60}, but this track offers only "
            f"{offered['share']}. Give a tuple of those, or ()."
        )
    return {"message_size": size, "share": tuple(share)}


def _built_in_channels(n_arms: int) -> dict[str, dict[str, Any]]:
    """Of the policies that read no fact of their neighbours."""
    sizes = {"fedexp3": n_arms, "dducb": 2 * n_arms, "gosine": 1}
    sizes |= dict.fromkeys(("exp3", "exp3-ix", "tsallis-inf", "uniform"), 0)
    return {name: {"message_size": size, "share": ()} for name, size in sizes.items()}
