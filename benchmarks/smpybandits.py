"""`mctopm` beside SMPyBandits' own, which needs an environment of its own:

python -m venv smpy && smpy/bin/pip install SMPyBandits==0.9.7 "numpy<1.24" "scipy<1.12"
python benchmarks/smpybandits.py smpy/bin/python
"""

import subprocess
import sys
import time

import numpy as np

N_AGENTS, HORIZON, RUNS, REPEATS = 3, 1000, 10, 5
REWARDS = np.linspace(0.1, 0.9, 9)


def their_seconds():
    """Their policy and their collision model, without their evaluator's bookkeeping."""
    from SMPyBandits.Arms import Bernoulli
    from SMPyBandits.Environment.CollisionModels import onlyUniqUserGetsReward
    from SMPyBandits.Policies import klUCB
    from SMPyBandits.PoliciesMultiPlayers import MCTopM

    arms, started = [*map(Bernoulli, REWARDS)], time.perf_counter()
    for _ in range(RUNS):
        players = MCTopM(N_AGENTS, len(arms), klUCB).children
        pulls, collisions = np.zeros((N_AGENTS, len(arms)), int), np.zeros(len(arms), int)
        for player in players:
            player.startGame()
        for t in range(HORIZON):
            choices, rewards = np.array([player.choice() for player in players]), np.zeros(N_AGENTS)
            onlyUniqUserGetsReward(t, arms, players, choices, rewards, pulls, collisions)
    return time.perf_counter() - started


def our_seconds():
    from baselines import simulate
    from coop_mab_env import Bernoulli, parallel_env

    losses, started = Bernoulli(1 - REWARDS), time.perf_counter()
    env = parallel_env(f"empty:{N_AGENTS}", horizon=HORIZON, losses=losses, collisions="sensed")
    simulate("mctopm", env, runs=RUNS, jobs=1)
    return time.perf_counter() - started


if __name__ == "__main__":
    if sys.argv[1:] == ["--theirs"]:
        print(their_seconds())
    else:
        our_seconds()  # which compiles
        ratios = []
        for _ in range(REPEATS):
            printed = subprocess.check_output([sys.argv[1], __file__, "--theirs"], text=True)
            ratios.append(float(printed.split()[-1]) / our_seconds())
        print(f"mctopm is {np.median(ratios):.0f} times as fast as SMPyBandits' MCTopM.")
