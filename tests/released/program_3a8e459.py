"""A program written against the release 3a8e459. Never edit it to make it pass.

It prints the JSON that that release printed, which lies beside it.
"""

import json

import gymnasium
import numpy as np
import torch

from baselines import check_policy, jit, simulate, stress, tune
from baselines.learned import CoopBanditVecEnv, as_policy
from baselines.toolkit import Estimator, softmax
from coop_mab_env import FeatureTracker, Segments, parallel_env

ID = "coop_mab_env/CoopBandit-v0"
found = {}


@jit
class Mine:
    def __init__(self, seat, prior, eta=0.1):
        prior /= prior.sum()
        self.prior, self.eta, self.estimator = prior, eta, Estimator(seat)

    def act(self, observation):
        self.estimator.update(observation)
        play = softmax(self.estimator.totals, self.eta) * self.prior
        return {"play": play, "send": observation["round"][0] % 3 > 0}


class Cycling:
    batched = True

    def __init__(self, seats, period=1):
        self.rows, self.arms = len(seats), np.arange(period) % seats[0].n_arms

    def act(self, observations):
        return np.full(self.rows, self.arms[observations["round"][0, 0] % len(self.arms)])


def policies():
    env = parallel_env(
        "path:4", 3, 40, hops=2, losses=Segments([{"until": 1, "means": [0.2, 0.6]}])
    )
    result = simulate(Mine, env, 3, prior=np.arange(1.0, 4))
    found["jit"] = [*result.regret.ravel(), result.messages, result.path == "compiled"]
    found["batched"] = simulate(Cycling, env, 2, period=3).regret
    found["checked"] = check_policy(Cycling, env) is None
    wide = parallel_env(horizon=30, delay=0, message_size=10, share=(), independent=True)
    found["gossip"] = simulate("fedexp3", wide, 1).regret
    found["features"] = FeatureTracker(env.seat("agent_0")).update(env.reset(seed=0)[0]["agent_0"])


def searches():
    env = parallel_env("path:2", 3, 60)
    case = stress("exp3", env, budget=20, seed=1, jobs=1, progress=False)
    found["stress"] = [case.regret, *case.interval, case.adversary.hold]
    envs = [env, parallel_env("path:2", 3, 60, losses="phases")]
    tuned = tune("cftrl", envs, {"learning_rate": (0.01, 3.0)}, budget=15, jobs=1, progress=False)
    found["tune"] = [tuned.params["learning_rate"], tuned.regret, tuned.score, len(tuned.trials)]
    whole = tune(Cycling, env, {"period": (1, 9)}, budget=8, progress=False)
    found["whole numbers"] = [trial["params"]["period"] for trial in whole.trials]


def learning():
    envs = gymnasium.make_vec(ID, 2, horizon=5, n_arms=3, teammates=Cycling)
    envs.reset(seed=4)
    found["generator"] = [envs.np_random_seed == 4, envs.np_random.random()]
    found["seats"] = [envs.step(np.array([1, 2]))[1] for _ in range(8)]
    found["regret"] = [*envs.regret(), envs.call("communication")[0]["bits"]]
    games = CoopBanditVecEnv(2, graph="path:2", horizon=3, adversaries=["bernoulli", "blocks"])
    games.seed(0)
    games.reset()
    games.set_attr("delay", 0)
    found["VecEnv"] = [games.step(np.arange(4))[0].sum(axis=1) for _ in range(5)]
    module = torch.nn.Linear(13, 3, bias=False)
    module.weight.data = torch.sin(torch.arange(39.0)).reshape(3, 13)
    env = parallel_env("star:4", 3, 10, pad_inbox=False)
    result = simulate(as_policy(module, deterministic=True), env, 2)
    found["module"] = [result.mean_regret, result.path == "batched"]


policies()
searches()
learning()
print(json.dumps({name: np.ravel(value).tolist() for name, value in found.items()}))
