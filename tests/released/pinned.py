"""Every built-in policy over a spread of games. Run it with a release on the path to pin that one.

`pinned.json` is what the release 3a8e459 printed. Never write it again to make a test pass.
"""

import json
import warnings

import networkx as nx
import numpy as np

from baselines import make_team, simulate, team_actions
from coop_mab_env import parallel_env


def uneven():
    """Unequal delays, a link that never delivers, and an agent without links."""
    graph = nx.lollipop_graph(5, 4)
    graph.add_node(9)
    for number, (u, v) in enumerate(graph.edges):
        graph[u][v]["d"] = 10**9 if (u, v) == (7, 8) else number * 7 % 5
    return graph


GAMES = {
    "default": {"horizon": 400},
    "no delay": {"graph": "complete:5", "n_arms": 2, "horizon": 200, "delay": 0},
    "hub": {"graph": "star:14", "n_arms": 7, "horizon": 150, "delay": 3, "losses": "phases"},
    "uneven": {"graph": uneven(), "n_arms": 5, "horizon": 200, "delay": "d", "pad_inbox": False},
    "lossy": {"graph": uneven(), "horizon": 200, "delay": "d", "drop_probability": 0.3},
    "many arms": {"graph": "path:9", "n_arms": 1001, "horizon": 140, "losses": "late-leader"},
    "relayed": {"graph": "grid:2,4", "horizon": 150, "hops": 2, "drop_probability": 0.1},
    "own losses": {"horizon": 150, "independent": True, "objective": "average", "message_size": 2},
    "pseudo": {"graph": "barabasi-albert:45", "n_arms": 4, "horizon": 60, "measure": "pseudo"},
}
GOSSIP = {"delay": 0, "n_arms": 4, "message_size": 8, "independent": True, "horizon": 200}
GOSSIP_GAMES = {
    "gossip": {**GOSSIP, "graph": "grid:2,3", "measure": "pseudo"},
    "gossip on a hub": {**GOSSIP, "graph": "star:5", "pad_inbox": False},
}
EAGER, PUBLISHED = {"learning_rate": 2}, {"estimator": "published"}
PARAMETERS = {
    **{name: [{}, EAGER, PUBLISHED] for name in ("cftrl", "dftrl", "center-exp3", "exp3-coop")},
    "adaptive-ftrl": [{}, {"lean": False, "baseline": False}, {"on_arrival": False}],
    **{name: [{}, EAGER] for name in ("exp3", "tsallis-inf")},
    **{name: [{}] for name in ("coop-ucb", "coop-thompson", "uniform")},
}
GOSSIP_POLICIES = ("fedexp3", "consensus-ucb", "dducb", "gosine")
NAMES = [*PARAMETERS, *GOSSIP_POLICIES]


def stepped_regret(policy, env, params):
    observations, _ = env.reset(seed=0)
    team = make_team(policy, env, **params)
    while env.agents:
        observations = env.step(team_actions(team, observations))[0]
    return np.array([*env.regret().values()])


def results(name, policy=None, stepped=True):
    """Two numbers for each case, in which every agent's regret counts with a weight of its own."""
    found = {}
    for title, options in (GOSSIP_GAMES if name in GOSSIP_POLICIES else GAMES).items():
        env = parallel_env(**options)
        weights = 1 + np.arange(len(env.possible_agents)) / 8
        for params in PARAMETERS.get(name, [{}]):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*counts an arm once")
                result = simulate(policy or name, env, 2, jobs=1, **params)
                regrets = {"compiled": result.regret}
                if stepped and not params:
                    regrets["stepped"] = stepped_regret(policy or name, env, params)
            assert result.path == "compiled"
            for path, regret in regrets.items():
                found[f"{title}, {params}, {path}"] = [(regret * weights).sum(), result.curve.sum()]
    return found


if __name__ == "__main__":
    lines = (f'"{name}": {json.dumps(results(name))}' for name in NAMES)
    print("{\n" + ",\n".join(lines) + "\n}")
