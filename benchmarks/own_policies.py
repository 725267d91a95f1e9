"""A user's class on each of the three paths, and mixed teams. One core; compiling is apart."""

import math
import time
from functools import partial

import numpy as np
from timing import median_seconds, print_head, print_row

from baselines import FedExp3, jit, simulate
from baselines.toolkit import Estimator, hybrid, softmax, tsallis
from coop_mab_env import parallel_env

HORIZON, RATE = 10_000, 0.05
ENV, SHORT = parallel_env(horizon=HORIZON), parallel_env(horizon=1000)


class NumpyExp3:
    """Exp3 on the agent's own losses, in whole-array numpy."""

    def __init__(self, seat):
        self.totals = np.zeros(seat.n_arms)

    def act(self, observation):
        if observation["mask"][0]:
            arm = observation["arm"][0]
            self.totals[arm] += observation["loss"][0] / observation["probs"][0, arm]
        weights = np.exp(-RATE * (self.totals - self.totals.min()))
        return weights / weights.sum()


class FollowTheLucky:
    """The docs' example: masks and fancy indexing."""

    def __init__(self, seat, memory=0.95):
        self.memory = memory
        self.score = np.zeros(seat.n_arms)

    def act(self, observation):
        arrived = observation["mask"] == 1
        self.score *= self.memory
        np.add.at(self.score, observation["arm"][arrived], 0.7 - observation["loss"][arrived])
        return np.exp(self.score - self.score.max())


class LoopUCB:
    """UCB1 on everything heard, in scalar loops."""

    def __init__(self, seat):
        self.counts, self.losses, self.total = np.zeros(seat.n_arms), np.zeros(seat.n_arms), 0

    def act(self, observation):
        for slot in range(len(observation["mask"])):
            if observation["mask"][slot]:
                self.counts[observation["arm"][slot]] += 1
                self.losses[observation["arm"][slot]] += observation["loss"][slot]
                self.total += 1
        best, lowest, width = 0, math.inf, 2 * math.log(self.total + 1)
        for arm in range(len(self.counts)):
            count = self.counts[arm] + 1e-9
            index = self.losses[arm] / count - math.sqrt(width / count)
            if index < lowest:
                best, lowest = arm, index
        return best


class ToolkitExp3:
    def __init__(self, seat):
        self.estimator = Estimator(seat)

    def act(self, observation):
        self.estimator.update(observation)
        return softmax(self.estimator.totals, RATE)


class ToolkitTsallis(ToolkitExp3):
    def act(self, observation):
        self.estimator.update(observation)
        return tsallis(self.estimator.totals, RATE)


class ToolkitDFTRL(ToolkitExp3):
    def act(self, observation):
        self.estimator.update(observation)
        zeta = math.sqrt(math.log(10) / (observation["round"][0] + 1))
        return hybrid(self.estimator.totals, RATE, zeta)


class BatchedExp3:
    batched = True

    def __init__(self, seats):
        self.rows, self.totals = np.arange(len(seats)), np.zeros((len(seats), seats[0].n_arms))

    def act(self, observations):
        if observations["round"][0, 0]:
            arms = observations["arm"][:, 0]
            chance = observations["probs"][self.rows, 0, arms]
            self.totals[self.rows, arms] += observations["loss"][:, 0] / chance
        weights = np.exp(-RATE * (self.totals - self.totals.min(axis=1, keepdims=True)))
        return weights / weights.sum(axis=1, keepdims=True)


def nanoseconds(tasks):
    """For a round of each `(policy, env, runs, params)`."""
    calls = {n: partial(simulate, p, e, r, jobs=1, **more) for n, (p, e, r, more) in tasks.items()}
    seconds = median_seconds(calls, repeats=5)
    return [1e9 * seconds[name] / (env.horizon * runs) for name, (_, env, runs, _) in tasks.items()]


def jitted():
    rate = {"learning_rate": RATE}
    equals = {
        FollowTheLucky: None,
        NumpyExp3: ("exp3", rate),
        LoopUCB: ("coop-ucb", {}),
        ToolkitExp3: ("exp3-coop", rate),
        ToolkitTsallis: None,
        ToolkitDFTRL: ("dftrl", rate),
    }
    print_head("Class", "Compiling, s", "ns a round", "Against stepped", "Times the built-in")
    for cls, equal in equals.items():
        fast, started = jit(cls, verify=False), time.perf_counter()
        simulate(fast, SHORT, 1)
        compiling = time.perf_counter() - started
        tasks = {"jit": (fast, ENV, 5, {}), "stepped": (cls, SHORT, 2, {})}
        if equal:
            tasks["built-in"] = (equal[0], ENV, 5, equal[1])
        ours, stepped, *builtin = nanoseconds(tasks)
        against = f"{ours / builtin[0]:.1f} (`{equal[0]}`)" if equal else ""
        print_row(
            cls.__name__, f"{compiling:.1f}", f"{ours:,.0f}", f"{stepped / ours:.0f}", against
        )


def gossip():
    game = {"graph": "grid:4,4", "n_arms": 20, "delay": 0, "message_size": 20, "share": ()}
    long, short = (parallel_env(horizon=t, independent=True, **game) for t in (3000, 300))
    never_compiled = lambda seat: FedExp3(seat)  # noqa: E731
    tasks = {"jit": ("fedexp3", long, 5, {}), "stepped": (never_compiled, short, 1, {})}
    fast, stepped = nanoseconds(tasks)
    print_row("Stepped `fedexp3` over compiled, on `grid:4,4` with K = 20", f"{stepped / fast:.0f}")


def batched_and_mixed():
    mixed = {"agent_0": "cftrl", "agent_1": "exp3", "agent_2": "coop-ucb", "*": "dftrl"}
    batched, stepped, team, slowest = nanoseconds(
        {
            "batched": (BatchedExp3, SHORT, 50, {}),
            "stepped": (NumpyExp3, SHORT, 2, {}),
            "mixed": (mixed, ENV, 5, {}),
            "dftrl": ("dftrl", ENV, 5, {}),
        }
    )
    print_head("Comparison", "Ratio")
    print_row("Stepped Exp3 over batched, at 50 runs", f"{stepped / batched:.0f}")
    print_row("A team of four built-in policies over `dftrl`, its slowest", f"{team / slowest:.2f}")


if __name__ == "__main__":
    jitted()
    batched_and_mixed()
    gossip()
