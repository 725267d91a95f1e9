"""The benchmark suite: fixed scenarios on which all policies face the same losses."""

from collections.abc import Sequence
from typing import Any

from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan
from baselines.policies.catalog import CLASSIC_POLICIES

SUITE_VERSION = 1
"""Rises with any change below, since scores of different versions cannot be compared."""
_ADVERSARIES = ["bernoulli", "hidden-arm", "blocks", "phases", "late-leader"]
_NETWORKS = [
    {"graph": "cycle:6", "n_arms": 10, "horizon": 10_000, "delay": 1},
    {"graph": "karate", "n_arms": 20, "horizon": 4_000, "delay": 5},
    {"graph": "star:10", "n_arms": 10, "horizon": 10_000, "delay": 30},
]
_RUNS = 20
_QUICK_RUNS = 5
_QUICK_SHORTENING = 10


def suite_plan(
    policies: Sequence[Any], only: bool, quick: bool, runs: int | None, seed: int
) -> Plan:
    contenders = [Contender.of(entry) for entry in policies]
    if not only:
        named = {contender.label for contender in contenders if contender.label == contender.policy}
        contenders = [
            *(Contender(name, name) for name in CLASSIC_POLICIES if name not in named),
            *contenders,
        ]
    settings = []
    for network in _NETWORKS:
        horizon: Any = network["horizon"]
        shortened = {"horizon": horizon // _QUICK_SHORTENING} if quick else {}
        for adversary in _ADVERSARIES:
            options = {**network, **shortened, "losses": adversary}
            settings.append(Setting(options, options, contenders))
    config = {
        "suite": f"v{SUITE_VERSION}" + "-quick" * quick,
        "policies": [{"label": c.label, "name": c.policy, **c.params} for c in contenders],
    }
    if runs is None:
        runs = _QUICK_RUNS if quick else _RUNS
    return make_plan("benchmark", config, settings, runs, seed)
