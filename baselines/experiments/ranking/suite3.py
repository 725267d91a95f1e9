"""Suite 3: five tracks, in which a score is a regret over the network's par.

The networks were fixed before any board was seen. `scripts/make_suite3.py` writes the data file,
with the tuned parameters, the attacks and par.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from baselines.experiments.ranking.track import Track, read_data, two_sites
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import MarkovLinks

DATA_FILE = "suite3.json"
DEFAULT_TRACK = "core"
_LONE = ("exp3", "tsallis-inf", "uniform")
_GOSSIP = ("fedexp3", "consensus-ucb", "dducb", "gosine", "dec-thompson")
_NEED_TWO_WAY_LINKS = ("cftrl", "center-exp3")


def design(
    networks: Mapping[str, Mapping[str, Any]],
    policies: Sequence[str | Contender],
    budget: int = 400,
    **shared: Any,
) -> Track:
    """A network's name is also its graph, unless it has another."""
    shared = {"n_arms": 10, "horizon": 1000, **shared}
    games = {name: {"graph": name, **shared, **options} for name, options in networks.items()}
    return Track(games, policies, runs=20, budget=budget, max_runs=5000)


DESIGNS = {
    "core": design(
        {
            "cycle:6": {"delay": 1},
            "path:6": {"delay": 3},
            "complete:5": {"delay": 10},
            "star:8": {"delay": 30},
            "path:2": {"delay": 100},
        },
        CLASSIC_POLICIES,
        budget=1000,
    ),
    "many-arms": design(
        {
            "two-sites": {"graph": two_sites(3), "n_arms": 40, "delay": "rounds"},
            "star:4": {"n_arms": 64, "delay": 10},
            "complete:3": {"n_arms": 100, "delay": 1},
        },
        CLASSIC_POLICIES,
        horizon=2000,
    ),
    "rough": design(
        {
            "flaky-grid": {"graph": "grid:2,3", "delay": 1, "links": MarkovLinks(0.05, 0.05)},
            "one-way-ring": {"graph": nx.cycle_graph(6, nx.DiGraph), "delay": 2, "directed": True},
            "jittery-star": {"graph": "star:6", "delay": 2, "jitter": 5, "drop_probability": 0.3},
            "sleepy-clique": {"graph": "complete:6", "delay": 1, "awake": 0.5},
        },
        [name for name in CLASSIC_POLICIES if name not in _NEED_TWO_WAY_LINKS],
    ),
    "liars": design(
        {
            "clique-1-flip": {"graph": "complete:6", "liars": [5], "lie": "flip"},
            "ring-1-skew": {"graph": "cycle:6", "liars": [5], "lie": "skew"},
            "clique-2-smear": {"graph": "complete:6", "liars": [4, 5], "lie": "smear"},
            "grid-2-flip": {"graph": "grid:2,3", "liars": [0, 5], "lie": "flip"},
        },
        (*CLASSIC_POLICIES, "guarded-ftrl"),
        delay=1,
    ),
    "messages": design(
        {"cycle:6": {}, "complete:5": {}, "star:8": {}},
        (*_GOSSIP, *_LONE),
        delay=0,
        independent=True,
        measure="pseudo",
        message_size=20,
        share=("arm", "loss"),
    ),
}


def checked_name(track: Any) -> str:
    if not isinstance(track, str) or track not in DESIGNS:
        later = ' Only suite 4 has that one: give suite=4 (--suite 4), or "4:adaptive" to tune.' * (
            track == "adaptive"
        )
        raise ValueError(
            f"Suite 3 has no track {track!r:.60}. Choose from {', '.join(DESIGNS)}.{later}"
        )
    return track


def frozen_track(name: str) -> Track:
    return DESIGNS[checked_name(name)].with_data(read_data(DATA_FILE)[name])
