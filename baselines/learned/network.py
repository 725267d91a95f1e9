"""The default network. Saved models name these classes, so they must stay importable from here."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from coop_mab_env.core.features import ARM_FEATURES

HIDDEN_UNITS = 32


class ArmScorer(nn.Module):
    """Scores every arm with one small network, so it plays any number of arms."""

    latent_dim_pi = 1  # unused: the scores are the logits
    latent_dim_vf = HIDDEN_UNITS

    def __init__(self) -> None:
        super().__init__()
        self.actor = nn.Sequential(*_hidden_layers(), nn.Linear(HIDDEN_UNITS, 1))
        self.critic = nn.Sequential(*_hidden_layers())

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        return self.actor(_by_arm(features)).squeeze(-1)

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        return self.critic(_by_arm(features)).amax(dim=1)


class ArmScorerPolicy(ActorCriticPolicy):
    """`ArmScorer` as a policy class for Stable-Baselines3's PPO and A2C."""

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = ArmScorer()  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(HIDDEN_UNITS, 1)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


def _hidden_layers() -> list[nn.Module]:
    first = nn.Linear(len(ARM_FEATURES) + 1, HIDDEN_UNITS)
    return [first, nn.ReLU(), nn.Linear(HIDDEN_UNITS, HIDDEN_UNITS), nn.ReLU()]


def _by_arm(features: torch.Tensor) -> torch.Tensor:
    """Each arm's features and the time left, moved from [0, 1] to [−1, 1]."""
    arms = features[:, :-1].unflatten(1, (-1, len(ARM_FEATURES)))
    time_left = features[:, None, -1:].expand(-1, arms.shape[1], 1)
    return 2 * torch.cat([arms, time_left], dim=2) - 1
