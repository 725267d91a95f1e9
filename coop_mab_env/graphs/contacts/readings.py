"""The readings that fit the values of a contact list, where no name says what its columns hold.

Every reading is listed, and those that the values rule out are dropped. Of the rest, only a usual
one is ever taken: SocioPatterns puts the time before the nodes, and SNAP and KONECT after them.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

from coop_mab_env.graphs.contacts.signs import Signs
from coop_mab_env.graphs.contacts.times import cells_of_time, holds_times, holds_written_dates

Pair = tuple[int, int]
_MOST_COLUMNS = 12
"""Further columns are features of the contacts, unless they hold dates or Unix times."""


class Reading(NamedTuple):
    time: int
    ends: Pair
    end: int | None = None
    duration: int | None = None
    rivals: "Sequence[Reading]" = ()
    """Other readings that fit too."""
    is_certain: bool = True


class Ambiguous(ValueError):
    """`read_contacts` completes the message with the call for each reading."""

    def __init__(self, cause: str, readings: Sequence[Reading] = ()) -> None:
        super().__init__(cause)
        self.readings = readings


def read_by_values(
    signs: Signs, columns: list[int], time: int | None, ends: Pair | None, nodes_first: bool
) -> Reading:
    """Find among `columns` what is not yet known. `nodes_first` is a hint from the header."""
    body = signs.body
    inner = {cell for column in columns for cell in cells_of_time(body, column)[1:]}
    columns = [column for column in columns if column not in inner]
    columns[_MOST_COLUMNS:] = filter(signs.holds_stamps, columns[_MOST_COLUMNS:])
    undated = [c for c in columns if not holds_written_dates(body, c)]
    readings, usual = [], []
    for column in [c for c in columns if holds_times(body, c)] if time is None else [time]:
        others = [c for c in undated if c != column]
        pairs = [ends] if ends else [*pairwise(others)]
        if time is None and not ends and not (len(pairs) == 1 and signs.holds_stamps(column)):
            pairs = [pair for pair in pairs if not pair[0] < column < pair[1]]
        readings += [Reading(column, pair) for pair in pairs]
        is_aside = pairs and (column == columns[0] or pairs[0] == tuple(columns[:2]))
        if pairs and (ends or time is not None or is_aside):
            usual.append(Reading(column, pairs[0]))
    if not readings:
        raise Ambiguous("no column may hold times." if ends else "no two columns may hold nodes.")
    fitting = _sifted(signs, readings)
    chosen = [reading for reading in fitting if reading in usual]
    if not chosen:
        raise _ambiguity(signs, [*fitting, *usual[:1]])
    if len(chosen) > 1 and not ends and chosen[0].time == columns[0]:
        leaning = _side_of_the_time(signs, chosen[0], chosen[1], nodes_first)
        chosen = chosen[:1] if leaning > 0 else chosen[1:] if leaning < 0 else chosen
    default, rivals = chosen[0], [reading for reading in fitting if reading != chosen[0]]
    better = [rival for rival in rivals if _fits_better(signs, rival, default)]
    if time is not None and len(columns) > 2 and not signs.overlap(*default.ends):
        better = rivals  # nothing speaks for the first two
    if len(chosen) > 1 or better:
        raise _ambiguity(signs, list(dict.fromkeys([*chosen, *better])))
    # A column with a handful of values may hold a few observers, whatever the others share.
    is_timed = (
        time is not None or signs.holds_stamps(default.time) or signs.n_values(default.time) > 5
    )
    is_plain = bool(ends) or (is_timed and signs.are_alike(*default.ends))
    return default._replace(rivals=rivals, is_certain=is_plain and not rivals)


def _sifted(signs: Signs, readings: list[Reading]) -> list[Reading]:
    """Each test drops the readings that fail it, unless all do."""

    def keep(passes: Callable[[Reading], object]) -> None:
        readings[:] = [*filter(passes, readings)] or readings

    keep(lambda reading: signs.are_alike(*reading.ends))
    pairs = {reading.ends for reading in readings}
    keep(lambda reading: not any(signs.describe(reading.ends, pair) for pair in pairs))
    most = max(signs.overlap(*r.ends) * (not signs.often_equal(*r.ends)) for r in readings)
    if signs.has_many_rows and most > 0.3:
        keep(lambda reading: 4 * signs.overlap(*reading.ends) >= most)
    keep(lambda r: not any(signs.keeps_time(c, r.time) and signs.n_values(c) > 2 for c in r.ends))
    stamps = {reading.time for reading in readings if signs.holds_stamps(reading.time)}
    if stamps:
        keep(lambda r: r.time in stamps or signs.may_be_times(r.time, r.ends[0], stamps))
    # A constant after the nodes is a weight.
    keep(lambda r: r.time in stamps or r.time < r.ends[0] or signs.varies(r.time))
    return readings


def _side_of_the_time(signs: Signs, first: Reading, last: Reading, nodes_first: bool) -> int:
    """1 if the weaker signs allow the time to come first, −1 if they put it last, and else 0."""

    def sign(holds: Callable[[Reading], object]) -> int:
        return bool(holds(first)) - bool(holds(last))

    least = max(0.05, 2 * min(signs.overlap(*reading.ends) for reading in (first, last)))
    by_nodes = sign(lambda reading: signs.overlap(*reading.ends) > least)
    if by_stamps := sign(lambda reading: signs.holds_stamps(reading.time)):
        if by_stamps < 0 and not (
            signs.never_repeats(first.time) or signs.keeps_time(first.time, last.time)
        ):
            return -1
        return by_stamps * (by_stamps != -by_nodes)
    if nodes_first:
        return -(by_nodes <= 0)
    by_order = sign(lambda reading: signs.rises(reading.time))
    if by_nodes < 0:  # in a short file, a few small times may pass for nodes by chance
        return -(by_order - sign(lambda reading: signs.n_loops(*reading.ends)) < 0)
    return int(
        by_nodes > 0 or (by_order >= 0 and not signs.lists_by_observer(*last.ends, last.time))
    )


def _fits_better(signs: Signs, rival: Reading, default: Reading) -> bool:
    """Whether the default is absurd beside this rival."""
    if rival.time == default.time:
        return _has_better_nodes(signs, rival, default)
    if rival.ends == default.ends and signs.holds_stamps(rival.time):
        return not signs.holds_stamps(default.time) and not signs.keeps_time(
            default.time, rival.time
        )
    is_a_start = rival.time == default.ends[1] and signs.follows(rival.time + 1, rival.time)
    has_a_spare_column = len({default.time, *default.ends, rival.time, *rival.ends}) > 3
    return (is_a_start and signs.has_many_rows) or (
        has_a_spare_column and signs.counts_rows(default.time)
    )


def _has_better_nodes(signs: Signs, rival: Reading, default: Reading) -> bool:
    """Whether the default's first nodes seem to be row numbers, weights, ends or classes."""
    first, second = default.ends
    shared, shared_by_rival = signs.overlap(first, second), signs.overlap(*rival.ends)
    if signs.counts_rows(first) and not signs.counts_rows(second):
        return shared < 0.5 or shared_by_rival >= shared
    if signs.often_equal(*rival.ends):
        return False
    if not signs.has_many_rows:
        return default.time < rival.ends[0] == second and shared_by_rival > 2 * shared
    if signs.never_repeats(first) and not any(map(signs.never_repeats, rival.ends)):
        return True
    return shared_by_rival > 0 and (
        shared_by_rival > 2 * shared + 0.05
        or signs.follows(first, default.time)
        or (rival.ends[0] > second and signs.n_values(*rival.ends) > signs.n_values(first, second))
        or signs.n_loops(first, second) > 1 > signs.n_loops(*rival.ends)
    )


def _ambiguity(signs: Signs, readings: list[Reading]) -> Ambiguous:
    times = sorted({reading.time for reading in readings})
    readings = with_ends(signs, readings)
    if len(times) == 1:
        cause = "it does not show which two columns hold the nodes."
    elif len({reading.ends for reading in readings}) == 1 and readings[0].ends[0] < times[0]:
        cause = "several columns may hold times, or a start and an end or a duration."
    else:
        cause = f"its times may be in {' or in '.join(f'column {time + 1}' for time in times)}."
        cause += " They may be a start and an end." * (readings[0].end is not None)
    if signs.counts_rows(0):
        cause += " Its first column may only number the rows."
    return Ambiguous(cause, readings)


def with_ends(signs: Signs, readings: list[Reading]) -> list[Reading]:
    """First the readings in which one time is the end of the other, and then the given ones."""
    lasting = [
        start._replace(end=end.time)
        for start, end in permutations(readings[:6], 2)
        if start.ends == end.ends and signs.follows(end.time, start.time)
    ]
    return [*lasting, *readings]
