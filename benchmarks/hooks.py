"""What a hook costs a compiled DFTRL team, in time and in memory."""

import functools
import tracemalloc

import numpy as np
from timing import median_seconds, print_head, print_row

from baselines import make_team, simulate, team_actions
from coop_mab_env import Feedback, Lie, parallel_env


class Noise(Feedback):
    def observed(self, play, loss):
        return np.where(self.rng.random(self.n_agents) < 0.1, 1 - loss, loss)


class Gloom(Lie):
    def forge(self, message, receiver, losses):
        return {"loss": 1.0}


HOOKS = {
    "No hook": {},
    '`"chaser"`': {"losses": "chaser"},
    '`"ambush"`': {"losses": "ambush"},
    "`collisions=True`": {"collisions": True},
    '`collisions="sensed"`': {"collisions": "sensed"},
    "A `Feedback` that adds noise": {"feedback": Noise},
    "A `Lie` of one agent": {"liars": [0], "lie": Gloom},
}


def compiled(env):
    assert simulate("dftrl", env, runs=1, jobs=1).path == "compiled"


def step_loop(env):
    observations, _ = env.reset(seed=0)
    team = make_team("dftrl", env)
    while env.agents:
        observations, *_ = env.step(team_actions(team, observations))


def speed_up(hook, horizon=5000):
    env = parallel_env("cycle:6", horizon=horizon, **hook)
    seconds = median_seconds({play: functools.partial(play, env) for play in (compiled, step_loop)})
    return seconds[step_loop] / seconds[compiled]


def cost_in_a_large_game(hook):
    """Collisions need as many arms as agents, so the plain game then has them too."""
    sizes = {"n_arms": 1000, "horizon": 50} if "collisions" in hook else {"horizon": 1000}
    envs = [parallel_env("cycle:1000", **sizes, **options) for options in ({}, hook)]
    seconds = median_seconds({n: functools.partial(compiled, env) for n, env in enumerate(envs)})
    return seconds[1] / seconds[0]


def peak_bytes(hook, horizon):
    tracemalloc.start()
    compiled(parallel_env("cycle:6", horizon=horizon, **hook))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    print_head(
        "Hook",
        "Speed-up over the step loop, 6 agents",
        "Time over the plain game's, 1,000 agents",
        "Peak memory at T = 120,000 over that at 40,000",
    )
    for name, hook in HOOKS.items():
        figures = speed_up(hook), cost_in_a_large_game(hook)
        growth = peak_bytes(hook, 120_000) / peak_bytes(hook, 40_000)
        print_row(name, f"{figures[0]:.1f}", f"{figures[1]:.2f}", f"{growth:.2f}")
