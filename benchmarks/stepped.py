"""`env.step` against MPE2, the VecEnv against SuperSuit, and where a stepped round goes."""

from functools import partial
from typing import Any

import gymnasium
import mpe2  # noqa: F401  # registers its environments
import numpy as np
import pettingzoo
import supersuit
from timing import median_seconds, print_head, print_row

from baselines import make_team, team_actions
from baselines.learned import CoopBanditVecEnv
from coop_mab_env import FeatureWrapper, parallel_env

ROUNDS = 200
N_GAMES = 16
ID = "coop_mab_env/CoopBandit-v0"


def play_arms(env: Any) -> None:
    env.reset(seed=0)
    actions = {agent: number % 5 for number, agent in enumerate(env.agents)}
    while env.agents:
        env.step(actions)


def play_vec(env: Any) -> None:
    env.reset()
    actions = np.arange(env.num_envs) % 10
    for _ in range(ROUNDS):
        env.step(actions)


def play_team(policy: str, env: Any) -> None:
    observations, _ = env.reset(seed=0)
    team = make_team(policy, env)
    while env.agents:
        observations = env.step(team_actions(team, observations))[0]


def against_libraries() -> None:
    spread = pettingzoo.make("parallel", "mpe/simple_spread-v4", N=6, max_cycles=ROUNDS)
    agents = supersuit.pettingzoo_env_to_vec_env_v1(FeatureWrapper(parallel_env(horizon=ROUNDS)))
    wrapped = supersuit.concat_vec_envs_v1(agents, N_GAMES, base_class="stable_baselines3")
    seats = [
        gymnasium.make_vec(ID, 64, vectorization_mode=mode, horizon=ROUNDS)
        for mode in (None, "sync")
    ]
    pairs = {
        ("`make_vec`, 64 seats", "`SyncVectorEnv`"): (play_vec, *seats),
        ("`env.step`", "MPE2's `simple_spread`"): (play_arms, parallel_env(horizon=ROUNDS), spread),
        ("`CoopBanditVecEnv`", "SuperSuit"): (
            play_vec,
            CoopBanditVecEnv(N_GAMES, horizon=ROUNDS),
            wrapped,
        ),
    }
    print_head("Ours", "µs a step", "Against", "µs a step", "Speed-up")
    for names, (play, *envs) in pairs.items():
        tasks = {name: partial(play, env) for name, env in zip(names, envs, strict=True)}
        ours, theirs = (1e6 * seconds / ROUNDS for seconds in median_seconds(tasks).values())
        print_row(names[0], f"{ours:,.0f}", names[1], f"{theirs:,.0f}", f"{theirs / ours:.1f}")


def built_in_teams() -> None:
    policies = ["cftrl", "dftrl", "adaptive-ftrl"]
    print_head("µs an agent-round", "`env.step` alone", *policies)
    for graph in ("cycle:6", "karate", "regular:1000,4"):
        env = parallel_env(graph=graph, horizon=ROUNDS)
        tasks = {name: partial(play_team, name, env) for name in policies}
        seconds = median_seconds({"alone": partial(play_arms, env), **tasks}, repeats=5)
        agent_rounds = ROUNDS * env.max_num_agents
        print_row(f"`{graph}`", *(f"{1e6 * each / agent_rounds:.1f}" for each in seconds.values()))


if __name__ == "__main__":
    against_libraries()
    built_in_teams()
