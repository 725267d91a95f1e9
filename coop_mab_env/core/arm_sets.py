"""The table that `available=` takes: the arms that each agent may play."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools
from coop_mab_env.core.network import Network
from coop_mab_env.core.sharing import frozen
from coop_mab_env.core.tables import as_flags, ways_to_name_agents

_WANTED = "Give true or false in shape (agents, arms): a row for each agent, a column for each arm."


def load_available(available: Any, network: Network, arm_names: Any) -> Bools | None:
    """A read-only copy. A DataFrame's rows and columns are matched by their labels."""
    if available is None or available is False:  # a sweep file has no None
        return None
    if hasattr(available, "dims"):  # xarray
        available = available.to_pandas()
    if isinstance(available, list | tuple) and any(hasattr(row, "iloc") for row in available):
        raise ValueError("The rows of available have labels. Give them as one DataFrame.")
    try:
        table = np.asarray(available)
    except ValueError:
        raise ValueError(f"The rows of available differ in length. {_WANTED}") from None
    if table.ndim != 2 or len(table) != network.n_agents:
        given = f"an array of shape {table.shape}" if table.ndim else f"{available!r:.80}"
        raise ValueError(
            f"available is {given}, and the graph has {network.n_agents:,} agents. {_WANTED}"
        )
    checks.within_memory_limit("The table available", 8 * table.size, "Use fewer arms or agents.")
    flags = as_flags(table)
    if flags is None:
        raise ValueError(f"available holds other values than true and false, or 1 and 0. {_WANTED}")
    if hasattr(available, "iloc"):
        flags = flags[_order("rows", available.index, ways_to_name_agents(network))]
    if len(columns := getattr(available, "column_names", getattr(available, "columns", ()))):
        flags = flags[:, _order("columns", columns, _names_of_arms(columns, arm_names))]
    if not flags.any(axis=1).all():
        raise ValueError(
            f"available leaves agent_{flags.any(axis=1).argmin()} no arm. Give every agent one."
        )
    return frozen(np.array(flags, order="C"))


def _names_of_arms(labels: Sequence[Any], arm_names: Any) -> list[Sequence[Any]]:
    """Where the losses name no arms, any labels will do, unless their numbers are out of order."""
    if arm_names:
        return [arm_names]
    numbers = [[*map(int, re.findall(r"\d+", str(label)))] for label in labels]
    return [
        labels if numbers == sorted(numbers) and len({*map(len, numbers)}) == 1 else (),
        range(len(labels)),
    ]


def _order(axis: str, labels: Sequence[Any], namings: Sequence[Sequence[Any]]) -> list[int]:
    """For each agent or arm, its place among `labels`. Exactly one order must fit."""
    by_place = [*range(len(labels))]
    place = {str(label): number for number, label in enumerate(labels)}
    orders = [[place.get(str(name), -1) for name in names] for names in namings]
    fitting = {tuple(order) for order in orders if sorted(order) == by_place}
    if len(fitting) == 1:
        return [*fitting.pop()]
    if not fitting and [*labels] == by_place:  # as pandas numbers them
        return by_place
    what, names = ("agent", "possible_agents") if axis == "rows" else ("arm", "arm_names")
    raise ValueError(
        f"The {axis} of available are {', '.join(map(str, labels)):.60}, which do not name each "
        f"{what} beyond doubt. Name them as env.{names} does, or give them in that order without "
        "labels, as .to_numpy() does."
    )


def check_distinct_arms(available: Bools) -> None:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    n_seated = np.count_nonzero(maximum_bipartite_matching(csr_array(available), "column") >= 0)
    if n_seated < len(available):
        raise ValueError(
            f"With collisions, each agent needs an arm of its own, but available has one for only "
            f"{n_seated:,} of the {len(available):,} agents. Give them more arms."
        )
