"""Read a timed list of contacts as a graph, and a table of its links in each round."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools
from coop_mab_env.collector import collector_paused
from coop_mab_env.graphs.bare.dialect import Dialect
from coop_mab_env.graphs.contacts import telling
from coop_mab_env.graphs.contacts.cells import arcs_of, nodes_in, spans_in
from coop_mab_env.graphs.contacts.columns import find_columns
from coop_mab_env.graphs.contacts.heading import check_first_row
from coop_mab_env.graphs.contacts.readings import Ambiguous
from coop_mab_env.graphs.contacts.rounds import links_by_round, rounds_of
from coop_mab_env.graphs.contacts.table import Table, table_of_file, table_of_frame
from coop_mab_env.graphs.files import warn_of_lookalikes
from coop_mab_env.graphs.limits import MAX_FILE_BYTES
from coop_mab_env.reading.sources import checked_file

if TYPE_CHECKING:
    import pandas as pd


@collector_paused()
def read_contacts(
    file: str | Path | pd.DataFrame,
    round_length: float,
    *,
    directed: bool = False,
    time_column: int | str | None = None,
    link_columns: Sequence[int | str] | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    labels: str | None = None,
    encoding: str | None = None,
    end_column: int | str | None = None,
    duration_column: int | str | None = None,
) -> tuple[nx.Graph, Bools]:
    """Read rows of a time and two nodes. Return `graph` and `links`, for `parallel_env`.

    Round 1 begins with the earliest contact, and a link is up in each round that holds one of
    its contacts. `graph.graph["description"]` says what was read, and what was ignored.

    Args:
        file: The file, which may be compressed, or a pandas DataFrame.
        round_length: How long a round lasts, in the file's unit of time, or in seconds if the times
            are dates.
        directed: A contact leads only from its first node to its second.
        time_column: The column with the times: a name, or a number from 1. In a DataFrame whose
            columns are labelled with numbers, a number is such a label.
        link_columns: As for `read_graph`.
        header: As for `read_graph`.
        skip_rows: As for `read_graph`.
        delimiter: As for `read_graph`.
        decimal: As for `read_graph`.
        comments: As for `read_graph`.
        labels: As for `read_graph`.
        encoding: As for `read_graph`.
        end_column: The column with each contact's end. Its link stays up through every round that
            the contact touches. A contact that ends just as a round begins does not touch it.
        duration_column: In place of an end, the column with each contact's length, in the unit of
            `round_length`.
    """
    checks.positive_number("round_length", round_length)
    checks.flag("directed", directed)
    if end_column is not None and duration_column is not None:
        raise ValueError("end_column and duration_column say the same thing. Give only one.")
    dialect = Dialect(header, skip_rows, link_columns, delimiter, decimal, comments, labels)
    options = {
        **{"directed": directed or None, "time_column": time_column, **vars(dialect)},
        **{"encoding": encoding, "end_column": end_column, "duration_column": duration_column},
    }
    options = {option: value for option, value in options.items() if value is not None}
    is_file = isinstance(file, str | os.PathLike)
    path = checked_file(file, "contact list", MAX_FILE_BYTES) if is_file else None
    name = path.name if path else "the DataFrame"
    try:
        table = table_of_file(path, encoding, dialect) if path else table_of_frame(file, options)
        try:
            graph, links = _read(table, float(round_length), dialect, options)
        except Ambiguous as error:
            opening = f"{os.fspath(file)!r}" if path else "frame"
            calls = telling.calls(table, error.readings, f"{opening}, {round_length}", options)
            raise ValueError(f"{error} {calls}") from None
    except ValueError as error:
        raise ValueError(f"Cannot read the contacts {'in ' * (not path)}{name}: {error}") from None
    warn_of_lookalikes(name, list(graph) if labels is None else ())
    for doubt in table.doubts:
        warnings.warn(f"In {name}, {doubt}", stacklevel=3)
    sizes = f"{len(graph):,} nodes, {links.shape[1]:,} {'one-way ' * directed}links"
    rounds = f"{len(links):,} rounds, of which {links.any(axis=1).sum():,} have a contact"
    said = [f"{len(table.body):,} contacts", sizes, rounds, *table.notes]
    graph.graph["description"] = "; ".join(said)
    logging.getLogger(__name__).info("Read %s: %s.", name, graph.graph["description"])
    return graph, links


def _read(
    table: Table, length: float, dialect: Dialect, options: Mapping[str, Any]
) -> tuple[nx.Graph, Bools]:
    reading = find_columns(table, dialect, options)
    nodes, ends = nodes_in(table, reading, dialect)
    times = spans_in(table, reading, dialect)
    if table.may_open_with_header:
        check_first_row(table.body, times.ticks[0], ends)
    rounds = rounds_of(times, length)
    if not rounds.any():
        span = np.ptp(times.ticks[0]) / times.per_unit
        cause = f"all contacts fall into one round, since their times span only {span:.15g}"
        rivals = [rival for rival in reading.rivals if rival.time != reading.time]
        if rivals and len(ends) > 3:
            raise Ambiguous(f"{cause}. They may be in another column.", [reading, *rivals])
        table.doubts += [f"{cause}. Check round_length and time_column."] * bool(span)
    directed = "directed" in options
    arcs, rounds = arcs_of(table, ends, rounds, directed)
    telling.tell_of_columns(table, reading, "time_column" in options)
    return links_by_round(nodes, arcs, rounds, directed)
