"""PPO in one file, in CleanRL's style, on a plain torch module; then its rank on suite 3.

Needs the `rl` extra. Usage: python cleanrl_ppo.py [STEPS]
"""

import sys

import gymnasium
import torch
from torch import nn
from torch.distributions import Categorical

import coop_mab_env  # noqa: F401  # registers the environment
from baselines import benchmark

N_ENVS, ROLLOUT, GAMMA, LAMBDA = 64, 50, 0.99, 0.6


class Actor(nn.Module):
    """Features (rows, 4K + 1) to logits (rows, K). Arms share the weights, so it plays any K."""

    def __init__(self) -> None:
        super().__init__()
        self.score = nn.Sequential(nn.Linear(4, 16), nn.Tanh(), nn.Linear(16, 1))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        arms = features[:, :-1].reshape(len(features), -1, 4)
        return 10 * self.score(arms - arms.mean(dim=1, keepdim=True)).squeeze(2)


def train(steps: int) -> Actor:
    torch.manual_seed(0)
    envs = gymnasium.make_vec(
        "coop_mab_env/CoopBandit-v0", N_ENVS, horizon=200, autoreset_mode="SameStep"
    )
    actor, critic = Actor(), nn.Sequential(nn.Linear(41, 32), nn.Tanh(), nn.Linear(32, 1))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)
    features = torch.tensor(envs.reset(seed=0)[0])
    for _ in range(steps // (N_ENVS * ROLLOUT)):
        rollout = []
        with torch.no_grad():
            for _ in range(ROLLOUT):
                chosen = Categorical(logits=actor(features))
                arms, before = chosen.sample(), features
                features, rewards, over = map(torch.tensor, envs.step(arms.numpy())[:3])
                surprise = rewards + (GAMMA * critic(features)[:, 0] * ~over - critic(before)[:, 0])
                rollout.append((before, arms, chosen.log_prob(arms), surprise.float(), over))
            seen, arms, old_log_probs, advantages, over = map(
                torch.stack, zip(*rollout, strict=True)
            )
            for t in reversed(range(ROLLOUT - 1)):
                advantages[t] += GAMMA * LAMBDA * advantages[t + 1] * ~over[t]
            seen, advantages = seen.flatten(0, 1), advantages.flatten()
            returns = advantages + critic(seen)[:, 0]
            advantages = (advantages - advantages.mean()) / advantages.std()
        for _ in range(4):
            for rows in torch.randperm(len(seen)).chunk(4):
                chosen = Categorical(logits=actor(seen[rows]))
                ratio = (
                    chosen.log_prob(arms.flatten()[rows]) - old_log_probs.flatten()[rows]
                ).exp()
                gain = torch.min(ratio * advantages[rows], ratio.clamp(0.8, 1.2) * advantages[rows])
                error = (critic(seen[rows])[:, 0] - returns[rows]) ** 2
                optimiser.zero_grad()
                (0.5 * error - gain - 0.02 * chosen.entropy()).mean().backward()
                optimiser.step()
    return actor


if __name__ == "__main__":
    actor = train(int(sys.argv[1]) if sys.argv[1:] else 200_000)
    entries = [actor, "adaptive-ftrl", "cftrl-tuned", "uniform"]
    board = benchmark(entries, suite=3, only=True, quick=True)
    print(board[["rank", "policy", "worst_score", "typical_score"]].round(2).to_string(index=False))
