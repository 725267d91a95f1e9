"""What a compiled team's trace costs, in time and in memory."""

import functools
import tracemalloc

from timing import median_seconds, print_head, print_row

from baselines import record, simulate
from coop_mab_env import parallel_env

POLICIES = ("uniform", "cftrl", "dftrl")
GAMES = {
    "`cycle:6`, T = 1,000": {"horizon": 1000},
    "`cycle:6`, T = 100,000": {"horizon": 100_000},
    "`cycle:1000`, T = 1,000": {"graph": "cycle:1000"},
    "`complete:100`, T = 5,000": {"graph": "complete:100", "horizon": 5000},
    "`karate`, `awake=0.5`, T = 20,000": {"graph": "karate", "awake": 0.5, "horizon": 20_000},
    '`cycle:6`, `"chaser"`, T = 20,000': {"losses": "chaser", "horizon": 20_000},
    "`cycle:6`, `collisions=True`, T = 20,000": {"collisions": True, "horizon": 20_000},
}


def time_over_simulates(policy, env):
    plays = {play: functools.partial(play, policy, env, 1, jobs=1) for play in (record, simulate)}
    seconds = median_seconds(plays)
    return seconds[record] / seconds[simulate]


def peak_and_size(env):
    tracemalloc.start()
    size = record("dftrl", env).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 10**6, size / 10**6


if __name__ == "__main__":
    print_head("Game", *(f"`{name}`" for name in POLICIES), "The trace, MB", "Peak memory, MB")
    for name, options in GAMES.items():
        env = parallel_env(**options)
        ratios = [f"{time_over_simulates(policy, env):.1f}" for policy in POLICIES]
        peak, size = peak_and_size(env)
        print_row(name, *ratios, f"{size:.1f}", f"{peak:.1f}")
