"""`as_policy`: choose the adapter for a trained model, and hand its actor to `from_features`."""

import os
from collections.abc import Mapping
from typing import Any

import torch

from baselines.actors.policy import from_features
from baselines.learned.files.model_file import MAX_MODEL_BYTES, read_model
from baselines.learned.playing.normalisation import normaliser_for
from baselines.learned.playing.torch_actor import TorchActor
from baselines.learned.robust_agent import RobustModel
from baselines.teams.models import libraries_of
from coop_mab_env import checks
from coop_mab_env.faces.teams import EVERYONE_ELSE, Roster
from coop_mab_env.reading.sources import checked_file


def as_policy(
    model: Any,
    *,
    normalize: Any = None,
    deterministic: bool = False,
    channel: Mapping[str, Any] | None = None,
) -> Any:
    """A policy that plays `model` as it is now, for `simulate`, `make_team` and `benchmark`.

    If the model has weights for each agent, the result is a team, `{agent: policy}`.

    A model is refused if it is random, or if its own library acts otherwise on trial features.

    Args:
        model: A model, policy or agent of Stable-Baselines3, skrl, TorchRL, BenchMARL or Tianshou;
            a `torch.nn.Module` that does what `baselines.from_features` asks of a function; a
            `torch.export` program; or a file that Stable-Baselines3 or torch saved.
        normalize: The normaliser that it was trained behind, or the file of a `VecNormalize`. By
            default the model's own. False says that there was none.
        deterministic: Play the likeliest arm, not the distribution.
        channel: The "message_size" and "share" that it was trained with, as for `from_features`.
    """
    deterministic = checks.flag("deterministic", deterministic)
    if channel is None and isinstance(getattr(model, "channel", None), Mapping):
        channel = model.channel
    file, name, given = None, type(model).__name__, model
    saved: Mapping[str, Any] = {}
    with torch.random.fork_rng(devices=[]):  # building a network draws from torch's generator
        if isinstance(model, str | os.PathLike):
            file = checked_file(model, "model file", MAX_MODEL_BYTES)
            name, (model, saved) = file.name, read_model(file)
        elif "stable_baselines3" in libraries_of(model):
            model, saved = getattr(model, "policy", model), vars(model)
        if isinstance(model, RobustModel):
            if deterministic or normalize:
                raise ValueError("A robust model takes neither normalize nor deterministic.")
            return model
        team = {}
        for agent, (network, own) in _members(model).items():
            chosen = own if normalize is None else normalize
            for seat, actor in _actors(network, name).items():
                normaliser = normaliser_for(network, chosen, saved, name, file)
                policy = team[seat if agent == EVERYONE_ELSE else agent] = from_features(
                    actor, normalize=normaliser, deterministic=deterministic, channel=channel
                )
                policy.check_width(actor.likely_width)
                actor.prove_owner(given, agent, deterministic)
    return team[EVERYONE_ELSE] if EVERYONE_ELSE in team else Roster(team, name)


def _members(model: Any) -> dict[str, tuple[Any, Any]]:
    """The network that acts and its own normaliser, for each agent, or under "*" for all."""
    libraries, is_module = libraries_of(model), isinstance(model, torch.nn.Module)
    if "tianshou" in libraries and is_module:
        from baselines.learned.playing.tianshou_actor import members_of

        members = members_of(model)
    elif "skrl" in libraries and hasattr(model, "checkpoint_modules"):
        from baselines.learned.playing.skrl_actor import members_of

        members = members_of(model)
    elif "benchmarl" in libraries and not is_module and hasattr(model, "policy"):
        if model.task.get_env_transforms(model.test_env):
            raise ValueError(
                "This experiment's task transforms the environment. Pass experiment.policy, with "
                "normalize= for what the transforms do to the features."
            )
        members = {EVERYONE_ELSE: (model.policy, None)}
    else:
        members = {EVERYONE_ELSE: (model, None)}
    if len({(id(network), id(normaliser)) for network, normaliser in members.values()}) == 1:
        return {EVERYONE_ELSE: next(iter(members.values()))}
    return members


def _actors(network: Any, name: str) -> Mapping[str, TorchActor]:
    """One under "*", unless the network holds weights for each agent."""
    libraries = libraries_of(network)
    adapter: Any = TorchActor
    if "torch" in libraries and hasattr(network, "range_constraints"):  # a program, or its module
        from baselines.learned.playing.exported import ExportedActor as adapter
    elif not isinstance(network, torch.nn.Module):
        raise ValueError(
            f"The model is {network!r:.80}. Give a torch.nn.Module, a model of an RL library that "
            "is built on torch, or a file of one. For any other function of the features, such "
            "as one in JAX or numpy, use baselines.from_features."
        )
    elif "stable_baselines3" in libraries or type(network).__name__ == "ArmScorer":
        from baselines.learned.playing.sb3_actor import sb3_actor as adapter
    elif "skrl" in libraries:
        from baselines.learned.playing.skrl_actor import SkrlActor as adapter
    elif "tianshou" in libraries:
        from baselines.learned.playing.tianshou_actor import tianshou_actor as adapter
    elif any(libraries_of(part) & {"torchrl", "tensordict"} for part in network.modules()):
        from baselines.learned.playing.torchrl_actor import torchrl_actors

        return torchrl_actors(network, name)
    return {EVERYONE_ELSE: adapter(network, name)}
