"""Losses written down in advance."""

from __future__ import annotations

import copy
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.losses.adversary import Adversary, first_outside
from coop_mab_env.losses.tabular.frames import widened_frame

MAX_VALUES = 100_000_000
Rescale = Sequence[float] | str | None


class LossTable(Adversary):
    """A (rounds, arms) table, played from its first row with its columns in their order.

    A (rounds, agents, arms) table gives each agent its own losses, and so does a DataFrame with a
    row for each round and agent.

    Args:
        values: An array, nested lists or a DataFrame, whose columns then name the arms. It is
            copied.
        arm_names: A name for each arm.
        rewards: The values are rewards, so a loss is 1 minus the (rescaled) value.
        rescale: The range `(low, high)` to map onto [0, 1], or "auto" for the table's own.
    """

    agent_names: tuple[str, ...] | None = None
    """What a table with a column of agents calls them."""

    def __init__(
        self,
        values: Any,
        arm_names: Sequence[str] | None = None,
        *,
        rewards: bool = False,
        rescale: Rescale = None,
    ) -> None:
        if hasattr(values, "columns") and math.prod(values.shape):
            check_table_size(math.prod(values.shape))
            if widened := widened_frame(values):
                values, agents, names_found = widened
                self.agent_names = tuple(agents) if agents else None
                arm_names = names_found if arm_names is None else arm_names
        table = _as_table(values)
        n_arms = table.shape[-1]
        names = getattr(values, "columns", range(n_arms)) if arm_names is None else arm_names
        if len(names) != n_arms:
            raise ValueError(f"There are {len(names)} arm names for {n_arms} columns.")
        self.arm_names = tuple(map(str, names))
        self.notes = to_losses(table, rewards, rescale, _place)
        table.flags.writeable = False
        self.values = table
        self.max_horizon, self.fixed_arms = len(table), n_arms
        if table.ndim == 3:
            self.fixed_agents = table.shape[1]

    @property
    def description(self) -> str:
        """What was read, and what was done to it."""
        agents = f"{self.fixed_agents:,} agents, " if self.fixed_agents else ""
        size = f"{self.max_horizon:,} rounds, {agents}{self.fixed_arms} arms"
        return "; ".join([size, *self.notes])

    def losses(self, rounds: Ints) -> Floats:
        return self.values[rounds[0] - 1 : rounds[-1]]

    def in_order_of(self, labels: Sequence[str], nodes: Sequence[Any]) -> LossTable:
        """With each agent's losses at its own place, if the names are the labels or the nodes."""
        names = self.agent_names
        if names is None or tuple(labels) == names or len(labels) != len(names):
            return self
        if [re.sub("^agent_", "", name) for name in names] == list(map(str, range(len(names)))):
            _warn_if_nodes_too(names, [*map(str, nodes)])
            return self
        known = [*labels, *map(str, nodes)]
        spelled = labels if set(labels) == set(names) else known[len(labels) :]
        if set(spelled) != set(names):
            alike = {name.casefold() for name in known} & {name.casefold() for name in names}
            if alike and not all(map(str.isdecimal, names)):
                raise ValueError(
                    f"The losses name the agent {min(set(names) - set(labels))!r}, which the "
                    "graph lacks. Use the graph's labels, or number the agents from 0."
                )
            return self
        place = {name: number for number, name in enumerate(names)}
        table = LossTable(self.values[:, [place[name] for name in spelled]], self.arm_names)
        table.agent_names, table.notes = tuple(labels), self.notes
        return table

    def __deepcopy__(self, memo: dict[int, Any]) -> LossTable:
        return copy.copy(self)  # episodes share the read-only values


def _warn_if_nodes_too(numbers: Sequence[str], nodes: list[str]) -> None:
    if set(numbers) == set(nodes) and [*numbers] != nodes:
        agent = next(place for place, node in enumerate(nodes) if node != numbers[place])
        warnings.warn(
            f"The losses' numbers are taken as agents, not as nodes, and agent_{agent} is the node "
            f"{nodes[agent]}. If they mean nodes, add the graph's nodes in rising order; if they "
            "mean agents, write agent_0 and so on.",
            stacklevel=1,
        )


def _place(row: int, *others: int) -> str:
    *agent, arm = others
    return f"round {row + 1}, {f'agent {agent[0]}, ' if agent else ''}arm {arm}"


def check_table_size(n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise ValueError(
            f"The table has {n_values:,} values or more, past the limit of {MAX_VALUES:,}. "
            "Use fewer rounds or arms."
        )


def check_table_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or min(shape) < 1 or shape[-1] < 2:
        raise ValueError(
            f"The loss table has shape {shape}. It needs a row for each round, and a column for "
            "each of at least 2 arms; or the shape (rounds, agents, arms)."
        )
    check_table_size(math.prod(shape))


def _as_table(values: Any) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError("The loss table's rows differ in length. Give each K values.") from None
    check_table_shape(array.shape)
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError(array.dtype)
        # A masked value is a hole, whatever number lies beneath it.
        masked = np.ma.isMaskedArray(values)
        return np.array(values.astype(float).filled(np.nan) if masked else array, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"The loss table holds values that are not real numbers ({array.dtype}). "
            "Drop its dates and labels."
        ) from None


def to_losses(
    table: Floats, rewards: bool, rescale: Rescale, place: Callable[..., str]
) -> list[str]:
    """Check a table and convert it in place, as declared. Return what was done."""
    checks.flag("rewards", rewards)
    largest = np.finfo(float).max
    if hole := first_outside(table, -largest, largest):
        raise ValueError(
            f"The value at {place(*hole)} is {'NaN' if np.isnan(table[hole]) else 'infinite'}. "
            "Every round needs a number for every arm: fill it in or remove the row."
        )
    low, high = declared_range(table, rescale)
    if outlier := first_outside(table, low, high):
        raise ValueError(
            f"The value at {place(*outlier)} is {table[outlier]:.15g}, outside "
            f"[{low:g}, {high:g}]. Correct it, or declare the table's range with "
            "rescale=(LOW, HIGH) (--rescale LOW,HIGH)."
        )
    notes = []
    if rescale is not None:
        table -= low
        table /= high - low
        notes.append(f"rescaled from [{low:g}, {high:g}]")
    if rewards:
        np.subtract(1, table, out=table)
        notes.append("rewards turned into losses")
    return notes


def declared_range(table: Floats, rescale: Any) -> tuple[float, float]:
    if rescale is None:
        return 0, 1
    if isinstance(rescale, str) and rescale == "auto":
        if table.min() == table.max():
            raise ValueError("All values are equal, so they have no range. Give LOW and HIGH.")
        rescale = table.min(), table.max()
    pair = np.shape(rescale) == (2,) and all(map(checks.is_number, rescale))
    if not pair or not 0 < float(rescale[1]) - float(rescale[0]) < np.inf:
        raise ValueError(f"rescale must be 'auto' or (LOW, HIGH) with LOW < HIGH, not {rescale!r}.")
    return float(rescale[0]), float(rescale[1])
