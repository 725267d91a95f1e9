"""The classes that earlier releases named in the pickle of a policy from `as_policy`."""

from typing import Any

from baselines.actors.policy import FeaturePolicy
from baselines.learned.playing.policy import as_policy
from baselines.learned.playing.sb3_actor import to_double as _to_double

__all__ = ["LearnedPolicy", "LibraryPlayer", "Player", "_to_double", "as_policy"]


class Player:
    """Only receives the pickled attributes."""


LibraryPlayer = Player


class LearnedPolicy(FeaturePolicy):
    def __setstate__(self, state: dict[str, Any]) -> None:
        if player := state.get("player"):
            options = {
                "normalize": state["scaling"] or False,
                "deterministic": player.deterministic,
            }
            names = dict.fromkeys(("name", "__name__"), state["name"])
            state = vars(as_policy(player.network, **options)) | names
        vars(self).update(state)
