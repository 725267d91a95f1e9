"""What this process has proved so far."""

import hashlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import cloudpickle

from baselines.engine.team import Team
from baselines.toolkit.kernels.reach import Reach
from baselines.toolkit.marking import acting_alike
from coop_mab_env.backend import Game, Synthetic

_proved: dict[Hashable, Reach] = {}


class Claim(NamedTuple):
    """That a class compiles faithfully, with some parameters and on some network."""

    cls: type
    key: Hashable
    """It is the same for each `jit(cls)` of one class."""

    @classmethod
    def of(cls, policy: type, team: Team, game: Game, pad_inbox: bool) -> "Claim":
        network = game.network
        seating = [(g.agents, dict(g.params)) for g in team.groups if g.target is policy]
        sizes = game.n_arms, game.horizon, game.drop_probability, game.separate_losses, pad_inbox
        # One adversary is much like another, but losses of 0 and 1 hide a cut to whole numbers.
        rules: Any = sizes, game.message_size, game.share, isinstance(game.adversary, Synthetic)
        try:
            content = cloudpickle.dumps((seating, network.start, network.sender, network.delay))
        except Exception:  # nothing then shows that a parameter is the same as before
            return cls(policy, object())
        return cls(policy, (acting_alike(policy)[-1], rules, hashlib.sha256(content).digest()))

    @property
    def is_proved(self) -> bool:
        """Not if a method, a helper or a global that `act` reads has changed since."""
        return self.key in _proved and _proved[self.key].is_current()

    def record(self, reach: Reach) -> None:
        _proved[self.key] = reach
