"""The rules, lies, policies and tracks of the release 5199190.

`pinned_5199190.json` and `episodes-5199190.pkl.xz` are what `write` wrote with that release on the
path. Never write them again to make a test pass.
"""

import json
import lzma
import pickle
import warnings
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np

from baselines import benchmark, from_features, make_team, simulate, team_actions
from coop_mab_env import Lie, MarkovLinks, Schedule, Segments, parallel_env
from tests.released import pinned


class Storms(Schedule):
    def links(self, rounds):
        calm = self.rng.random((len(rounds), 1)) < 0.6
        return calm | ((rounds[:, None] + self.edges.sum(axis=1)) % 3 == 0)


class Fickle(Lie):
    told = 0

    def forge(self, message, receiver, losses):
        self.told += 1
        if (mood := self.rng.random()) < 0.2:
            return None
        arm = (message["arm"] + receiver + self.told) % self.n_arms
        changes = {"arm": arm, "loss": mood * losses[arm], "probs": np.roll(message["probs"], 1)}
        return changes | ({"message": message["message"] + mood} if "message" in message else {})


def one_way():
    graph = nx.cycle_graph(6, nx.DiGraph)
    graph.add_edges_from([(0, 3), (3, 0), (4, 1)])
    nx.set_edge_attributes(graph, {(u, v): (u + 2 * v) % 3 for u, v in graph.edges}, "d")
    return {"graph": graph, "delay": "d", "directed": True}


def table(n_rounds, n_columns):
    return np.sin(np.arange(n_rounds * n_columns) ** 2).reshape(n_rounds, n_columns) > -0.4


GAME = {"graph": "grid:2,3", "n_arms": 4, "horizon": 60}
ROUGH = {"links": MarkovLinks(0.2, 0.4), "awake": 0.8, "jitter": 2, "drop_probability": 0.2}
LIARS = {"liars": [1, 5]}
RULES = {
    "no rule": {},
    "drops": {"drop_probability": 0.3},
    "hops": {"hops": 2},
    "directed": one_way(),
    "directed both ways": {"directed": True, "links": 0.5},
    "links by chance": {"links": 0.6},
    "one link": {"links": "one"},
    "slow chain": {"links": MarkovLinks(0.1, 0.3)},
    "fast chain": {"links": "markov:0.8,0.7"},
    "links by table": {"links": table(11, 7)},
    "own schedule": {"links": Storms()},
    "awake by chance": {"awake": 0.7},
    "awake by table": {"awake": table(7, 6)},
    "jitter": {"jitter": 3},
    **{lie: {**LIARS, "lie": lie} for lie in ("flip", "smear", "skew")},
    "own lie": {**LIARS, "lie": Fickle()},
    "relayed": {"hops": 3, "jitter": 1, "drop_probability": 0.2, "awake": 0.8, **LIARS},
    "rough": {**ROUGH, "pad_inbox": False, "losses": "phases"},
    "all rules": {**ROUGH, **one_way(), **LIARS, "lie": "smear"},
    "own rules": {**ROUGH, **LIARS, "links": Storms(), "lie": Fickle(), "message_size": 2},
    "judged apart": {
        **{"independent": True, "objective": "average", "measure": "pseudo"},
        **{"awake": 0.7, **LIARS, "lie": "smear"},
    },
    # The game deals these in several blocks, between which a rule keeps its state.
    "several blocks": {
        **{**ROUGH, **LIARS, "lie": "smear", "n_arms": 1001, "horizon": 140},
        "losses": Segments([{"until": 1, "means": [0.4, 0.45, 0.5, 1]}]),
    },
}
GOSSIP = {"delay": 0, "message_size": 8, "independent": True}
GOSSIP_POLICIES = (*pinned.GOSSIP_POLICIES, "dec-thompson")
POLICIES = [*pinned.NAMES, "guarded-ftrl", "dec-thompson", "from_features"]
TRACKS = ["core", "many-arms", "rough", "liars", "messages"]
PAUSED = {
    "several blocks": None,
    "own rules": None,
    "links by table": None,
    "relayed": None,
    "all rules": "guarded-ftrl",
    "slow chain": "dec-thompson",
}
"""The rules of each pickled episode, and the policy that is pickled with it."""


