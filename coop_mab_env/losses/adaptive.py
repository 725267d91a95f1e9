"""The adversaries that watch the play: a small family, and its two named members."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.losses.adversary import AdaptiveAdversary
from coop_mab_env.losses.synthetic import Shuffled
from coop_mab_env.play import Play


class Hunter(Shuffled, AdaptiveAdversary):
    """An adaptive adversary that singles out one arm, the target, by the team's mean chance of it.

    It is what `baselines.stress` finds with `adaptive=True`, and plays any horizon and any number
    of arms. Its defaults are those of "ambush".

    Args:
        opening: The losses of one random arm and of all the others, until the attack starts.
        start: The share of the horizon after which it takes its first target.
        aim: The target is the team's "rarest" arm of the last round, or its "favourite".
        attack: The losses of the target and of all the others.
        hold: The share of the horizon after which it takes a new target. 0 is every round.
        found: Once the target's chance is above this over K, all arms lose 0 until the next target
            is taken. With None, the attack never pauses.
        shuffle: Give the arms a new random order in each episode.
    """

    def __init__(
        self,
        opening: Sequence[float] = (0, 1),
        start: float = 0.25,
        aim: str = "rarest",
        attack: Sequence[float] = (0, 1),
        hold: float = 1,
        found: float | None = 0.5,
        *,
        shuffle: bool = True,
    ) -> None:
        super().__init__(shuffle=shuffle)
        checks.known_names("aim", [aim], ["rarest", "favourite"])
        self.opening, self.start = (
            _two_losses("opening", opening),
            checks.probability("start", start),
        )
        self.aim, self.attack = aim, _two_losses("attack", attack)
        self.hold = checks.probability("hold", hold)
        self.found = None if found is None else checks.positive_number("found", found)

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        self._first, self._held = self.timing(horizon)
        self._single_out(self.role.argmin(), self.opening)
        self._is_watching = False

    def timing(self, horizon: int) -> tuple[int, int]:
        """Return the number of rounds in the opening, and that for which a target is held."""
        first = int(round(self.start * horizon, 6))  # 0.29 × 100 falls just short of 29
        return first, max(round(self.hold * horizon), 1)

    def respond(self, last: Play) -> np.ndarray:
        takes_aim = last.round >= self._first and (last.round - self._first) % self._held == 0
        if takes_aim or self._is_watching:
            chances = np.add.reduce(last.probs) / len(last.probs)  # `mean` takes twice as long
            if takes_aim:
                rarest = self.aim == "rarest"
                target = np.lexsort((self.role, chances))[0] if rarest else chances.argmax()
                self._single_out(target, self.attack)
                self._is_watching = self.found is not None
            if self.found and chances[self._target] > self.found / self.n_arms:
                self._single_out(self._target, (0, 0))
                self._is_watching = False
        return self._losses

    def _single_out(self, target: Any, losses: Sequence[float]) -> None:
        # Booleans spare the game its check of their range.
        self._losses = np.full(self.n_arms, losses[1], bool if {*losses} <= {0, 1} else float)
        self._losses[target], self._target = losses[0], target

    @property
    def arguments(self) -> dict[str, Any]:
        """All but `shuffle`."""
        names = "opening", "start", "aim", "attack", "hold", "found"
        return {name: getattr(self, name) for name in names}

    def to_json(self, about: str = "") -> str:
        """Return the text of an adversary file, which `losses` takes, with the remark `about`."""
        head = json.dumps({"format_version": 2, "about": about, "shuffle": self.shuffle}, indent=2)
        return f'{head[:-2]},\n  "hunter": {json.dumps(self.arguments)}\n}}\n'

    def __repr__(self) -> str:
        return f"Hunter({', '.join(f'{name}={value!r}' for name, value in self.arguments.items())})"


class Ambush(Hunter):
    """Adaptive: the arm that the team has given up turns best, until the team finds it."""

    opening, start, aim, attack, hold, found = (0, 1), 0.25, "rarest", (0, 1), 1, 0.5

    def __init__(self, *, shuffle: bool = True) -> None:
        Shuffled.__init__(self, shuffle=shuffle)


class Chaser(Hunter):
    """Adaptive: the team's favourite arm of the last round loses 1, and the others lose 0."""

    opening, start, aim, attack, hold, found = (0, 1), 0, "favourite", (1, 0), 0, None

    def __init__(self, *, shuffle: bool = True) -> None:
        Shuffled.__init__(self, shuffle=shuffle)


def _two_losses(name: str, losses: Any) -> tuple[float, ...]:
    losses = losses.tolist() if isinstance(losses, np.ndarray) else losses
    if not isinstance(losses, list | tuple) or len(losses) != 2:
        raise ValueError(f"{name} is {losses!r:.60}. Give two losses: of one arm, and of the rest.")
    return tuple(checks.probability(f"A loss of {name}", loss) for loss in losses)
