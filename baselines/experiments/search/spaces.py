"""The values that `tune` may give one parameter."""

import inspect
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.teams.team import Team
from coop_mab_env import checks


@dataclass(frozen=True)
class Axis:
    name: str
    values: Sequence[Any]
    kind: str

    @classmethod
    def of(cls, name: str, values: Any, team: Team) -> "Axis":
        if isinstance(values, list | range | np.ndarray) and len(values):
            return cls(
                name, values.tolist() if isinstance(values, np.ndarray) else values, "choice"
            )
        pair = isinstance(values, tuple) and len(values) == 2 and all(map(checks.is_number, values))
        if not pair or not values[0] < values[1]:
            raise ValueError(
                f"The space of {name} is {values!r:.200}. Give a range (low, high) of finite "
                "numbers with low < high, or a list of choices."
            )
        whole = all(isinstance(end, int) for end in values) and _takes_integers(team, name, *values)
        return cls(name, values, "whole" if whole else "real")

    def at(self, place: float) -> Any:
        if self.kind == "choice":
            return self.values[min(int(place * len(self.values)), len(self.values) - 1)]
        low, high = self.values
        logarithmic = 0 < 10 * low <= high
        value = low * (high / low) ** place if logarithmic else low + (high - low) * place
        if self.kind == "whole":
            return round(value)
        digits = 3 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)) - 0.5))
        return min(max(float(f"{value:.{digits}g}"), float(low)), float(high))

    def is_at_an_end(self, value: Any) -> bool:
        """Whether a better value may lie outside the range."""
        return self.kind != "choice" and not self.at(0.02) < value < self.at(0.98)


def corners(axes: Sequence[Axis]) -> list[dict[str, Any]]:
    """A few candidates that together hold every listed value, and both ends of every range."""
    turns = range(max((len(axis.values) for axis in axes), default=0))
    return [{axis.name: axis.values[turn % len(axis.values)] for axis in axes} for turn in turns]


def _takes_integers(team: Team, name: str, low: int, high: int) -> bool:
    """Whether a range with whole ends holds whole numbers alone, by the policy's own hints."""
    hints = []
    for group in team.groups:
        parameter = inspect.signature(group.target).parameters.get(name)
        if parameter:
            # `epsilon=0` says little, where (0, 1) would leave two values to search.
            is_weak = type(parameter.default) is int and high - low == 1
            hints += [str(parameter.annotation), "" if is_weak else str(type(parameter.default))]
    hint = " ".join(hints)
    if "float" in hint:
        return False
    if re.search(r"\b(int|bool)\d*\b", hint):
        return True
    if high - low > 1:
        warnings.warn(
            f"{name} is searched over the whole numbers from {low} to {high}. For all numbers "
            f"between them, write the ends as {low}.0 and {high}.0; to keep whole ones, annotate "
            f"it as {name}: int.",
            stacklevel=1,
        )
    return high - low > 1
