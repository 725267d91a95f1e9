"""Tables with a row for each round and agent, and perhaps for each arm too."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.losses.tabular.columns import TIME_NAME, Columns, is_whole
from coop_mab_env.reading import dates
from coop_mab_env.reading.text import chosen_columns

AGENT_NAME = re.compile(r"(?i)(agent|node|player|client)[\W_]?(id|idx|index|name)?")
ARM_NAME = re.compile(r"(?i)(arm|action)[\W_]?(id|idx|index|name)?")
_CLOCK_NAME = re.compile(r"(?i)hour|minute|second|quarter|episode|run|trial")
_NUMBERED = re.compile(r"(\D*)(\d+)")


@dataclass(frozen=True)
class Keys:
    """The columns that say where a row belongs."""

    round: int | None
    agent: int | None
    arm: int | None

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.round, self.agent, self.arm) if column is not None]


def find_keys(table: Columns, agent_column: int | str | None, arms: list[int]) -> Keys | None:
    """None for a table with a row for each round. `arms` are columns known to be no key."""

    def named(name: re.Pattern[str]) -> int | None:
        others = (column for column in range(table.width) if column not in arms)
        found = (c for c in others if name.fullmatch(table.name(c) or "?") and table.holds_ids(c))
        return next(found, None)

    agent = named(AGENT_NAME)
    if agent_column is not None:
        (agent,) = chosen_columns("agent_column", [agent_column], table.names, table.width)
    times = [c for c in range(table.width) if c not in (agent, *arms) and is_time(table, c)]
    round_ = max(times, key=lambda column: len(table.groups(column)[0]), default=None)
    arm = named(ARM_NAME)
    if len(set(table.numeric) - {round_, agent, arm} - _unnamed(table)) != 1 and len(arms) != 1:
        arm = None
    if agent is None and arm is None:
        return None
    return Keys(round_, agent, arm)


def _unnamed(table: Columns) -> set[int]:
    return {column for column in table.numeric if table.name(column) == ""}


def is_time(table: Columns, column: int) -> bool:
    if column in table.labels:
        first = next(iter(table.labels[column].words))
        return dates.is_date(first) or bool(TIME_NAME.fullmatch(table.name(column) or "?"))
    if not TIME_NAME.fullmatch(table.name(column) or "?"):
        return False
    cells = table.numbers(column)
    return is_whole(cells) or bool((np.diff(cells) >= 0).all())


def _is_time_or_clock(table: Columns, column: int) -> bool:
    return is_time(table, column) or bool(_CLOCK_NAME.fullmatch(table.name(column) or "?"))


def is_regular(groups: Ints) -> bool:
    """Whether the values come in turn, or all of one after all of another."""
    count = len(np.unique(groups))
    in_turn = np.array_equal(groups[count:], groups[:-count])
    return in_turn or int(np.count_nonzero(np.diff(groups))) < count


def repeats_as_agents(table: Columns, column: int) -> bool:
    """Whether a column that is no time gives each of its values as many rows, in good order."""
    if _is_time_or_clock(table, column):
        return False
    groups = table.groups(column)[1]
    counts = np.bincount(groups)
    return len(counts) > 1 and counts.min() == counts.max() > 1 and is_regular(groups)


def check_not_melted(table: Columns, arms: list[int], keys: Keys | None) -> None:
    """One column of losses is too few, unless another column says which arm each row is about."""
    if [table.name(arm) for arm in arms] == ["variable", "value"]:  # as pandas calls them
        arms = arms[1:]
    if len(arms) != 1 or (keys and keys.arm is not None):
        return
    taken = [*arms, *(keys.columns if keys else ())]
    for column in (c for c in range(table.width) if c not in taken and not is_time(table, c)):
        if table.holds_ids(column) and 1 < len(table.groups(column)[0]) < len(table.lines):
            raise ValueError(
                f"it has losses only in {table.title(arms[0])}. If {table.title(column)} names the "
                "arm of each row, call it 'arm'. Or pivot the table to a column for each arm."
            )


def check_not_long(table: Columns, arms: list[int], n_index: int = 0) -> None:
    if (column := hidden_agents(table, arms, n_index)) is not None:
        check_not_melted(table, [arm for arm in arms if arm != column], None)
        raise ValueError(
            f"each round has a row for each value of {table.title(column)}. If those are "
            "agents, pass agent_column= (--agent-column); if each row is a round, "
            "index_columns= (--index-columns)."
        )


def hidden_agents(table: Columns, arms: list[int], n_index: int = 0) -> int | None:
    """A column with each of whose values every round recurs once, as it would with agents.

    In the first `n_index` columns, a DataFrame's index, nearly every round is enough.
    """
    sizes = [len(table.groups(column)[0]) for column in range(n_index)]
    if n_index > 1 and min(sizes) > 1 and 2 * len(table.lines) > math.prod(sizes):
        for column in reversed(range(n_index)):
            if not _is_time_or_clock(table, column):
                return column
    others = [column for column in range(table.width) if column not in arms]
    times = [column for column in others if is_time(table, column)]
    for time in times:
        rounds, round_of = table.groups(time)
        for column in [*others, *arms[:1]] if 1 < len(rounds) < len(round_of) else ():
            if column in times or _CLOCK_NAME.fullmatch(table.name(column) or "?"):
                continue
            groups, group_of = table.groups(column)
            is_grid = len(rounds) * len(groups) == len(round_of)
            if is_grid and len(np.unique(round_of * len(groups) + group_of)) == len(round_of):
                return column
    return None


def widened(
    table: Columns, keys: Keys, values: Floats
) -> tuple[Floats, list[str] | None, list[str] | None]:
    """The (rounds, agents, arms) array, with its agents' names, and its arms' if rows give them."""
    agents, agent_of = _in_natural_order(table, keys.agent)
    arms, arm_of = _in_natural_order(table, keys.arm)
    series = agent_of * len(arms) + arm_of
    if keys.round is None:
        order = np.argsort(series, kind="stable")
        round_of = np.empty_like(series)
        round_of[order] = np.arange(len(series)) - np.searchsorted(series[order], series[order])
        rounds = [str(number + 1) for number in range(round_of.max() + 1)]
    else:
        rounds, round_of = _in_time_order(table, keys.round, series)
    shape = len(rounds), len(agents), len(arms)
    places = round_of * shape[1] * shape[2] + series
    order = np.argsort(places, kind="stable")
    wrong = np.flatnonzero(places[order] != np.arange(len(places)))
    if len(wrong) or len(places) < np.prod(shape):
        at = wrong[0] if len(wrong) else len(places)
        twice = at < len(places) and places[order[at]] < at
        t, agent, arm = np.unravel_index(at - twice, shape)
        who = [f"agent {agents[agent]}"] * (keys.agent is not None)
        who += [f"arm {arms[arm]}"] * (keys.arm is not None)
        raise ValueError(
            f"round {rounds[t]} has {'two rows' if twice else 'no row'} for {' and '.join(who)}. "
            "Give each one row a round. If each row is a round, list the arms with arm_columns= "
            "(--arm-columns) and leave agent_column out."
        )
    wide = values[order].reshape(*shape[:2], -1)
    if keys.agent is None:
        return wide[:, 0], None, arms
    return wide, agents, None if keys.arm is None else arms


def _in_time_order(table: Columns, column: int, series: Ints) -> tuple[list[str], Ints]:
    """Numbers and dates with the year first are sorted. Others must stand in their order."""
    names, places = _in_natural_order(table, column)
    if column not in table.labels or all(map(_NUMBERED.fullmatch, names)):
        return names, places
    for parse in (float, _moment_of):
        with suppress(ValueError):
            if np.isfinite(times := [*map(parse, names)]).all():
                order = np.argsort(times, kind="stable")
                return [names[place] for place in order], np.argsort(order)[places]
    by_series = np.argsort(series, kind="stable")
    if ((np.diff(places[by_series]) < 0) & (np.diff(series[by_series]) == 0)).any():
        raise ValueError(
            f"its rows are not in the order of {table.title(column)}, and times such as "
            f"{names[0]!r} cannot be sorted. Sort the rows, or write dates with the year first."
        )
    return names, places


def _moment_of(date: str) -> float:
    first_day = re.sub(r"^(\d{4})([-/])(\d\d?)$", r"\1\2\3\g<2>01", date)  # of a month
    return dates.whole_seconds(first_day) + dates.nanoseconds(date) / 1e9


def _in_natural_order(table: Columns, column: int | None) -> tuple[list[str], Ints]:
    """agent_2 comes before agent_10. Names that are not numbered keep the file's order."""
    if column is None:
        return [""], np.zeros(len(table.lines), np.int64)
    names, places = table.groups(column)
    numbered = [*map(_NUMBERED.fullmatch, names)]
    if not all(numbered) or len({found[1] for found in numbered if found}) > 1:
        return names, places
    order = np.argsort([int(found[2]) for found in numbered if found], kind="stable")
    return [names[place] for place in order], np.argsort(order)[places]
