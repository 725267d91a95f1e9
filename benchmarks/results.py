"""How the time to read a results folder grows with its runs, in few cells and in many."""

import tempfile
import time
from pathlib import Path

from baselines import load_curves, load_results, summarise
from baselines.experiments.sweeps.runner import run_plan
from baselines.experiments.sweeps.sweep_file import sweep_plan

SHAPES = {"100 cells": lambda runs: (100, runs // 100), "10 runs a cell": lambda n: (n // 10, 10)}


def played(folder, cells, runs):
    config = {
        "policies": ["exp3"],
        "runs": runs,
        "env": {"graph": "path:3", "n_arms": 2, "horizon": 200},
        "grid": {"delay": list(range(1, 11))},
        "vary": {"exp3": {"learning_rate": [0.01 * (n + 1) for n in range(cells // 10)]}},
    }
    return run_plan(sweep_plan(config), folder, progress=False).folder


def seconds(read, folder):
    start = time.perf_counter()
    read(folder)
    return time.perf_counter() - start


if __name__ == "__main__":
    print("| Folder | Function | 10,000 runs | 100,000 runs | Ratio |\n|---|---|---|---|---|")
    for name, shape in SHAPES.items():
        with tempfile.TemporaryDirectory() as scratch:
            folders = [played(Path(scratch, str(n)), *shape(n)) for n in (10_000, 100_000)]
            for read in (summarise, load_curves, load_results):
                few, many = (min(seconds(read, folder) for _ in range(2)) for folder in folders)
                print(
                    f"| {name} | {read.__name__} | {few:.2f} s | {many:.1f} s | {many / few:.1f} |"
                )
