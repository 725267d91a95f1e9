"""What the benchmarks share. Each prints ratios measured within one run."""

import gc
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def median_seconds(tasks: Mapping[Any, Callable[[], object]], repeats: int = 9) -> dict[Any, float]:
    """After one warm-up, the tasks take turns, so that a busy spell slows them alike."""
    times: dict[Any, list[float]] = {name: [] for name in tasks}
    for _ in range(repeats + 1):
        for name, task in tasks.items():
            gc.collect()  # or a task would pay for the garbage of the one before
            started = time.perf_counter()
            task()
            times[name].append(time.perf_counter() - started)
    return {name: float(np.median(seconds[1:])) for name, seconds in times.items()}


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
