"""Compare what an adapter would play with what the model's own library does.

The library's side uses none of the adapters' decoding. It draws its actions as it always does, but
at numbers that we know, so a wrong distribution shows without any statistics.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, MultiDiscrete
from torch.overrides import TorchFunctionMode

from baselines.actors.actor import Actor, Output, Unplayable, as_numpy
from baselines.actors.rows import drawn_parts
from baselines.actors.trials import seeded, trial_episodes
from coop_mab_env.core.actions import draw_arms
from coop_mab_env.core.features import Features

OwnWay = Callable[[Features, Any, bool], tuple[np.ndarray, Any]]
"""From features, a state and whether to draw, to a row for each action and the next state.

A row holds the arm or the weights, then the message, then the flags of "send".
"""
_TOLERANCE = 1e-3


def compare(actor: Actor, own_way: OwnWay, width: int, deterministic: bool) -> None:
    for episode in trial_episodes(width):
        try:
            found = [_difference(actor, own_way, episode, deterministic, seed) for seed in (0, 1)]
        except Exception as error:
            problem = f"that fails ({type(error).__name__}: {error!s:.200})"
            continue
        if not (problem := found[0] or found[1]):
            return
        break
    raise Unplayable(
        f"The model {actor.name} would not be played as its own library plays it. On trial "
        f"features we let the library act, and {problem}. An overridden method or a later module "
        "may change the action, rescale it, or add random exploration. Write how it acts as a "
        "function, and pass that to baselines.from_features."
    )


def _difference(
    actor: Actor, own_way: OwnWay, episode: Features, deterministic: bool, seed: int
) -> str:
    rng, differences = np.random.default_rng(seed), []
    state = own_state = None
    for played, features in enumerate(episode, 1):
        uniforms = rng.random(len(features))
        with seeded(played + seed * len(episode)):
            output = actor(features.copy(), state)
            state, draws = output.get("state"), "logits" in output and not deterministic
            with SteeredDraws(None if deterministic else uniforms):
                own, own_state = own_way(features.copy(), own_state, draws)
        nearby = (None if deterministic else uniforms + by * _TOLERANCE for by in (0, -1, 1))
        ours = np.array([_actions(actor, output, each) for each in nearby])
        if (extra := own.shape[1] - ours.shape[2]) > 0 and np.ndim(output.get("play", 0)) < 2:
            own = np.c_[own[:, : extra + 1].argmax(axis=1), own[:, extra + 1 :]]  # a one-hot arm
        if own.shape != ours[0].shape:
            return f"its action is {own[0].round(3)}, where ours is {ours[0, 0].round(3)}"
        outside = (own < ours.min(0) - _TOLERANCE) | (own > ours.max(0) + _TOLERANCE)
        differences += [
            f"its action in round {played} is {own[row].round(3)}, where ours is "
            f"{ours[0, row].round(3)}"
            for row in np.flatnonzero(outside.any(axis=1))
        ]
    return differences[0] if len(differences) > 1 else ""  # rounding may break one tie otherwise


def _actions(actor: Actor, output: Output, uniforms: np.ndarray | None) -> np.ndarray:
    heads = output.get("heads", [])
    draws = None if uniforms is None else np.tile(uniforms[:, None], len(heads))
    parts = output | drawn_parts(heads, [actor.softmax(head.logits) for head in heads], draws)
    if "logits" in output:
        probs = actor.softmax(output["logits"])
        parts["play"] = probs.argmax(axis=1) if uniforms is None else draw_arms(probs, uniforms)
    return as_rows(parts)


def as_rows(parts: dict[str, Any]) -> np.ndarray:
    arrays = (as_numpy(parts[key]) for key in ("play", "message", "send") if key in parts)
    return np.hstack([array.reshape(len(array), -1) for array in arrays]).astype(float)


def as_the_game_gets(actions: Any, space: Any, n_arms: int) -> np.ndarray:
    """What the wrappers of training make of a library's actions in `space`."""
    columns = as_rows({"play": actions}).T
    for j, column in enumerate(columns):
        if isinstance(space, MultiDiscrete) and j:
            column[:] = np.interp(column, (0, space.nvec[j] - 1), (-1, 1))
        elif isinstance(space, Box):
            ends, games = (space.low[j], space.high[j]), (0 if j < n_arms else -1, 1)
            column[:] = np.interp(column.clip(*ends), ends if space.is_bounded() else games, games)
    return columns.T


class SteeredDraws(TorchFunctionMode):
    """A Gaussian draw is its mean, and a discrete one is its likeliest value.

    With `uniforms`, one for each row of features, a discrete draw is instead the first value whose
    cumulative probability passes its row's number.
    """

    def __init__(self, uniforms: Any = None) -> None:
        super().__init__()
        self._uniforms = None if uniforms is None else torch.as_tensor(uniforms)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        drawn = func(*args, **kwargs or {})
        if func is torch.Tensor.normal_ and len(args) == 1 and not kwargs:
            return drawn.zero_()
        if func is torch.normal and args:
            return torch.zeros_like(drawn) + args[0]
        if func is torch.bernoulli and args:
            return (
                self._chosen(torch.stack([1 - args[0], args[0]], dim=-1)).to(drawn).view_as(drawn)
            )
        if func in (torch.multinomial, torch.Tensor.multinomial) and args and drawn.shape[-1] == 1:
            return self._chosen(args[0]).view_as(drawn)
        return drawn

    def _chosen(self, weights: torch.Tensor) -> torch.Tensor:
        if self._uniforms is None:
            return weights.argmax(dim=-1)
        totals = weights.reshape(-1, weights.shape[-1]).double().cumsum(dim=1)
        # A row may draw several values at once, and the rows may draw in turn.
        each = max(len(totals) // len(self._uniforms), 1)
        uniforms = self._uniforms.repeat_interleave(each)[: len(totals), None]
        self._uniforms = self._uniforms.roll(-len(totals))
        return (totals <= uniforms * totals[:, -1:]).sum(dim=1)
