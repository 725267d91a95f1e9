"""A program written against the release 5199190. Never edit it to make it pass.

It prints the JSON that that release printed, which lies beside it.
"""

import json
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import gymnasium
import numpy as np
import torch

import coop_mab_env
from baselines import (
    DecThompson,
    GuardedFTRL,
    from_features,
    jit,
    load_results,
    make_team,
    simulate,
    team_actions,
    toolkit,
    training_games,
)
from baselines.learned import CoopBanditVecEnv, as_policy, benchmarl_task
from coop_mab_env import FeatureWrapper, MarkovLinks, parallel_env, read_contacts, read_graph

ID = "coop_mab_env/CoopBandit-v0"
RULES = {"links": MarkovLinks(fail=0.2, repair=0.4), "awake": 0.8, "jitter": 1, "liars": [1]}
CONTACTS = "when,source,target\n100,a,b\n120,b,c\n125,c,a\n165,a,b\n180,c,b\n"
OWN_RULES = """
from coop_mab_env import Lie, Schedule

class Coins(Schedule):
    def links(self, rounds):
        return self.rng.random((len(rounds), self.n_links)) < 0.7

class Noise(Lie):
    def forge(self, message, receiver, losses):
        return {"loss": self.rng.random()}
"""
found = {}


@toolkit.kernel
def blend(first, second, third, share):
    return share * first + (1 - share) * (second + third) / 2


@jit(verify=False)
class Blend:
    def __init__(self, seat, learning_rate=None, share=0.5, alone=False, zeta=0.3):
        toolkit.require(seat, "blend", two_way=True, memory=seat.n_arms)
        default = 0.2 / toolkit.independence_number(seat)
        self.eta = toolkit.rate_or_default(learning_rate, default)
        self.zeta = toolkit.positive_number("zeta", zeta)
        self.share, alone = toolkit.probability("share", share), toolkit.flag("alone", alone)
        self.seat, self.role = seat, toolkit.center_role(seat)
        self.estimator = toolkit.Estimator(seat, "published", alone=alone, name="blend")
        self.softmax, self.tsallis = toolkit.Softmax(seat.n_arms), toolkit.Tsallis(seat.n_arms)
        self.hybrid, self.copied = toolkit.Hybrid(seat.n_arms), np.ones(seat.n_arms)

    @toolkit.checked_inbox
    def act(self, observation):
        if not self.role.is_center:
            self.role.follow(observation, self.copied)
            return self.copied
        self.estimator.update(observation)
        totals = self.estimator.totals
        first, second = self.softmax.solve(totals, self.eta), self.tsallis.solve(totals, self.eta)
        return blend(first, second, self.hybrid.solve(totals, self.eta, self.zeta), self.share)


class Sampling:
    def __init__(self, seat):
        self.tallies = toolkit.Tallies(seat, name="sampling")
        self.sampler = toolkit.ThompsonSampler(seat)

    def act(self, observation):
        self.tallies.update(observation)
        return self.sampler.draw(self.tallies.samples, self.tallies.losses).argmin()


def remembering(features, state):
    state = features[:, :3].astype(float) + (0 if state is None else state / 2)
    return {"logits": -state, "message": state[:, :1] / 2, "send": state[:, 0] > 0, "state": state}


def the_game(folder):
    (folder / "arcs.csv").write_text("source,target\na,b\nb,c\nc,a\na,c\n")
    graph = read_graph(folder / "arcs.csv", directed=True)
    env = parallel_env(graph, 3, 80, directed=True, **RULES, lie="smear")
    observations, _ = env.reset(seed=2)
    seat, team = env.seat("agent_0"), make_team(GuardedFTRL, env)
    while env.agents:
        observations = env.step(team_actions(team, observations))[0]
    found["edges"] = env.edges
    found["honest"] = [env.regret()[agent] for agent in env.honest]
    found["caught"] = team["agent_2"].caught()
    found["seat"] = [seat.directed, seat.jitter, seat.changing_links, seat.sleepers]
    found["receivers"] = seat.receivers
    found["spaces"] = [env.action_spaces["agent_1"].n, len(env.observation_spaces)]
    result = simulate("dftrl", env, 2)
    found["result"] = [*result.liars, *result.honest_regret.ravel(), result.mean_regret]
    turns = coop_mab_env.env("path:3", 3, 20, **RULES, lie="skew")
    turns.reset(seed=1)
    found["in turns"] = []
    for number, _ in enumerate(turns.agent_iter()):
        inbox, _, over, *_ = turns.last()
        found["in turns"].append(inbox["probs"][:, 0].sum())
        turns.step(None if over else number % 2)
    graph, links = read_contacts(
        folder / "contacts.csv", 20, directed=True, time_column="when", link_columns=[2, 3]
    )
    env = parallel_env(graph, horizon=30, directed=True, links=links)
    found["contacts"] = [*links.ravel(), simulate("dftrl", env, 1).mean_regret]


