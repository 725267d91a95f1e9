"""Tianshou's actors, policies and algorithms as actors."""

import functools
import warnings
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, MultiDiscrete
from tianshou.data import Batch, to_numpy

from baselines.actors.actor import Output, as_numpy
from baselines.learned.playing.proof import SteeredDraws, as_the_game_gets
from baselines.learned.playing.spaces import arms_of, from_box, game_sizes
from baselines.learned.playing.torch_actor import Call, TorchActor
from coop_mab_env.faces.teams import EVERYONE_ELSE


def members_of(agent: Any) -> dict[str, tuple[Any, Any]]:
    """The policy of each agent that it names, or else the one under "*". None has a normaliser."""
    policy = getattr(agent, "policy", agent)
    members = policy.policies if hasattr(policy, "policies") else {EVERYONE_ELSE: policy}
    return {name: (member, None) for name, member in members.items()}


def tianshou_actor(model: Any, name: str) -> TorchActor:
    if hasattr(model, "map_action"):
        return PolicyActor(model, name)
    if hasattr(model, "max_action"):
        raise ValueError(
            f"The actor {name} has continuous actions, which its policy squashes and rescales to "
            "their bounds. Pass the policy or the algorithm."
        )
    if getattr(model, "softmax_output", getattr(model, "softmax", None)) is not True:
        return TorchActor(model, name)
    warnings.warn(
        f"The actor {name} ends in a softmax, and plays those probabilities. Tianshou's "
        "DiscreteActorPolicy by default takes them for logits. To play exactly what was trained, "
        "pass the policy or the algorithm.",
        stacklevel=1,
    )
    return SoftmaxActor(model, name)


class SoftmaxActor(TorchActor):
    def output_of(self, function: Any, features: Any, state: Any) -> Output:
        output = super().output_of(function, features, state)
        return output | {"logits": output["logits"].log()}


class PolicyActor(TorchActor):
    """A categorical policy plays its distribution, and any other its mode or its best action."""

    def __init__(self, policy: Any, name: str) -> None:
        super().__init__(policy, name)
        observed, actions = policy.observation_space, policy.action_space
        if isinstance(actions, MultiDiscrete):
            raise ValueError(
                f"The policy {name} chooses several things at once, in a layout that Tianshou "
                'leaves to you. Train with action_type="distribution", or wrap its actor with '
                "baselines.from_features."
            )
        if observed is not None and actions is not None:
            self.n_arms, self.message_size = game_sizes(observed, actions, name)
        elif hasattr(actions, "n"):
            self.n_arms = int(actions.n)

    def calls(self) -> list[Call]:
        return [functools.partial(self._output, masked) for masked in (False, True)]

    def own_action(self, policy: Any, n_arms: int, features: Any, state: Any, draws: bool) -> Any:
        """As a `Collector` acts, or as `compute_action` does if the user wrote that."""
        policy.deterministic_eval, policy.is_within_training_step = not draws, False
        masked = self._working[features.shape[1]][0]
        result = policy(Batch(obs=_seen(policy, features, masked), info=Batch()), state=state)
        actions, state = policy.map_action(to_numpy(result.act)), result.get("state", None)
        if state is None and not policy.compute_action.__module__.startswith("tianshou"):
            actions = np.array([*map(policy.compute_action, features)])
        return as_the_game_gets(actions, policy.action_space, n_arms), state

    def _output(self, masked: bool, policy: Any, features: torch.Tensor, state: Any) -> Output:
        batch = Batch(obs=_seen(policy, features.numpy(), masked), info=Batch())
        continuous = isinstance(policy.action_space, Box)
        policy.deterministic_eval, policy.is_within_training_step = True, False
        # A policy may draw an action in spite of that flag.
        with torch.random.fork_rng(devices=[]), SteeredDraws() if continuous else nullcontext():
            result = policy(batch, state=state)
        chosen, state = result.get("dist", None), result.get("state", None)
        memory = {} if state is None else {"state": state}
        if isinstance(chosen, torch.distributions.Categorical):
            return {"logits": chosen.logits} | memory
        if not continuous:
            scores = result.get("logits", None)
            best = result.act if chosen is None else chosen.mode
            return {"play": best, "scores": scores if torch.is_tensor(scores) else 0} | memory
        actions = policy.map_action(as_numpy(result.act))
        n_arms = arms_of(features.shape[1], actions.shape[1])
        return from_box(actions, policy.action_space, n_arms) | memory


def _seen(policy: Any, features: np.ndarray, masked: int) -> Any:
    """Tianshou's `PettingZooEnv` puts the features beside a mask of the legal actions."""
    if not masked:
        return features
    return Batch(obs=features, mask=np.ones((len(features), policy.action_space.n), bool))
