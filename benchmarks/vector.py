"""Our vector environments beside gymnax, JaxMARL and envpool, on one core.

The other three need an environment of their own:

python -m venv peers && peers/bin/pip install gymnax==1.1.0 jaxmarl==0.2.0 envpool==1.2.5
python benchmarks/vector.py peers/bin/python

Without that argument it measures only ours. All but one are stepped from Python, with random
actions that were drawn before.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from timing import print_head, print_row

ROWS, STEPS, REPEATS = 6000, 1000, 5
Stepper = tuple[Callable[[int], object], int]
"""A function that takes step number t for all rows, and the numbers in one row's observation."""


def actions(n_actions: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(n_actions, size=(STEPS, *shape), dtype=np.int32)


def all_agents() -> Stepper:
    from baselines.learned import CoopBanditVecEnv

    env, arms = CoopBanditVecEnv(ROWS // 6), actions(10, ROWS)
    return lambda t: env.step(arms[t]), env.reset().shape[1]


def one_seat() -> Stepper:
    """Only the learner's steps count, though its five teammates are stepped too."""
    import gymnasium

    from coop_mab_env.faces.parallel import ENV_ID

    env, arms = gymnasium.make_vec(ENV_ID, ROWS), actions(10, ROWS)
    return lambda t: env.step(arms[t]), env.reset(seed=0)[0].shape[1]


def with_jax(reset: Callable, step: Callable, n_games: int, plays: list) -> tuple[Callable, object]:
    import jax

    keys = jax.random.split(jax.random.key(0), (STEPS, n_games))
    keys, step = list(keys), jax.jit(jax.vmap(step))
    observations, state = jax.vmap(reset)(keys[0])

    def stepped(t: int) -> None:
        nonlocal state
        state = jax.block_until_ready(step(keys[t], state, plays[t]))[1]

    return stepped, observations


def gymnax_bandit() -> Stepper:
    import gymnax

    env, params = gymnax.make("BernoulliBandit-misc")
    reset, step = lambda key: env.reset(key, params), lambda *args: env.step(*args, params)
    stepped, observations = with_jax(reset, step, ROWS, list(actions(2, ROWS)))
    return stepped, observations.shape[1]


def gymnax_scanned() -> Stepper:
    """As a trainer in JAX would step it: a hundred steps in one compiled loop."""
    import gymnax
    import jax

    env, params = gymnax.make("BernoulliBandit-misc")
    keys, arms = jax.random.split(jax.random.key(0), (100, ROWS)), actions(2, ROWS)[:100]
    observations, state = jax.vmap(env.reset, (0, None))(keys[0], params)

    def step(state: object, given: tuple) -> tuple:
        seen, state, reward, *_ = jax.vmap(env.step, (0, 0, 0, None))(
            given[0], state, given[1], params
        )
        return state, (seen, reward)

    scan = jax.jit(lambda *given: jax.lax.scan(step, state, given))
    return lambda t: t % 100 or jax.block_until_ready(scan(keys, arms)), observations.shape[1]


def jaxmarl_spread() -> Stepper:
    import jaxmarl

    env = jaxmarl.make("MPE_simple_spread_v3")
    n_games = ROWS // env.num_agents
    plays = [dict(zip(env.agents, row, strict=True)) for row in actions(5, env.num_agents, n_games)]
    stepped, observations = with_jax(env.reset, env.step, n_games, plays)
    return stepped, observations["agent_0"].shape[1]


def envpool_cartpole() -> Stepper:
    import envpool

    env = envpool.make_gymnasium("CartPole-v1", num_envs=ROWS, num_threads=1)
    pushes = actions(2, ROWS)
    return lambda t: env.step(pushes[t]), env.reset()[0].shape[1]


OURS = {"`CoopBanditVecEnv`": all_agents, "`make_vec`, one seat in each game": one_seat}
PEERS = {
    "gymnax's Bernoulli bandit": gymnax_bandit,
    "The same inside `lax.scan`": gymnax_scanned,
    "JaxMARL's `simple_spread`": jaxmarl_spread,
    "envpool's CartPole": envpool_cartpole,
}


def measure(name: str) -> None:
    """The steps are one whole episode of ours, so they include a restart."""
    step, size = (OURS | PEERS)[name]()
    step(0)  # which compiles
    started = time.perf_counter()
    for t in range(STEPS):
        step(t)
    print(size, ROWS * STEPS / (time.perf_counter() - started) / 1e6)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
        sys.exit()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    pythons = dict.fromkeys(OURS, sys.executable)
    pythons |= dict.fromkeys(PEERS, sys.argv[1]) if sys.argv[1:] else {}
    printed = {name: [] for name in pythons}
    for _ in range(REPEATS):
        for name, python in pythons.items():
            words = subprocess.check_output([python, __file__, "--measure", name]).split()
            printed[name].append([*map(float, words[-2:])])
    medians = {name: np.median(rows, axis=0) for name, rows in printed.items()}
    print_head("Environment", "Numbers in an observation", "Million steps a second", "Ratio")
    ours = medians["`CoopBanditVecEnv`"][1]
    for name, (size, speed) in medians.items():
        print_row(name, f"{size:.0f}", f"{speed:.1f}", f"{speed / ours:.2f}")
