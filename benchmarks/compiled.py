"""The compiled path against SLSQP and against the floor; then two cores against one."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy
from timing import median_seconds, print_head, print_row

from baselines import center_partition, simulate
from baselines.policies.catalog import CLASSIC_POLICIES, PAPER_POLICIES
from coop_mab_env import parallel_env
from coop_mab_env.arrays import Floats

ARMS, HORIZON, RUNS = 10, 10_000, 40
SOLVES = 200
ETA = 0.1  # the rate of the authors' code
ENV = parallel_env(graph="cycle:6", n_arms=ARMS, horizon=HORIZON)


def tsallis(p: Floats, t: int) -> float:
    return -2 * np.sqrt(p).sum() / ETA


def negative_entropy(p: Floats, t: int) -> float:
    return xlogy(p, p).sum() / ETA


def hybrid(p: Floats, t: int) -> float:
    return tsallis(p, t) + xlogy(p, p).sum() / math.sqrt(math.log(ARMS) / t)


N_CENTERS = len(center_partition(ENV).centers)
LEARNERS = {
    "cftrl": (tsallis, N_CENTERS),
    "dftrl": (hybrid, 6),
    "center-exp3": (negative_entropy, N_CENTERS),
    "exp3-coop": (negative_entropy, 6),
}


def slsqp_learner(regularizer: Callable[[Floats, int], float]) -> None:
    """The first rounds of one learner that hears two neighbours, each solve warm-started."""
    rng, means = np.random.default_rng(0), np.linspace(0.1, 0.9, ARMS)
    probs, losses = np.full(ARMS, 1 / ARMS), np.zeros(ARMS)
    for t in range(1, SOLVES + 1):
        seen = np.unique(rng.choice(ARMS, 3, p=probs / probs.sum()))
        losses[seen] += (rng.random(len(seen)) < means[seen]) / (1 - (1 - probs[seen]) ** 3)
        probs = minimize(
            lambda p, losses, t: p @ losses + regularizer(p, t),
            probs,
            args=(losses, t),
            method="SLSQP",
            bounds=[(1e-12, 1)] * ARMS,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        ).x


def one_core() -> None:
    tasks = {name: partial(simulate, name, ENV, RUNS, jobs=1) for name in CLASSIC_POLICIES}
    solvers = {
        f"slsqp {name}": partial(slsqp_learner, LEARNERS[name][0]) for name in PAPER_POLICIES
    }
    seconds = median_seconds({**tasks, **solvers})
    print_head("Policy", "ns a round", "Times the floor", "SLSQP, ms a round", "Speed-up")
    for name in CLASSIC_POLICIES:
        ours, against = seconds[name] / (RUNS * HORIZON), ["", ""]
        if name in LEARNERS:
            theirs = seconds[f"slsqp {name}"] / SOLVES * LEARNERS[name][1]
            against = [f"{theirs * 1e3:.1f}", f"{theirs / ours:,.0f}"]
        # `uniform` only draws the losses and the arms.
        print_row(name, f"{ours * 1e9:,.0f}", f"{seconds[name] / seconds['uniform']:.1f}", *against)


def bare_arithmetic(threads: int) -> None:
    """Work that shares nothing, which shows what the machine's second core is worth."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_arithmetic, [50_000_000] * 2))


@numba.njit(nogil=True)
def _arithmetic(steps: int) -> float:
    values = np.ones(64)
    for _ in range(steps):
        for i in range(len(values)):
            values[i] = 0.999 * values[i] + 0.1
    return values.sum()


def two_cores() -> None:
    tasks: dict[tuple[str, int], Callable[[], object]] = {}
    for jobs in (1, 2):
        tasks |= {(name, jobs): partial(simulate, name, ENV, 200, jobs=jobs) for name in LEARNERS}
        tasks["bare arithmetic", jobs] = partial(bare_arithmetic, jobs)
    seconds = median_seconds(dict(sorted(tasks.items())), repeats=15)
    print_head("Work", "Two cores against one")
    for name in [*LEARNERS, "bare arithmetic"]:
        print_row(name, f"{seconds[name, 1] / seconds[name, 2]:.2f}")


if __name__ == "__main__":
    one_core()
    two_cores()
