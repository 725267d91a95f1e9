"""Train one shared policy with skrl's IPPO on the core track's training games, and rank it.

Needs `pip install skrl`. Usage: python skrl_ippo.py [ROUNDS]
"""

import sys

import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

from baselines import benchmark, training_games
from coop_mab_env import FeatureWrapper

ROLLOUT = 400


class Policy(CategoricalMixin, Model):
    """Scores each arm from its own four features, less their mean over the arms."""

    def __init__(self, **spaces: object) -> None:
        Model.__init__(self, **spaces)
        CategoricalMixin.__init__(self)
        self.score = nn.Sequential(nn.Linear(4, 16), nn.Tanh(), nn.Linear(16, 1))

    def compute(self, inputs: dict, role: str = "") -> tuple:
        arms = inputs["observations"][:, :-1].unflatten(1, (-1, 4))
        return 10 * self.score(arms - arms.mean(dim=1, keepdim=True)).squeeze(2), {}


class Value(DeterministicMixin, Model):
    def __init__(self, **spaces: object) -> None:
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.net = nn.Sequential(nn.Linear(self.num_observations, 32), nn.Tanh(), nn.Linear(32, 1))

    def compute(self, inputs: dict, role: str = "") -> tuple:
        return self.net(inputs["observations"]), {}


def train(rounds: int) -> IPPO:
    set_seed(0)
    games = FeatureWrapper(training_games("core", graph="cycle:4", horizon=200))
    env = wrap_env(games, wrapper="pettingzoo", verbose=False)
    agents = env.possible_agents
    spaces = {
        "observation_space": env.observation_space("agent_0"),
        "action_space": env.action_space("agent_0"),
    }
    settings = {"rollouts": ROLLOUT, "learning_epochs": 2, "mini_batches": 2, "learning_rate": 2e-3}
    settings |= {"discount_factor": 0.8, "gae_lambda": 0.5, "entropy_loss_scale": 0.02}
    settings["experiment"] = {"write_interval": 0, "checkpoint_interval": 0}
    # skrl 2.1 refuses its own empty defaults for these, unless they name every agent.
    for part in ("observation", "state", "value"):
        settings[f"{part}_preprocessor_kwargs"] = {agent: {} for agent in agents}
    settings["learning_rate_scheduler_kwargs"] = {agent: {} for agent in agents}
    shared = {"policy": Policy(**spaces), "value": Value(**spaces)}
    learner = IPPO(
        possible_agents=agents,
        models=dict.fromkeys(agents, shared),
        memories={agent: RandomMemory(memory_size=ROLLOUT) for agent in agents},
        observation_spaces=env.observation_spaces,
        state_spaces=env.state_spaces,
        action_spaces=env.action_spaces,
        cfg=settings,
    )
    schedule = {"timesteps": rounds, "headless": True, "close_environment_at_exit": False}
    SequentialTrainer(env=env, agents=learner, cfg=schedule).train()
    return learner


if __name__ == "__main__":
    torch.set_num_threads(1)
    learner = train(int(sys.argv[1]) if sys.argv[1:] else 30_000)
    board = benchmark([learner, "adaptive-ftrl", "cftrl-tuned", "uniform"], suite=3, only=True)
    print(board[["rank", "policy", "worst_score", "typical_score"]].round(2).to_string(index=False))
