"""Train TorchRL's multi-agent actor with PPO on the core track's training games, and rank it.

Needs `pip install torchrl`. Usage: python torchrl_ippo.py [ROUNDS]
"""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from baselines import benchmark, training_games
from coop_mab_env import FeatureWrapper

N_AGENTS, N_ARMS, HORIZON, EPISODES = 9, 10, 100, 4


def shared_network(outputs: int, key: str, depth: int) -> TensorDictModule:
    """All the agents use the same weights, so the trained actor plays any number of agents."""
    layers = {"centralized": False, "share_params": True, "depth": depth, "num_cells": [64] * depth}
    network = MultiAgentMLP(4 * N_ARMS + 1, outputs, N_AGENTS, **layers)
    return TensorDictModule(network, [("agent", "observation")], [("agent", key)])


def train(rounds: int) -> ProbabilisticActor:
    torch.manual_seed(0)
    games = FeatureWrapper(training_games("core", graph=f"cycle:{N_AGENTS}", horizon=HORIZON))
    env = PettingZooWrapper(games, categorical_actions=True, seed=0)
    actor = ProbabilisticActor(
        shared_network(N_ARMS, "logits", depth=0),  # a linear actor learns in few rounds
        in_keys=[("agent", "logits")],
        out_keys=[("agent", "action")],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    loss = ClipPPOLoss(actor, shared_network(1, "value", depth=1), entropy_coeff=0.01)
    keys = ("reward", "action", "value", "done", "terminated")
    loss.set_keys(**{key: ("agent", key) for key in keys})
    loss.make_value_estimator(ValueEstimators.GAE, gamma=0.5, lmbda=0.5)
    optimiser = torch.optim.Adam(
        [
            {"params": loss.actor_network_params.parameters(), "lr": 3e-2},
            {"params": loss.critic_network_params.parameters(), "lr": 3e-3},
        ]
    )
    for _ in range(rounds // (HORIZON * EPISODES)):
        with torch.no_grad():
            batch = torch.stack([env.rollout(HORIZON, actor) for _ in range(EPISODES)])
            batch = loss.value_estimator(batch).reshape(-1)
        for _ in range(4):
            for rows in torch.randperm(len(batch)).chunk(4):
                parts = loss(batch[rows])
                optimiser.zero_grad()
                (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
                optimiser.step()
    return actor


if __name__ == "__main__":
    torch.set_num_threads(1)
    actor = train(int(sys.argv[1]) if sys.argv[1:] else 32_000)
    board = benchmark([actor, "adaptive-ftrl", "cftrl-tuned", "uniform"], suite=3, only=True)
    print(board[["rank", "policy", "worst_score", "typical_score"]].round(2).to_string(index=False))
