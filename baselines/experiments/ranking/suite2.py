"""Suite 2: named and searched-for adversaries, on networks that each add one difficulty.

`scripts/make_suite2.py` writes the data file. docs/leaderboard.md says why each part is here.
"""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import networkx as nx

from baselines.engine.jobs import SUITE_SEEDS
from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import HiddenArm, Segments, checks
from coop_mab_env.losses.synthetic import ADVERSARIES

DATA_FILE = "suite2.json"
HORIZON = 4000
RUNS = 40
QUICK_RUNS = 10
_MAX_RUNS = 10_000
"""Each scenario has this many seeds of its own, so that scenarios are independent."""
_GAP_FACTOR = 3


def _two_sites() -> nx.Graph:
    graph = nx.barbell_graph(4, 0)
    nx.set_edge_attributes(graph, 1, "rounds")
    graph.edges[3, 4]["rounds"] = 50
    return graph


NETWORKS: dict[str, dict[str, Any]] = {
    "cycle:6": {"graph": "cycle:6", "n_arms": 10, "delay": 1},
    "star:10": {"graph": "star:10", "n_arms": 10, "delay": 30},
    "path:12": {"graph": "path:12", "n_arms": 10, "delay": 3, "drop_probability": 0.3},
    "two-sites": {"graph": _two_sites(), "n_arms": 40, "delay": "rounds"},
}

Scenario = tuple[str, str, Any]
"""A network's name, an adversary's name, and what `losses` takes."""


@functools.cache
def frozen() -> dict[str, Any]:
    return json.loads(resources.files(__package__).joinpath(DATA_FILE).read_text("utf-8"))


def game_options(network: str, losses: Any = "bernoulli") -> dict[str, Any]:
    return {**NETWORKS[network], "horizon": HORIZON, "losses": losses}


def scenarios(found: Sequence[Mapping[str, Any]]) -> list[Scenario]:
    listed: list[Scenario] = []
    for network, options in NETWORKS.items():
        hidden = HiddenArm(round(_GAP_FACTOR * math.sqrt(options["n_arms"] / HORIZON), 3))
        listed += [(network, n, hidden if n == "hidden-arm" else n) for n in ADVERSARIES]
        listed += [
            (network, f"against {case['against']}", Segments(case["segments"], case["hold"]))
            for case in found
            if case["network"] == network
        ]
    return listed


def built_in_entries(rates: Mapping[str, float]) -> list[Contender]:
    tuned = [Contender(f"{n}-tuned", n, {"learning_rate": rate}) for n, rate in rates.items()]
    return [*(Contender(name, name) for name in CLASSIC_POLICIES), *tuned]


def suite2_plan(
    contenders: Sequence[Contender],
    quick: bool,
    runs: int | None,
    seed: int,
    own_scenarios: Sequence[tuple[Scenario, Contender]] = (),
) -> Plan:
    """Each of `own_scenarios` is played by one entry alone, so that it moves no other."""
    runs = (QUICK_RUNS if quick else RUNS) if runs is None else runs
    if checks.whole_number("runs", runs, 1, _MAX_RUNS) < 2:
        raise ValueError("Suite 2 chooses on some runs and measures on others. Ask for 2 or more.")
    shared = scenarios(frozen()["found"])
    settings = [_setting(case, contenders, number) for number, case in enumerate(shared)]
    for case, contender in own_scenarios:
        settings.append(_setting(case, [contender], len(shared) + list(NETWORKS).index(case[0])))
    config = {
        "suite": "v2" + "-quick" * quick,
        "policies": [contender.entry for contender in contenders],
        "shared_scenarios": len(shared),
    }
    return make_plan("benchmark", config, settings, runs, seed, seeds_from=SUITE_SEEDS)


def _setting(scenario: Scenario, contenders: Sequence[Contender], number: int) -> Setting:
    network, name, losses = scenario
    columns = {"graph": network, "n_arms": NETWORKS[network]["n_arms"], "losses": name}
    return Setting(columns, game_options(network, losses), contenders, number * _MAX_RUNS)
