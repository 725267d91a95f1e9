"""A results folder's means over runs: a row for each cell, or for each point of its curve."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from baselines.engine.result import Result
from baselines.engine.statistics import mean_low_high
from baselines.experiments.store.layout import NETWORK_COLUMNS
from baselines.experiments.store.results import Entry, Stored, read_all
from baselines.theory.bounds import ONE_HOP
from coop_mab_env import checks
from coop_mab_env.arrays import Floats

REGRET = ("regret", "low", "high")
DIFFERENCE = ("difference", "difference_low", "difference_high")
_MEASURES = ("runs", *REGRET, "worst_regret", "messages", "bits", *NETWORK_COLUMNS)


def summarise(folder: str | os.PathLike, against: str | None = None) -> pd.DataFrame:
    """Return a DataFrame with a row for each setting, policy and combination of varied values.

    After the columns that say which those are, it has `runs`, the mean `regret`, the ends `low`
    and `high` of its 95% interval, and the means `worst_regret`, `messages` and `bits`. Then come
    the graph's `n_agents`, `mean_degree`, `max_degree` and `independence_number`. A value that the
    folder does not hold is NaN, as is the interval of a single run.

    Args:
        folder: A results folder.
        against: A policy's label. It adds `difference`, the row's regret less that policy's in the
            same setting, and its paired 95% interval from `difference_low` to `difference_high`.
            Name one value of a varied policy as the report does: "dftrl (learning_rate=0.1)".
    """
    return summary_of(read_all(folder), against)


def load_curves(folder: str | os.PathLike) -> pd.DataFrame:
    """Return the learning curves as a long DataFrame, with up to 200 rows for each.

    A row starts as one of `summarise` does. It then has a `round`, the mean `regret` over runs
    after that round, and the ends `low` and `high` of its 95% interval. For the curves of single
    runs, use `load_results`.

    Args:
        folder: A results folder.
    """
    found = read_all(folder)
    identities, entries = identities_of(found), [e for stored in found for e in stored.entries]
    return curves_of(identities, [entry.result for entry in entries])


def identities_of(found: Sequence[Stored]) -> pd.DataFrame:
    """For each entry, the columns that tell it from the others."""
    rows = [
        ({"study": stored.folder.name} if stored.manifest["kind"] == "study" else {})
        | stored.identity(entry)
        for stored in found
        for entry in stored.entries
    ]
    return pd.DataFrame(rows, columns=None if rows else [*found[0].columns, "policy"])


def summary_of(found: Sequence[Stored], against: str | None = None) -> pd.DataFrame:
    rows = [_measures(entry) for stored in found for entry in stored.entries]
    summary = identities_of(found).assign(**pd.DataFrame(rows, columns=_MEASURES))
    if against is None:
        return summary
    labels = (label for s in found for label in (*s.policies, *map(_full_label, s.entries)))
    checks.known_names("policy", [against], dict.fromkeys(labels))
    differences = [row for stored in found for row in _differences(stored, against)]
    return summary.assign(**pd.DataFrame(differences, columns=DIFFERENCE))


def curves_of(identities: pd.DataFrame, results: Sequence[Result]) -> pd.DataFrame:
    """Each row of `identities` is repeated for the points of its result's curve."""
    points = [len(result.rounds) for result in results]
    curves = identities.take(np.repeat(np.arange(len(results)), points)).reset_index(drop=True)
    means = np.hstack([np.empty((3, 0)), *(mean_low_high(result.curve) for result in results)])
    curves["round"] = np.concatenate([np.empty(0, int), *(result.rounds for result in results)])
    return curves.assign(**dict(zip(REGRET, means, strict=True)))


def table_to_draw(
    summary: pd.DataFrame, entries: Sequence[Entry], x: str, y: str
) -> tuple[pd.DataFrame, Sequence[str]]:
    """The points of these rows of a summary, and the columns with `y` and its interval."""
    if x == "round":
        return curves_of(summary[["policy"]], [entry.result for entry in entries]), REGRET
    if y == "worst_regret":
        _, low, high = zip(*(mean_low_high(entry.worst_regrets) for entry in entries), strict=True)
        return summary.assign(low=low, high=high), (y, "low", "high")
    return summary, {"regret": REGRET, "difference": DIFFERENCE}.get(y, (y,))


def paired_differences(entry: Entry, other: Entry) -> Floats:
    """On the seeds that both have played, and so on the same losses."""
    _, ours, theirs = np.intersect1d(entry.result.seeds, other.result.seeds, True, True)
    return entry.regrets[ours] - other.regrets[theirs]


def _measures(entry: Entry) -> tuple[Any, ...]:
    result = entry.result
    regret = map(float, mean_low_high(entry.regrets))
    costs = result.worst_regret, result.messages, result.bits
    return len(result.seeds), *regret, *costs, *_network(entry.game)


def _network(game: dict[str, Any]) -> tuple[float, ...]:
    """Earlier releases stored how many agents each one hears, and the first only the links."""
    n_agents, mean, most = len(game["nodes"]), math.nan, math.nan
    if "mean_degree" in game:
        mean, most = game["mean_degree"], game["max_degree"]
    elif "sizes" not in game:
        mean = 2 * game["n_links"] / n_agents
    elif ONE_HOP not in game.get("uncovered", ()):
        mean, most = (sum(game["sizes"]) - n_agents) / n_agents, max(game["sizes"]) - 1
    return n_agents, mean, most, game.get("independence_number") or math.nan


def _full_label(entry: Entry) -> str:
    return entry.label.removesuffix(entry.mark)


def _differences(stored: Stored, against: str) -> list[tuple[Any, ...]]:
    """If that policy has varied parameters, a row is paired with the one of its own values."""
    theirs = stored.select(against)
    names = list(theirs[0].varied) if theirs else []
    theirs = theirs or [entry for entry in stored.entries if _full_label(entry) == against]

    def place(entry: Entry) -> tuple[Any, ...]:
        return *entry.setting.values(), *(entry.varied.get(name) for name in names)

    references, rows = {place(entry): entry for entry in theirs}, []
    for entry in stored.entries:
        if lacking := [name for name in names if name not in entry.varied]:
            raise ValueError(
                f"{against!r} has a row for each {lacking[0]}, so {entry.policy!r} has no single "
                f"one to be paired with. Name one, as in against={_full_label(theirs[0])!r}."
            )
        other = references.get(place(entry))
        runs = paired_differences(entry, other) if other else np.empty(0)
        rows.append(tuple(map(float, mean_low_high(runs))) if len(runs) else (math.nan,) * 3)
    return rows
