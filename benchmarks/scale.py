"""100,000 agents, and what ten times the agents, arms or rounds costs. Needs Linux or macOS."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from timing import median_seconds, print_head, print_row

from baselines import center_partition, simulate
from baselines.policies.catalog import CLASSIC_POLICIES
from baselines.theory.independence import independence_number
from coop_mab_env import parallel_env, read_contacts, read_graph, read_losses
from coop_mab_env.graphs.limits import MAX_LINKS


def play(
    policy: str, agents: int, n_arms: int = 10, horizon: int = 100, family: str = "barabasi-albert"
) -> None:
    """One run, with building the graph and everything derived from it."""
    env = parallel_env(f"{family}:{agents}", n_arms, horizon, pad_inbox=False)
    simulate(policy, env, runs=1)


def analyse(graph: str) -> None:
    env = parallel_env(graph, pad_inbox=False)
    center_partition(env)
    independence_number(env.game.network)


def _measure(task: Callable[[], Any]) -> tuple[float, float]:
    started = time.perf_counter()
    task()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - started, peak / (1e6 if sys.platform == "darwin" else 1e3)


def alone(task: Callable[[], Any]) -> tuple[float, float]:
    """Seconds and peak MB in a process of its own."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measure, task).result()


def policies() -> None:
    growths = {
        "10× agents": ((10_000,), (100_000,)),
        "The same on a cycle": ((10_000, 10, 100, "cycle"), (100_000, 10, 100, "cycle")),
        "10× arms": ((100, 10, 2000), (100, 100, 2000)),
        "10× rounds": ((100, 10, 2000), (100, 10, 20_000)),
    }
    print_head("Policy", "100,000 agents, s", "Peak MB", *growths, "Memory, 10× rounds")
    for name in CLASSIC_POLICIES:
        game = partial(play, name)
        tasks = {size: partial(game, *size) for pair in growths.values() for size in pair}
        seconds = median_seconds(tasks, repeats=3)
        peak = alone(partial(game, 100_000))[1]
        short, long = (alone(partial(game, 3, 10, rounds))[1] for rounds in (10**5, 10**6))
        ratios = (f"{seconds[large] / seconds[small]:.1f}" for small, large in growths.values())
        print_row(name, f"{seconds[100_000,]:.1f}", f"{peak:,.0f}", *ratios, f"{long / short:.2f}")


def graph_theory() -> None:
    print_head("Graph, partition and α", "100,000 agents, s", "Time, 10× agents")
    for family in ("path", "star", "barabasi-albert"):
        tasks = {n: partial(analyse, f"{family}:{n}") for n in (10_000, 100_000)}
        small, large = median_seconds(tasks, repeats=3).values()
        print_row(f"`{family}`", f"{large:.1f}", f"{large / small:.1f}")


def loss_tables() -> None:
    print_head("CSV rows of 20 arms", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            file = Path(folder, "losses.csv")
            np.savetxt(file, np.random.default_rng(0).random((rows, 20)), "%.4f", ",")
            seconds, peak = alone(partial(read_losses, file))
            print_row(f"{rows:,}", f"{seconds:.1f}", f"{peak:,.0f}")


def read_or_refuse(read: Callable[[Path], object], file: Path) -> None:
    with suppress(ValueError):
        read(file)


def graph_files() -> None:
    print_head("Edge list", "`read_graph`, s", "Peak MB", "`parallel_env(file)`, s", "Peak MB")
    readers = read_graph, partial(parallel_env, pad_inbox=False)
    cases = [(100_000, 2), (1_000_000, 2), (1_000_000, 3), (2_000_000, 2), (5_000_001, 2)]
    with tempfile.TemporaryDirectory() as folder:
        for n_links, n_columns in cases:
            file = Path(folder, "links.txt")
            rows = np.random.default_rng(0).integers(n_links // 10, size=(n_links, n_columns))
            np.savetxt(file, rows, "%d")
            measured = [alone(partial(read_or_refuse, read, file)) for read in readers]
            cells = (cell for s, peak in measured for cell in (f"{s:.1f}", f"{peak:,.0f}"))
            kind = " with weights" * (n_columns > 2) + ", refused" * (n_links > MAX_LINKS)
            print_row(f"{n_links:,} links{kind}", *cells)


def contact_lists() -> None:
    print_head("1,000,000 contacts", "Seconds", "Peak MB")
    rng = np.random.default_rng(0)
    times, (u, v) = np.sort(rng.integers(10**7, size=10**6)), rng.integers(100, size=(2, 10**6))
    dates = np.strings.replace(np.datetime_as_string(times.astype("M8[s]")), "T", " ")
    lists = {
        "Time first, no header": ("", (times // 20 * 20, u, v)),
        "Unix times last, with weights": ("", (u, v, 1 + u % 3, times + 10**9)),
        "Dates, with a header": ("time source target", (dates, u, v)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for kind, (header, columns) in lists.items():
            file = Path(folder, "contacts.txt")
            np.savetxt(file, np.column_stack(columns), "%s", header=header, comments="")
            seconds, peak = alone(partial(read_contacts, file, 3600))
            print_row(kind, f"{seconds:.1f}", f"{peak:,.0f}")


if __name__ == "__main__":
    policies()
    graph_theory()
    loss_tables()
    graph_files()
    contact_lists()
