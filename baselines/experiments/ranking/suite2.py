"""Suite 2: named and searched-for adversaries, on networks that each add one difficulty.

`scripts/make_suite2.py` writes the data file.
"""

import functools
from typing import Any

from baselines.experiments.ranking.track import Track, read_data, two_sites
from baselines.policies.catalog import CLASSIC_POLICIES

DATA_FILE = "suite2.json"
HORIZON = 4000

_NETWORKS: dict[str, dict[str, Any]] = {
    "cycle:6": {"graph": "cycle:6", "n_arms": 10, "delay": 1},
    "star:10": {"graph": "star:10", "n_arms": 10, "delay": 30},
    "path:12": {"graph": "path:12", "n_arms": 10, "delay": 3, "drop_probability": 0.3},
    "two-sites": {"graph": two_sites(4), "n_arms": 40, "delay": "rounds"},
}
DESIGN = Track(
    {name: options | {"horizon": HORIZON} for name, options in _NETWORKS.items()},
    CLASSIC_POLICIES,
    runs=40,
    budget=1000,
    max_runs=10_000,
)


@functools.cache
def frozen_track() -> Track:
    data = read_data(DATA_FILE)
    tuned = {name: {"learning_rate": rate} for name, rate in data["rates"].items()}
    return DESIGN.with_data({"tuned": tuned, "found": data["found"]})