def summed(values):
    """One number, in which every value counts with a weight of its own."""
    values = np.ravel(values)
    return float(values @ (2 + np.sin(np.arange(len(values)))))


def game_for(policy, rules):
    return parallel_env(**GAME | RULES[rules] | (GOSSIP if policy in GOSSIP_POLICIES else {}))


def scripted(env, observations):
    """Weights that depend on nothing but the round, so the game draws the arms."""
    actions = {}
    for index, agent in enumerate(env.agents):
        turn = index + observations[agent]["round"][0]
        actions[agent] = {"play": 1.0 + (turn + np.arange(env.n_arms)) % 3, "send": turn % 7 > 0}
        if "message" in observations[agent]:
            actions[agent]["message"] = np.array([index, turn / 8])
    return actions


def play(env, team, observations, n_rounds):
    """Return the last observations, and a number for each thing that the game told the agents."""
    told = {}
    for _ in range(n_rounds):
        actions = team_actions(team, observations) if team else scripted(env, observations)
        observations, rewards, *_ = env.step(actions)
        for agent, inbox in observations.items():
            for key, values in {**inbox, "reward": rewards[agent]}.items():
                told.setdefault(key, []).append(summed(values))
    return observations, {key: summed(values) for key, values in told.items()}


def first_half(rules, policy=None):
    env = game_for(policy, rules)
    observations, _ = env.reset(seed=5)
    team = policy and make_team(policy, env)
    observations, told = play(env, team, observations, env.horizon // 2)
    return (env, team, observations), told


def second_half(env, team, observations):
    """It goes on into the next episode, whose seed follows from this one's."""
    told = play(env, team, observations, env.horizon // 2)[1]
    told |= {"regret": summed([*env.regret().values()]), **env.communication()}
    following = play(env, None, env.reset()[0], 5)[1] if team is None else {}
    own_draws = [env.seat(agent).rng.random() for agent in env.agents]
    return told | {"next episode": summed([*following.values(), *own_draws])}


def draws(rules):
    """What the game alone does under these rules. It compiles nothing."""
    paused, told = first_half(rules)
    return {f"early {key}": value for key, value in told.items()} | second_half(*paused)


def games(policy):
    """Every policy meets every rule, and the new ones also meet the games of the older pins."""
    older = {"guarded-ftrl": pinned.GAMES, "dec-thompson": pinned.GOSSIP_GAMES}.get(policy, {})
    return [*RULES, *older]


def regrets(policy, game):
    older = pinned.GAMES | pinned.GOSSIP_GAMES
    env = game_for(policy, game) if game in RULES else parallel_env(**older[game])
    if policy == "from_features":
        policy = from_features(lambda features: -3.0 * features[:, : env.n_arms].astype(float))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*counts an arm once")
        result = simulate(policy, env, 2, jobs=1)
        stepped = pinned.stepped_regret(policy, env, {})
    means = [result.mean_regret, result.worst_regret, result.messages]
    return [result.path, summed(result.regret), summed(result.curve), *means, summed(stepped)]


def board(track):
    """Every built-in entry on every scenario, with the fewest runs that the suite takes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*runs")
        rows = benchmark(suite=3, track=track, runs=2, jobs=1, progress=False)
    return json.loads(rows.set_index("policy").to_json(orient="index", double_precision=15))


def write(folder):
    """A policy is not pinned on a game that the release refused."""
    found = {f"draws, {rules}": draws(rules) for rules in RULES}
    paused = {}
    for rules, policy in PAUSED.items():
        episode, _ = first_half(rules, policy)
        paused[rules] = pickle.dumps(episode)
        found[f"paused, {rules}"] = second_half(*episode)
    for policy in POLICIES:
        found[policy] = {}
        for game in games(policy):
            with suppress(ValueError):
                found[policy][game] = regrets(policy, game)
    found |= {f"track, {track}": board(track) for track in TRACKS}
    lines = (f'"{name}": {json.dumps(numbers)}' for name, numbers in found.items())
    Path(folder, "pinned_5199190.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    Path(folder, "episodes-5199190.pkl.xz").write_bytes(lzma.compress(pickle.dumps(paused)))
