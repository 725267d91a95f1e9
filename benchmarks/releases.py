"""This checkout beside earlier releases: the first run, and the speed of two policies by name.

It needs the repository's history, and `pip install loky`, which those releases import.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import print_head, print_row

HERE = Path(__file__).resolve().parent.parent
SIMULATE = """
import sys, time, baselines, coop_mab_env
env = coop_mab_env.parallel_env("cycle:6", horizon=5000)
for name in sys.stdin:
    started = time.perf_counter()
    baselines.simulate(name.strip(), env, runs=60, jobs=1)
    print(time.perf_counter() - started, flush=True)
"""


def released(commit: str, scratch: Path) -> Path:
    (tree := scratch / commit).mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE)
    subprocess.run(["tar", "x"], input=archive, cwd=tree, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "."], cwd=tree, check=True)
    return tree


def within(tree: Path, folder: str | Path) -> dict:
    variables = {**os.environ, "PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder)}
    return {"cwd": folder, "env": variables, "text": True}


def first_and_second_run(tree: Path) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for out in ("first", "second"):
            command = [sys.executable, "-m", "baselines.cli", "run", "--out", out]
            started = time.perf_counter()
            subprocess.run(command, capture_output=True, check=True, **within(tree, folder))
            seconds.append(time.perf_counter() - started)
    return seconds


def asked(worker: subprocess.Popen, name: str) -> float:
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        trees = HERE, released("5199190", Path(scratch))
        times = np.array([[*map(first_and_second_run, trees)] for _ in range(5)])
        print_head("`coop-mab run`", "Seconds", "At 5199190", "Ratio")
        for label, (now, then) in zip(("Empty cache", "Cached"), times.T, strict=True):
            print_row(label, *(f"{np.median(each):.2f}" for each in (now, then, now / then)))

        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
        command, pipes = [sys.executable, "-c", SIMULATE], {"stdin": -1, "stdout": -1}
        trees = HERE, released("3a8e459", Path(scratch))
        workers = [subprocess.Popen(command, **pipes, **within(tree, scratch)) for tree in trees]
        print_head("60 runs of T = 5,000", "Time over that at 3a8e459")
        for name in ("cftrl", "exp3-coop"):
            now, then = np.array([[asked(w, name) for w in workers] for _ in range(201)])[1:].T
            print_row(f"`{name}`", f"{np.median(now / then):.2f}")
        for worker in workers:
            worker.communicate()
