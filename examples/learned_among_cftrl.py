"""One learned agent among CFTRL teammates, as their center and as a leaf. Needs the `rl` extra.

Usage: coop-mab train --out model.zip, then python learned_among_cftrl.py [MODEL.zip]
"""

import sys

from baselines import simulate
from coop_mab_env import parallel_env

model = sys.argv[1] if sys.argv[1:] else "model.zip"
env = parallel_env(graph="star:6", horizon=200)
teams = {
    "nobody": "cftrl",
    "the hub": {"agent_0": model, "*": "cftrl"},
    "one leaf": {"agent_1": model, "*": "cftrl"},
}
print("Learned    Regret of the hub, that leaf, the other leaves")
for learned, team in teams.items():
    hub, leaf, *others = simulate(team, env, runs=20).regret.mean(axis=0)
    print(f"{learned:10} {hub:6.1f} {leaf:6.1f} {sum(others) / len(others):6.1f}")
