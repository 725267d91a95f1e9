"""The paper's four studies, and the scaling study that it lacks, as plans."""

import functools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env import HiddenArm, LossTable

AS_DEFINED = "as defined"
AS_PUBLISHED = "as published"
VARIANTS = {
    AS_DEFINED: "The paper's estimator and rates",
    AS_PUBLISHED: "The settings of the published figures",
}
PUBLISHED_PARAMETERS = {"learning_rate": 0.1, "estimator": "published"}
FTRL = ("cftrl", "dftrl")
SCALING = "scaling"


class Study(NamedTuple):
    about: str
    parameter: str
    values: Sequence[int]
    game: Callable[[int], dict[str, Any]]
    policies: Sequence[str]
    runs: int
    table_seed: int = 1


def _regular(degree: int) -> str:
    """Six agents of this degree, as a circulant graph."""
    return "circulant:6," + {2: "1", 3: "1,3", 4: "1,2", 5: "1,2,3"}[degree]


STUDIES = {
    "arms": Study(
        "3 agents, all linked; T = 10,000; d = 1",
        "n_arms",
        (10, 20, 30, 40),
        lambda n_arms: {"graph": "complete:3", "n_arms": n_arms, "horizon": 10_000},
        (*FTRL, "center-exp3", "exp3-coop"),
        runs=40,
    ),
    "degree": Study(
        "6 agents of equal degree; K = 10; T = 10,000; d = 1",
        "degree",
        (2, 3, 4, 5),
        lambda degree: {"graph": _regular(degree), "n_arms": 10, "horizon": 10_000},
        FTRL,
        runs=50,
    ),
    "delay": Study(
        "A star of 20 agents; K = 3; T = 100",
        "delay",
        (20, 25, 30, 35, 40),
        lambda delay: {"graph": "star:20", "n_arms": 3, "horizon": 100, "delay": delay},
        FTRL,
        runs=200,
    ),
    "sparsity": Study(
        "Connected Erdős–Rényi graphs with p = 2 ln N / N; K = 200; T = 1,000; d = 1",
        "n_agents",
        (10, 17, 31, 56, 100, 177, 316, 562, 1000),
        lambda n_agents: {"graph": f"erdos-renyi:{n_agents}", "n_arms": 200, "horizon": 1000},
        ("cftrl", "center-exp3"),
        runs=10,
        table_seed=0,
    ),
}


def published_table(study: Study, value: int) -> LossTable:
    game = study.game(value)
    return _table(study.table_seed, game["horizon"], game["n_arms"])


@functools.cache
def _table(seed: int, horizon: int, n_arms: int) -> LossTable:
    draws = np.random.default_rng(seed).random((horizon, n_arms))
    return LossTable(draws < np.linspace(0.1, 0.9, n_arms))


def published_values(study: str) -> dict[str, list[float]]:
    """The means behind the paper's figure, by policy, for each of the study's values."""
    text = (resources.files(__package__) / "published.json").read_text(encoding="utf-8")
    recorded = json.loads(text)[study]
    return {policy: recorded[policy] for policy in STUDIES[study].policies if policy in recorded}


SCALING_RUNS = 20
SCALING_HORIZON = 100_000
SCALING_VALUES = {
    "n_arms": (8, 16, 32, 64),
    "neighbourhood": (2, 4, 8, 16),
    "delay": (4, 16, 64, 256),
}
_GAP_FACTORS = (1, 2, 4, 8, 16)


def scaling_shape(varied: str, value: int) -> dict[str, int]:
    """The sizes of a scaling game, which is played on a complete graph."""
    return {"neighbourhood": 4, "n_arms": 32 if varied == "neighbourhood" else 8, "delay": 1} | {
        varied: value
    }


def scaling_games() -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each game's columns and arguments.

    A bound is on the worst case, and no one gap is worst for every policy. So `hidden-arm` is
    played at several multiples of the gap √(K / (|N(v)| T)).
    """
    for varied, values in SCALING_VALUES.items():
        for value in values:
            shape = scaling_shape(varied, value)
            size = shape.pop("neighbourhood")
            game = {"graph": f"complete:{size}", "horizon": SCALING_HORIZON, **shape}
            gap = math.sqrt(shape["n_arms"] / (size * SCALING_HORIZON))
            for factor in [0] if varied == "delay" else _GAP_FACTORS:
                losses = HiddenArm(factor * gap) if factor else "blocks"
                yield (
                    {"varied": varied, "value": value, "gap_factor": factor},
                    {**game, "losses": losses},
                )
