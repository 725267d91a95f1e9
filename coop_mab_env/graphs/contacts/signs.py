"""What the cells of a contact list show about its columns."""

from collections.abc import Collection
from functools import cache

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.graphs.bare.grid import Grid
from coop_mab_env.graphs.contacts.times import holds_stamps, rough_times


class Signs:
    def __init__(self, body: Grid) -> None:
        self.body = body
        self.has_many_rows = len(body) >= 10
        """In fewer rows, any of these signs may show by chance."""
        self.n_values = cache(self._n_values)
        self._sample = body[:: len(body) // 2000 + 1]

    def _n_values(self, *columns: int) -> int:
        """The distinct values in these columns, where 2 and 2.0 count as one."""
        codes = np.concatenate([self.body.distinct(column) for column in columns])
        return int(np.count_nonzero(np.diff(np.sort(self.body.keys(codes))))) + 1

    def _numbers(self, column: int) -> Floats:
        """In rows from all over the list. Dates are in seconds, and what is unreadable is NaN."""
        return rough_times(self._sample, column)

    def holds_stamps(self, column: int) -> bool:
        return holds_stamps(self.body, column)

    def varies(self, column: int) -> bool:
        return self.n_values(column) > 1

    def never_repeats(self, column: int) -> bool:
        return len(self.body.distinct(column)) == len(self.body)

    def rises(self, column: int) -> bool:
        return self.varies(column) and bool((np.diff(self._numbers(column)) >= 0).all())

    def counts_rows(self, column: int) -> bool:
        steps = np.diff(self.body.values[self.body.column(column)])
        return len(steps) > 2 and bool((steps == 1).all())

    def overlap(self, one: int, other: int) -> float:
        """The share of the two columns' values that stand in both, as nodes do."""
        return (self.n_values(one) + self.n_values(other)) / self.n_values(one, other) - 1

    def n_loops(self, one: int, other: int) -> int:
        return int(np.count_nonzero(self.body.column(one) == self.body.column(other)))

    def often_equal(self, one: int, other: int) -> bool:
        return self.n_loops(one, other) > len(self.body) / 10

    def are_alike(self, one: int, other: int) -> bool:
        """Whether two columns may hold nodes of one kind: names, small numbers or long ones."""

        def kind(column: int) -> tuple[object, ...]:
            codes = self.body.distinct(column)
            has_fractions = (self.body.values[codes] % 1 > 0).any()
            return self.body.is_text[codes].any(), has_fractions, self.holds_stamps(column)

        return kind(one) == kind(other) or self.overlap(one, other) > 0.3

    def describes(self, column: int, other: int) -> bool:
        """Whether each value of `other` has one value in `column`, as a pupil has one class."""
        value_of, values = np.empty(len(self.body.words), np.int64), self._sample.column(column)
        value_of[self._sample.column(other)] = values
        return bool((value_of[self._sample.column(other)] == values).all())

    def describe(self, pair: tuple[int, int], nodes: tuple[int, int]) -> bool:
        """Whether a pair of columns after the nodes says something about each of them."""
        return (
            pair[0] > nodes[1]
            and self.n_values(*pair) < self.n_values(*nodes)
            and not (self.has_many_rows and all(map(self.never_repeats, nodes)))
            and all(map(self.describes, pair, nodes))
        )

    def keeps_time(self, column: int, stamps: int) -> bool:
        """Whether a column counts the same seconds as dates or Unix times, from its own start."""
        gaps = self._numbers(stamps) - self._numbers(column)
        return self.holds_stamps(stamps) and self.varies(column) and bool(np.ptp(gaps) == 0)

    def may_be_times(self, column: int, nodes: int, stamps: Collection[int]) -> bool:
        """Whether small numbers may be the times, though the columns `stamps` hold dates."""
        agrees = any(self.keeps_time(column, other) for other in stamps)
        return column < nodes and (agrees or self.rises(column))

    def follows(self, end: int, start: int) -> bool:
        """Whether a column lies a little after another in every row, as an end does."""
        starts = self._numbers(start)
        gaps = self._numbers(end) - starts
        if self.holds_stamps(start) != self.holds_stamps(end) or not (gaps.min() >= 0 < gaps.max()):
            return False
        return self.holds_stamps(start) or bool(np.median(gaps) <= np.ptp(starts))

    def lists_by_observer(self, observer: int, seen: int, time: int) -> bool:
        """Whether each of a few observers seems to list whom it saw, and when."""
        same = np.diff(self._sample.column(observer)) == 0
        times, others = (np.diff(self._numbers(column))[same] for column in (time, seen))
        if np.count_nonzero(times) >= 8 and (times >= 0).all() and (others < 0).any():
            return True
        n_observers, n_seen, n_times = map(self.n_values, (observer, seen, time))
        seldom_repeats = n_times > max(2 * n_observers, n_seen, len(self.body) / 2)
        are_few = self.has_many_rows and n_observers <= n_seen
        return are_few and seldom_repeats and self.overlap(seen, time) < 0.3
