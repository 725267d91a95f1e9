"""Suite 1: the five named adversaries on three networks. Its scenarios are frozen."""

from collections.abc import Sequence
from typing import Any

from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan

_ADVERSARIES = ["bernoulli", "hidden-arm", "blocks", "phases", "late-leader"]
_NETWORKS = [
    {"graph": "cycle:6", "n_arms": 10, "horizon": 10_000, "delay": 1},
    {"graph": "karate", "n_arms": 20, "horizon": 4_000, "delay": 5},
    {"graph": "star:10", "n_arms": 10, "horizon": 10_000, "delay": 30},
]
_RUNS = 20
_QUICK_RUNS = 5
_QUICK_SHORTENING = 10


def suite1_plan(contenders: Sequence[Contender], quick: bool, runs: int | None, seed: int) -> Plan:
    settings = []
    for network in _NETWORKS:
        horizon: Any = network["horizon"]
        shortened = {"horizon": horizon // _QUICK_SHORTENING} if quick else {}
        for adversary in _ADVERSARIES:
            options = {**network, **shortened, "losses": adversary}
            settings.append(Setting(options, options, contenders))
    config = {
        "suite": "v1" + "-quick" * quick,
        "policies": [contender.entry for contender in contenders],
    }
    if runs is None:
        runs = _QUICK_RUNS if quick else _RUNS
    return make_plan("benchmark", config, settings, runs, seed)
