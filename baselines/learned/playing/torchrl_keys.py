"""Find the features, the memory and the action among a TorchRL module's keys."""

from types import SimpleNamespace
from typing import Any

import torch
from gymnasium.spaces import Box
from tensordict.nn import ProbabilisticTensorDictModule
from torchrl.modules import QValueModule, TanhModule

from baselines.actors.actor import Unplayable
from baselines.actors.scaling import common_row

Key = tuple[str, ...]


def as_key(key: Any) -> Key:
    return (key,) if isinstance(key, str) else tuple(key)


def writes(module: Any, key: Key) -> bool:
    return key in map(as_key, getattr(module, "out_keys", ()))


def action_key(network: Any) -> Key:
    """Named "action" or "play", or else a choice that no other module reads. It may be empty."""
    keys = [key for key in map(as_key, network.out_keys) if key[-1] in ("action", "play")]
    if not keys:
        modules = [*network.modules()]
        read = {as_key(key) for module in modules for key in getattr(module, "in_keys", ())}
        drawing = (m for m in modules if isinstance(m, ProbabilisticTensorDictModule))
        chosen = [key for module in drawing for key in module.dist_sample_keys]
        chosen += [module.out_keys[0] for module in modules if isinstance(module, QValueModule)]
        keys = [
            k for k in map(as_key, chosen) if k not in read and k[-1] not in ("message", "send")
        ]
    return keys[0] if keys else ()


def distributions_of(module: Any, data: Any) -> dict[Key, Any]:
    chosen = module.get_dist(data)
    parts = getattr(chosen, "dists", {module.out_keys[0]: chosen})
    return {as_key(key): part for key, part in parts.items()}


def spec_of(module: Any, key: Key) -> Any:
    """What a module that writes `key` declares about it. `TanhModule` keeps its bounds apart."""
    if isinstance(module, TanhModule):
        low, high = (getattr(module, f"{'_'.join(key)}_{end}") for end in ("low", "high"))
        return SimpleNamespace(low=low, high=high)
    return getattr(module, "spec", None)


def check_is_last(network: Any, data: Any, key: Key, logits: torch.Tensor, name: str) -> None:
    """Refuse a module that makes another choice out of the one under `key`."""
    for module in network.modules():
        if hasattr(module, "in_keys") and key in map(as_key, module.in_keys):
            for later in (
                k for k in map(as_key, module.out_keys) if k[-1] not in ("message", "send")
            ):
                value = data.get(later, None)
                if later != key and torch.is_tensor(value) and _is_another_choice(value, logits):
                    raise Unplayable(
                        f"The module {name} goes on to make {later[-1]!r} out of {key[-1]!r}. Name "
                        'the key of its choice "action", or end with the logits.'
                    )


def _is_another_choice(value: torch.Tensor, logits: torch.Tensor) -> bool:
    if not value.is_floating_point():
        return True
    probs = logits.softmax(dim=-1)
    return value.shape == logits.shape and not any(
        torch.allclose(each.to(probs), probs, atol=1e-4) for each in (value, value.softmax(dim=-1))
    )


def bounds_of(sources: list[Any], key: Key, actions: torch.Tensor) -> Box | None:
    """From the first spec or distribution that has any for `key`."""
    leaves = (each.get(key, None) if hasattr(each, "values") else each for each in sources)
    bounded: Any = next((leaf for leaf in leaves if hasattr(leaf, "low")), None)
    if bounded is None or not actions.is_floating_point():
        return None
    ends = (
        torch.as_tensor(end) + torch.zeros(actions.shape[-1]) for end in (bounded.low, bounded.high)
    )
    low, high = (common_row(end.float().numpy()) for end in ends)
    if low is None or high is None:
        raise Unplayable(
            "The actor's action has other bounds for each agent. Give it the same bounds for all, "
            "or make a team with baselines.from_features."
        )
    return Box(low, high)


def memory_keys(network: Any) -> set[Key]:
    keys = {as_key(key)[1:] for key in network.out_keys if as_key(key)[0] == "next"}
    keys |= {as_key(key) for m in network.modules() for key in vars(m).get("rnn_keys", ())}
    return keys and keys | {("is_init",)}


def first_state(network: Any, features: torch.Tensor) -> dict[Key, torch.Tensor]:
    """TorchRL's recurrent modules make their own zeros, and BenchMARL's must be given them."""
    return {
        key: features.new_zeros(*features.shape[:-1], module.n_layers, module.hidden_size)
        for module in network.modules()
        for key in vars(module).get("rnn_keys", ())
        if key != "is_init"
    }


def features_key(network: Any, name: str) -> Key:
    read = {*map(as_key, network.in_keys)} - memory_keys(network)
    written = [*map(as_key, network.out_keys)]
    # A key under which the module writes others, as for a composite distribution, is no input.
    keys = sorted(key for key in read if all(out[:-1][: len(key)] != key for out in written))
    if len(keys) == 1:
        return keys[0]
    if ("state",) in keys:
        raise ValueError(
            f'The module {name} is centralised: it reads "state", the state of the whole game, '
            "which no agent sees. Train an actor that reads only its own observation."
        )
    raise ValueError(
        f"The module {name} reads the keys {keys!s:.200}, but it is played on one array of "
        "features. Train it on FeatureWrapper's observation alone. If each group has an actor, "
        'give them as a team, {"agent_0": actor, ...}.'
    )
