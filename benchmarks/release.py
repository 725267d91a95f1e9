"""Today's policies, and users' copies of their files, against the release 3a8e459.

Each version runs in a process of its own, on one core, and the two take turns. It needs git.
"""

import inspect
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

RELEASE = "3a8e459"
ROOT = Path(__file__).parents[1]
NAMES = [
    *("cftrl", "dftrl", "center-exp3", "exp3-coop", "adaptive-ftrl", "coop-ucb", "coop-thompson"),
    *("exp3", "tsallis-inf", "uniform"),
]
LARGE = {"graph": "barabasi-albert:20000", "horizon": 100, "pad_inbox": False}
GAMES = {
    "T = 10,000": ({"horizon": 10_000}, 10),
    "T = 1,000": ({}, 50),
    "20,000 agents": (LARGE, 1),
}


def serve() -> None:
    """Time one call for each line of input. A large network's set-up is part of each call."""
    from baselines import simulate
    from coop_mab_env import parallel_env

    for line in sys.stdin:
        policy, options, runs = json.loads(line)
        env = parallel_env(**options)
        started = time.perf_counter()
        if runs:
            regret = simulate(policy, env, runs, jobs=1).mean_regret
        else:
            regret = step_through(policy, env)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(json.dumps([time.perf_counter() - started, regret, peak]), flush=True)


def step_through(policy: str | None, env) -> float:
    from baselines import make_team, team_actions

    observations, _ = env.reset(seed=0)
    team, arms = policy and make_team(policy, env), dict.fromkeys(env.agents, 0)
    while env.agents:
        observations = env.step(team_actions(team, observations) if team else arms)[0]
    return env.regret()["agent_0"]


class Version:
    def __init__(self, folder: Path) -> None:
        settings = {**os.environ, "PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([sys.executable, __file__, "serve"], env=settings, **pipes)

    def run(self, *call: object) -> list[float]:
        print(json.dumps(call), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def ratios(calls: list[tuple[Version, object]], options: dict, runs: int) -> list[str]:
    """The median of each call's time over that of the first. All must give the same regret."""
    rounds = [
        [version.run(policy, options, runs) for version, policy in calls]
        for _ in range(4 if options == LARGE else 12)
    ]
    seconds, regrets, _ = np.transpose(rounds[1:], (2, 0, 1))
    assert (regrets == regrets[0, 0]).all()
    return [f"{ratio:.2f}" for ratio in np.median(seconds[:, 1:] / seconds[:, :1], axis=0)]


def copy_of(name: str, folder: Path) -> str:
    """Without the proof, which `proof.py` times."""
    from baselines.policies.catalog import policy_class

    cls, file = policy_class(name), folder / f"my_{name.replace('-', '_')}.py"
    text = inspect.getsource(sys.modules[cls.__module__])
    file.write_text(text.replace("@jit\n", "@jit(verify=False)\n"), "utf-8")
    return f"{file}:{cls.__name__}"


def main(folder: Path, names: list[str]) -> None:
    from timing import print_head, print_row

    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    if hasattr(os, "sched_setaffinity"):  # the cores of a shared machine differ in speed
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    then, now = Version(folder), Version(ROOT)
    print_head("Named / copied", *GAMES, "Stepped")
    for name in names:
        calls = [(then, name), (now, name), (now, copy_of(name, folder))]
        cells = [" / ".join(ratios(calls, *game)) for game in GAMES.values()]
        print_row(name, *cells, *ratios(calls[:2], {"horizon": 300}, 0))
    print_head("`env.step` alone", "Time")
    for title, options in {
        "The default game": {},
        "With lost messages": {"drop_probability": 0.2},
    }.items():
        print_row(title, *ratios([(then, None), (now, None)], options, 0))
    print_head("100,000 agents", "Peak memory")
    for name in names:
        options = {**LARGE, "graph": "barabasi-albert:100000", "horizon": 10}
        before, after = (Version(place).run(name, options, 1)[2] for place in (folder, ROOT))
        print_row(name, f"{after / before:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        serve()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch), sys.argv[1:] or NAMES)
