"""Games to train on for a track of suite 3, none of which is a scenario of its board."""

from collections.abc import Iterator
from typing import Any, Unpack

import networkx as nx
import numpy as np

from baselines.experiments.ranking import suite3
from baselines.experiments.search.adversaries import adversary_at, scout
from coop_mab_env import HiddenArm, MarkovLinks, checks, parallel_env
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.signatures import GameArguments, lists_game_arguments
from coop_mab_env.losses.synthetic import ADVERSARIES

_FAMILIES = ("cycle", "path", "star", "complete")
_SIZES = (4, 7, 9)
_SHARED = ("n_arms", "horizon", "delay", "independent", "measure", "message_size", "share")
"""What a game takes from the track's first network, unless the track's own rule draws it."""
_LIES = ("flip", "smear", "skew")


@lists_game_arguments
def training_games(
    track: str = "core", seed: int = 0, **fixed: Unpack[GameArguments]
) -> Iterator[CoopBanditEnv]:
    """Yield parallel environments without end, drawn like those of a track of suite 3.

    None has one of the leaderboard's attacks, nor one of its networks unless you fix `graph`.

    Args:
        track: "core", "many-arms", "rough", "liars" or "messages".
        seed: The same seed yields the same games.
        fixed: Arguments of `parallel_env` that all games get, such as a shorter `horizon`, or one
            `graph` for a library that needs a fixed number of agents. With a `graph` the named
            adversaries are left out, since the board may play them on that graph.
    """
    if track == "adaptive":
        raise ValueError('For adaptive games, write training_games("core", losses="ambush").')
    suite3.checked_name(track)
    rng = np.random.default_rng(checks.whole_number("seed", seed, 0, 2**63))
    first = _drawn_game(track, rng, dict(fixed))  # now, so that a wrong argument fails here

    def games() -> Iterator[CoopBanditEnv]:
        yield first
        while True:
            yield _drawn_game(track, rng, dict(fixed))

    return games()


def _drawn_game(track: str, rng: np.random.Generator, fixed: dict[str, Any]) -> CoopBanditEnv:
    networks = suite3.DESIGNS[track].networks
    on_board = [options["graph"] for options in networks.values()]
    graphs = [f"{family}:{n}" for family in _FAMILIES for n in _SIZES]
    graph = fixed.get("graph", str(rng.choice([name for name in graphs if name not in on_board])))
    first = next(iter(networks.values()))
    options = {"graph": graph, **{name: first[name] for name in _SHARED if name in first}}
    options |= _difficulties(track, rng, graph, fixed)
    if "max_cycles" in fixed:
        del options["horizon"]
    options |= fixed
    if "losses" in fixed:
        return parallel_env(**options)
    if "graph" not in fixed and rng.random() < 0.5:
        named = str(rng.choice(list(ADVERSARIES)))
        gap = round(_log_uniform(rng, 0.04, 0.4), 3)
        return parallel_env(**options, losses=HiddenArm(gap) if named == "hidden-arm" else named)
    game = parallel_env(**options).game
    return parallel_env(**options, losses=adversary_at(scout(rng), game, shuffle=True))


def _difficulties(
    track: str, rng: np.random.Generator, graph: Any, fixed: dict[str, Any]
) -> dict[str, Any]:
    """The arguments over which the track's networks vary."""
    if track == "core":
        return {"delay": round(_log_uniform(rng, 1, 120))}
    if track == "many-arms":
        return {
            "n_arms": round(_log_uniform(rng, 40, 128)),
            "delay": round(_log_uniform(rng, 1, 60)),
        }
    if track == "messages":
        return {}
    n_agents = len(parallel_env(graph, directed=fixed.get("directed", False)).possible_agents)
    if track == "liars":
        count = min(n_agents - 1, rng.choice([1, max(n_agents // 3, 1)]))
        liars = sorted(rng.permutation(n_agents)[:count].tolist())
        return {"liars": liars, "lie": str(rng.choice(_LIES))}
    faults: list[dict[str, Any]] = [
        {"links": MarkovLinks(*(round(_log_uniform(rng, 0.02, 0.3), 3) for _ in range(2)))},
        {"jitter": int(rng.integers(1, 9)), "drop_probability": round(rng.uniform(0, 0.5), 2)},
        {"awake": round(rng.uniform(0.3, 0.9), 2)},
    ]
    if "graph" not in fixed and fixed.get("directed", True):
        faults.append({"graph": nx.cycle_graph(n_agents, nx.DiGraph), "directed": True})
    return {"delay": int(rng.integers(1, 4)), **faults[rng.integers(len(faults))]}


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