def policies():
    env = parallel_env("path:5", 3, 40, **RULES)
    found["toolkit"] = simulate(Blend, env, 2, share=0.3).regret
    found["sampling"] = simulate(Sampling, env, 1).regret
    env = parallel_env(n_arms=3, horizon=40, delay=0, message_size=6, independent=True, links="one")
    found["weight"] = simulate(DecThompson, env, 2, weight=0.5).regret
    env, channel = parallel_env("path:3", 3, 10, message_size=1, **RULES), {"message_size": 1}
    policy = from_features(remembering, normalize=lambda rows: 2 * rows, channel=channel)
    result = simulate(policy, env, 2)
    found["from_features"] = [result.mean_regret, result.messages]


def learning():
    for track in ("core", "many-arms", "rough", "liars", "messages"):
        games = islice(training_games(track, seed=3, horizon=20), 4)
        name = "exp3" if track == "messages" else "dftrl"
        found[f"training on {track}"] = [simulate(name, env, 1).mean_regret for env in games]
    env = FeatureWrapper(training_games("messages", graph="path:2", horizon=4), flat_actions=True)
    env.reset(seed=0)
    flat = np.arange(21) % 10
    found["flat"] = [env.step(dict.fromkeys(env.agents, flat))[0]["agent_0"] for _ in range(2)][1]
    envs = gymnasium.make_vec(ID, 2, horizon=9, n_arms=3, teammates="dftrl", **RULES)
    envs.reset(seed=4)
    found["seats"] = [envs.step(np.array([1, 2]))[0].sum(dtype=float) for _ in range(8)]
    games = CoopBanditVecEnv(2, graph="path:3", horizon=4, **RULES)
    games.seed(0)
    games.reset()
    arms = np.arange(games.num_envs)
    found["VecEnv"] = [games.step(arms)[0].sum(dtype=float) for _ in range(6)]
    module = torch.nn.Linear(13, 3, bias=False)
    module.weight.data = torch.sin(torch.arange(39.0)).reshape(3, 13)
    policy = as_policy(module, deterministic=True, channel={"message_size": 0})
    found["module"] = simulate(policy, parallel_env("star:4", 3, 10, **RULES), 2).regret
    found["benchmarl_task"] = callable(benchmarl_task)  # BenchMARL needs an environment of its own


def commands(folder):
    def coop_mab(line):
        words = [word.replace("~", str(folder)) for word in line.split()]
        command = [sys.executable, "-m", "baselines.cli", *words]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    def printed(line):
        return json.loads(coop_mab(f"{line} --jobs 1 --json"))

    (folder / "own.py").write_text(OWN_RULES)
    (folder / "awake.csv").write_text("1,1,0\n1,0,1\n1,1,1\n0,1,1\n")
    small = "--arms 3 --horizon 30"
    contacts = "--contacts ~/contacts.csv --round-length 20 --time-column when --directed"
    rough = "--graph path:3 --links markov:0.2,0.4 --awake 0.8 --jitter 1 --liars 1 --lie skew"
    own = "--graph path:3 --links ~/own.py:Coins --awake ~/awake.csv --liar 0 --lie ~/own.py:Noise"
    for name, flags in {"contacts": contacts, "own": own}.items():
        summary = printed(f"run {small} {flags} --policy dftrl --runs 2 --out ~/run-{name}")
        dftrl = summary["policies"]["dftrl"]
        found[f"run {name}"] = [dftrl[key] for key in ("mean_regret", "worst_regret", "messages")]
    case = printed(f"stress {small} {rough} --policy dftrl --budget 20 --out ~/worst.json")
    found["stress"] = [case["regret"], *case["interval"]]
    for name, flags in {"game": f"{small} {rough}", "track": "--suite 3 --track messages"}.items():
        tuned = printed(f"tune {flags} --policy exp3 --space learning_rate=0.02,0.2 --budget 2")
        found[f"tune on a {name}"] = [tuned["params"]["learning_rate"], tuned["score"]]
    coop_mab("benchmark --suite 3 --track rough --policy exp3 --only --runs 2 --out ~/board")
    found["board"] = load_results(folder / "board").regret.mean()
    found["check"] = "passes" in coop_mab(f"check dftrl {small} {rough}")
    coop_mab(f"show {contacts} --out ~/round.png")
    coop_mab(f"train {small} {rough} --steps 1 --out ~/model.zip")
    found["saved"] = [(folder / name).exists() for name in ("round.png", "model.zip")]


with tempfile.TemporaryDirectory() as scratch:
    Path(scratch, "contacts.csv").write_text(CONTACTS)
    the_game(Path(scratch))
    policies()
    learning()
    commands(Path(scratch))
print(json.dumps({name: np.ravel(value).tolist() for name, value in found.items()}))
