"""Remember which classes this process has proved, and for which games."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from baselines.compiler.contents import BLIND, content_digest
from baselines.compiler.decorator import acting_alike
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.proof.surroundings import fingerprints, named_values
from baselines.compiler.unseen import unseen
from coop_mab_env import Adversary, LossTable
from coop_mab_env.core.game import Game

_proved: dict[Hashable, tuple[Dependencies, dict[str, bytes]]] = {}
_refuted: set[Hashable] = set()


@dataclass(frozen=True)
class Claim:
    """That a class compiles faithfully, with some parameters and in some game."""

    cls: type
    key: Hashable
    """It is the same for each `jit(cls)` of one class."""
    surroundings: dict[str, bytes] = field(compare=False)

    @classmethod
    def of(
        cls,
        policy: type,
        seating: Any,
        game: Game,
        pad_inbox: bool,
        any_losses: bool,
        surroundings: dict[str, bytes],
    ) -> "Claim":
        """`seating` lists the agents and the parameters of each group that plays `policy`."""
        network = game.network
        slots = network.slots
        arrays = slots.start, slots.sender, slots.delay, network.directed
        rules = game.options, game.separate_losses, pad_inbox
        losses = None if any_losses else _losses_of(game.adversary)
        try:
            content = cloudpickle.dumps((seating, arrays, rules, losses))
        except Exception:  # nothing then shows that a parameter is the same as before
            return cls(policy, object(), {})
        key = acting_alike(policy)[-1], hashlib.sha256(content).digest()
        return cls(policy, key, surroundings)

    @property
    def is_proved(self) -> bool:
        """Not if the class's code, or a value that it names, has changed since or may have."""
        if self.key not in _proved or self.key in _refuted:
            return False
        dependencies, surroundings = _proved[self.key]
        if BLIND in self.surroundings or unseen(dependencies):
            return False
        return surroundings.items() <= self.surroundings.items() and dependencies.is_current()

    def refute(self) -> None:
        """From now on each call proves it, so that a luckier seed does not clear it."""
        _refuted.add(self.key)

    def record(self, dependencies: Dependencies) -> None:
        """What the class changes itself, such as a count of its instances, is left out."""
        now = surroundings_of(self.cls)
        _proved[self.key] = dependencies, dict(now.items() & self.surroundings.items())


def surroundings_of(policy: type) -> dict[str, bytes]:
    """The parts stand beside the whole, for a class that changes one of them itself."""
    whole = content_digest(acting_alike(policy)[-1])
    title = BLIND if whole.startswith(BLIND) else "the whole class"
    return fingerprints(named_values(policy)) | {title: whole.encode()}


def _losses_of(adversary: Adversary) -> Any:
    """Other losses lead a class down other branches, so each adversary needs its own proof."""
    if type(adversary) is LossTable:
        return hashlib.sha256(adversary.values.data).digest()
    return adversary
