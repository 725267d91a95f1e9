"""A Stable-Baselines3 policy as an actor: its distribution if it has one, else its best action."""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from baselines.actors.actor import Output
from baselines.learned.network import ArmScorer, bare_scorer
from baselines.learned.playing.proof import as_the_game_gets
from baselines.learned.playing.spaces import from_box, from_logits, game_sizes
from baselines.learned.playing.torch_actor import Call, TorchActor
from coop_mab_env.core.features import n_features


def sb3_actor(network: Any, name: str) -> TorchActor:
    network = bare_scorer(network)
    if isinstance(network, ArmScorer):
        return ScorerActor(network, name)
    return (SB3Actor if isinstance(network, BasePolicy) else TorchActor)(network, name)


class _Predicting(TorchActor):
    def own_action(self, model: Any, n_arms: int, features: Any, state: Any, draws: bool) -> Any:
        """`predict` is how both an algorithm and its policy act."""
        memory = {} if state is None else {"state": state}  # an override need not take one
        actions, state = model.predict(features, deterministic=not draws, **memory)
        return as_the_game_gets(actions, model.action_space, n_arms), state

    def prove_owner(self, owner: Any, agent: str, deterministic: bool) -> None:
        if hasattr(owner, "predict"):
            sizes = game_sizes(owner.observation_space, owner.action_space, self.name)
            self.prove(sizes[0], n_features(*sizes), deterministic, owner)


class ScorerActor(_Predicting):
    message_size, trusted = 0, True

    def calls(self) -> list[Call]:
        return [lambda scorer, features, _: {"logits": scorer.forward_actor(features)}]


class SB3Actor(_Predicting):
    n_arms: int

    def __init__(self, policy: Any, name: str) -> None:
        super().__init__(policy, name)
        sizes = game_sizes(policy.observation_space, policy.action_space, name)
        self.n_arms, self.message_size = sizes

    def in_double_precision(self, network: Any) -> Any:
        precise = super().in_double_precision(network)
        for module in precise.modules():
            if isinstance(module, BaseFeaturesExtractor):  # the library hands it single precision
                module.register_forward_pre_hook(to_double)
        return precise

    def calls(self) -> list[Call]:
        return [self._output]

    def _output(self, policy: Any, features: torch.Tensor, state: Any) -> Output:
        space, memory = policy.action_space, {}
        if hasattr(policy, "lstm_actor"):
            layers, _, width = policy.lstm_hidden_state_shape
            state = state or tuple(features.new_zeros(2, layers, len(features), width))
            starts = torch.zeros(len(features))
            chosen, memory["state"] = policy.get_distribution(features.float(), state, starts)
            if isinstance(space, Box):
                best = chosen.mode().numpy()
                best = policy.unscale_action(best) if policy.squash_output else best
                return from_box(best, space, self.n_arms) | memory
        elif hasattr(policy, "get_distribution") and not isinstance(space, Box):
            chosen = policy.get_distribution(features.float())
        else:
            best = policy.predict(features.float().numpy(), deterministic=True)[0]
            return from_box(best, space, self.n_arms) if isinstance(space, Box) else {"play": best}
        heads = getattr(chosen, "distributions", None) or chosen.distribution
        heads = heads if isinstance(heads, list) else [heads]
        return from_logits([head.logits for head in heads]) | memory


def to_double(module: Any, inputs: tuple[torch.Tensor]) -> tuple[torch.Tensor]:
    return (inputs[0].double(),)
