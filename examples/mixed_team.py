"""What a hub that learns nothing costs the leaves, by what the leaves play."""

from baselines import make_team, simulate, team_actions
from coop_mab_env import parallel_env

env = parallel_env(graph="star:6", horizon=1000)

# Teams are dicts, so they mix by merging.
observations, _ = env.reset(seed=0)
team = make_team("dftrl", env) | {"agent_0": make_team("uniform", env)["agent_0"]}
while env.agents:
    observations, *_ = env.step(team_actions(team, observations))
print({agent: round(regret) for agent, regret in env.regret().items()})

# `simulate` takes the same team as a dict of policies.
for leaves in ("cftrl", "dftrl", "adaptive-ftrl"):
    result = simulate({"agent_0": "uniform", "*": leaves}, env, runs=5)
    print(f"Leaves playing {leaves}: regret {result.regret[:, 1:].mean():.0f}")
