"""A program written against the release 9dd7b82. Never edit it to make it pass.

It prints the JSON that that release printed, which lies beside it.
"""

import json
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from baselines import center_partition, load_results, make_team, regret_bounds, simulate, sweep
from baselines.learned import ArmScorerPolicy, CoopBanditVecEnv
from coop_mab_env import FeatureWrapper, LossTable, parallel_env, read_graph, read_losses

ID = "coop_mab_env/CoopBandit-v0"
TINY = {"graph": "path:2", "n_arms": 3, "horizon": 12}
found = {}


class Mine:
    def __init__(self, seat, log=None):
        self.rng, self.n_arms = seat.rng, seat.n_arms
        if log is not None:
            log.append(seat.index)

    def check_game(self):
        raise AssertionError("This method is the policy's own.")

    def act(self, observation):
        return int(self.rng.integers(self.n_arms))


def the_game():
    env, log = parallel_env("star:4", 5, 30, 2, "phases", drop_probability=0.2), []
    observations, _ = env.reset(seed=1)
    team = make_team({"agent_0": Mine, "*": "cftrl"}, env)
    while env.agents:
        observations = env.step({a: team[a].act(observations[a]) for a in env.agents})[0]
    found["stepped"] = [*env.regret().values(), *env.communication().values()]
    found["compiled"] = simulate("dftrl", env, 2, 3, learning_rate=0.2).regret
    found["own"] = [simulate(Mine, env, 2, log=log).mean_regret, *log]
    found["theory"] = [*center_partition(env).centers, *regret_bounds(env).lower_order]
    found["features"] = FeatureWrapper(env).reset(seed=0)[0]["agent_1"]


def files(folder):
    (folder / "links.csv").write_text("source,target,ms\na,b,2\nb,c,1\n")
    (folder / "stars.csv").write_text("day,tea,coffee\n1,4,1\n2,5,5\n3,2,2\n")
    table = read_losses(folder / "stars.csv", rewards=True, rescale=(1, 5))
    env = parallel_env(read_graph(folder / "links.csv"), delay="ms", losses=table)
    found["files"] = simulate("exp3-coop", env, 1).regret
    found["table"] = LossTable([[1, 3], [2, 5]], rescale="auto").values
    config = {"policies": ["exp3"], "runs": 2, "env": {"horizon": 20}, "grid": {"delay": [0, 3]}}
    sweep(config, folder / "out", jobs=1, progress=False)
    found["sweep"] = load_results(folder / "out").regret.tolist()


def many_seats():
    envs = gymnasium.make_vec(ID, 2, horizon=5, n_arms=3, teammates=Mine)
    envs.reset(seed=0)
    found["seeds"] = [*envs.np_random_seed, *envs.get_attr("np_random_seed")]
    found["arm beside weights"] = envs.step([0, np.ones(3)])[0]
    found["envs"] = [env.unwrapped.regret() for env in envs.envs]
    found["reset_mask"] = envs.reset(options={"reset_mask": np.array([True, False])})[0]
    envs.set_attr("mark", [1, 2])
    found["set_attr"] = envs.get_attr("mark")
    found["parted"] = [envs.step(np.array([1, 2]))[1] for _ in range(7)]
    hub = gymnasium.make_vec(ID, 1, graph="star:5000", horizon=1, pad_inbox=False)
    hub.reset(seed=0)
    found["hub"] = hub.step([0])[1]


def with_fixed_weights(model):
    for number, weights in enumerate(model.policy.parameters()):
        values = torch.sin(torch.arange(weights.numel()) + number) / 5
        weights.data = values.reshape(weights.shape)
    return model


def models(folder):
    small = {"n_steps": 8, "batch_size": 16, "seed": 0}
    games = CoopBanditVecEnv(1, action_type="distribution", **TINY)
    with_fixed_weights(PPO("MlpPolicy", games, use_sde=True, **small).learn(16)).save(folder / "s")
    found["use_sde"] = simulate(folder / "s.zip", parallel_env(**TINY), 1).regret

    games = CoopBanditVecEnv(1, **TINY)
    games.set_attr("n_games", 1)
    games.set_attr("mark", 7)
    found["VecEnv"] = [*games.get_attr("n_games"), games.mark]
    scaled = PPO("MlpPolicy", VecNormalize(games, norm_obs=False), **small).learn(16)
    with_fixed_weights(scaled).save(folder / "r")
    reloaded = PPO.load(folder / "r", env=CoopBanditVecEnv(1, **TINY))
    found["scaled rewards"] = simulate(reloaded, parallel_env(**TINY), 1).regret

    scorer = with_fixed_weights(PPO(ArmScorerPolicy, games, **small))
    hub = parallel_env("star:5000", pad_inbox=False, horizon=2)
    found["model on a hub"] = simulate(scorer, hub, 1).mean_regret


with tempfile.TemporaryDirectory() as scratch:
    the_game()
    files(Path(scratch))
    many_seats()
    models(Path(scratch))
print(json.dumps({name: np.ravel(value).tolist() for name, value in found.items()}))
