"""Play one episode by hand, then the same one compiled."""

from baselines import make_team, simulate
from coop_mab_env import parallel_env

env = parallel_env(graph="karate", n_arms=20, horizon=1000, delay=2)
result = simulate("cftrl", env, runs=20)

observations, infos = env.reset(seed=result.seeds[0])
team = make_team("cftrl", env)
while env.agents:
    actions = {agent: team[agent].act(observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)

print(f"agent_0's regret, stepped:  {env.regret()['agent_0']:.3f}")
print(f"agent_0's regret, compiled: {result.regret[0, 0]:.3f}")
print("Mean of 20 runs, 95% interval: {:.1f} to {:.1f}".format(*result.interval))
