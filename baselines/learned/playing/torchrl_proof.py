"""Let a TorchRL module act in its own way, for the proof of its adapter."""

import functools
from contextlib import ExitStack
from typing import Any

import torch
from tensordict import TensorDict
from tensordict.nn import (
    InteractionType,
    ProbabilisticTensorDictModule,
    set_interaction_type,
)

from baselines.learned.playing.proof import as_the_game_gets
from baselines.learned.playing.torchrl_keys import (
    action_key,
    as_key,
    bounds_of,
    distributions_of,
    spec_of,
    writes,
)


def own_parts(network: Any, data: Any, seat: Any, n_arms: int) -> tuple[dict[str, Any], Any]:
    """Call the module as an evaluation does, but with its discrete parts drawn.

    Returns the parts of the action that it writes for `seat`, and the data for the next round.
    """
    key, versions = action_key(network), []

    def note_version(module: Any, _: Any, written: Any) -> None:
        if isinstance(module, ProbabilisticTensorDictModule):
            for name, part in distributions_of(module, written).items():
                versions.append((written[name].clone(), part))
        if writes(module, key):
            versions.append((written[key].clone(), spec_of(module, key)))

    with ExitStack() as hooks, set_interaction_type(InteractionType.DETERMINISTIC):
        for module in network.modules():
            if hasattr(module, "out_keys"):
                hooks.enter_context(module.register_forward_hook(note_version))
            if isinstance(module, ProbabilisticTensorDictModule):
                vars(module)["get_dist"] = functools.partial(_drawing, module)
        data.update(network(data))
    written = {as_key(name)[-1]: data.get(name) for name in network.out_keys}
    parts = {name: written[name][seat] for name in written.keys() & {"message", "send"}}
    if key:
        parts["play"] = data[key][seat]
        # Bounds describe an action only as long as nothing has changed it.
        sources = [source for value, source in versions[::-1] if torch.equal(value, data[key])]
        if bounds := bounds_of(sources, key, parts["play"]):
            parts["play"] = as_the_game_gets(parts["play"], bounds, n_arms)
    following = TensorDict({}, data.batch_size).update(data.get("next", {}))
    if "is_init" in data:
        following["is_init"] = torch.zeros_like(data["is_init"])
    return parts, following


def _drawing(module: Any, data: Any) -> Any:
    """TensorDict evaluates a distribution by its `deterministic_sample`, if it has one."""
    chosen = type(module).get_dist(module, data)
    for part in getattr(chosen, "dists", {"": chosen}).values():
        inner = getattr(part, "base_dist", part)
        if hasattr(inner, "logits") or isinstance(inner, torch.distributions.Poisson):
            drawn = {"deterministic_sample": property(lambda self: self.sample())}
            part.__class__ = type(type(part).__name__, (type(part),), drawn)
    return chosen
