"""The time that the proof of a `jit` class adds to its first run. One core; compiling is apart."""

from functools import partial

from own_policies import FollowTheLucky, LoopUCB, NumpyExp3, ToolkitDFTRL
from timing import median_seconds, print_head, print_row

from baselines import jit, simulate
from baselines.compiler.proof import claims
from coop_mab_env import parallel_env

GAMES = {
    "The default game": parallel_env(),
    "T = 10,000": parallel_env(horizon=10_000),
    "20,000 agents": parallel_env("barabasi-albert:20000", horizon=300, pad_inbox=False),
}


def proving(policy, env):
    claims._proved.clear()
    simulate(policy, env, 1, jobs=1)


if __name__ == "__main__":
    print_head("Class", *(f"{name}: s added (ratio)" for name in GAMES))
    for cls in (FollowTheLucky, NumpyExp3, LoopUCB, ToolkitDFTRL):
        proved, trusted, cells = jit(cls), jit(cls, verify=False), []
        for env in GAMES.values():
            tasks = {fast: partial(proving, fast, env) for fast in (proved, trusted)}
            with_proof, without = median_seconds(tasks, repeats=3).values()
            cells.append(f"{with_proof - without:.1f} ({with_proof / without:.2f})")
        print_row(cls.__name__, *cells)
