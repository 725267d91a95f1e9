"""Suite 4: suite 3 with stronger opponents, long games and adaptive adversaries.

The networks were fixed before any board was seen. `scripts/make_suite4.py` writes the data file,
with the tuned parameters, the attacks and par.
"""

from dataclasses import replace
from typing import Any

from baselines.experiments.ranking import suite3
from baselines.experiments.ranking.track import Track, read_data
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import CLASSIC_POLICIES

DATA_FILE = "suite4.json"
_POLICIES = (
    *CLASSIC_POLICIES,
    "coop-tsallis",
    "exp3-ix",
    Contender("adaptive-ftrl-ix", "adaptive-ftrl", {"exploration": 0.2}),
)


_CORE = {
    **suite3.DESIGNS["core"].networks,
    "long-pair": {"graph": "path:2", "delay": 1, "horizon": 20_000},
    "long-path": {"graph": "path:3", "delay": 10, "horizon": 20_000},
}
_ADAPTIVE = {
    "pair": {"graph": "path:2", "delay": 1},
    "clique": {"graph": "complete:5", "delay": 1},
    "long-pair": {"graph": "path:2", "delay": 1, "horizon": 10_000},
    "long-clique": {"graph": "complete:5", "delay": 1, "horizon": 10_000},
}
DESIGNS = {
    "core": replace(suite3.design(_CORE, _POLICIES, budget=1000), has_further_runs=True),
    "adaptive": replace(
        suite3.design(_ADAPTIVE, _POLICIES, budget=150), has_further_runs=True, is_adaptive=True
    ),
}
TRACKS = tuple(DESIGNS | suite3.DESIGNS)


def frozen_track(name: Any) -> Track:
    if not isinstance(name, str) or name not in TRACKS:
        raise ValueError(f"Suite 4 has no track {name!r:.60}. Choose from {', '.join(TRACKS)}.")
    if name not in DESIGNS:
        return suite3.frozen_track(name)
    return DESIGNS[name].with_data(read_data(DATA_FILE)[name])
