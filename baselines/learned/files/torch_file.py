"""Files that torch saved: a whole module, TorchScript, or a bare Stable-Baselines3 policy."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import torch

from coop_mab_env import checks
from coop_mab_env.reading.sources import Refusal


def read_torch_file(content: bytes, archive: zipfile.ZipFile) -> torch.nn.Module:
    if any(name.endswith("/constants.pkl") for name in archive.namelist()):
        return torch.jit.load(io.BytesIO(content), "cpu")
    try:
        saved = torch.load(io.BytesIO(content), "cpu", weights_only=False)
    except (AttributeError, ImportError) as error:
        raise Refusal(
            f"its class is not defined here ({error}). Load it in Python, and pass the module."
        ) from None
    if isinstance(saved, torch.nn.Module):
        return saved
    if isinstance(saved, Mapping) and saved.keys() == {"state_dict", "data"}:
        return _bare_policy(saved["state_dict"], saved["data"])
    raise Refusal(
        "it holds weights, but not the network that they belong to. Load them into your module "
        "and pass that, or save it whole with torch.save(module, file)."
    )


def _bare_policy(weights: Mapping[str, torch.Tensor], options: dict[str, Any]) -> torch.nn.Module:
    """`policy.save` does not record the class, so the weights' names must show it."""
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.dqn.policies import DQNPolicy
    from stable_baselines3.sac.policies import SACPolicy
    from stable_baselines3.td3.policies import TD3Policy

    from baselines.learned.network import ArmScorerPolicy

    parts = {name.split(".")[0] for name in weights}
    kind: Any = ActorCriticPolicy
    if "lstm_actor" in parts:
        kind, options = _contrib("ppo_recurrent").MlpLstmPolicy, options | _lstm(weights, parts)
    elif "quantile_net" in parts:
        kind = _contrib("qrdqn").MlpPolicy
    elif "q_net" in parts:
        kind = DQNPolicy
    elif "actor" in parts:
        kind = TD3Policy if "actor_target" in parts else SACPolicy
    elif "mlp_extractor.actor.0.weight" in weights:
        kind = ArmScorerPolicy
    try:
        policy = kind(**options)
        policy.load_state_dict(weights)
    except (TypeError, RuntimeError):
        raise Refusal(
            "it is a bare policy of a class that the file does not name. Load it with that "
            "class's load(), and pass the policy."
        ) from None
    return policy


def _contrib(algorithm: str) -> Any:
    return checks.import_extra(f"sb3_contrib.{algorithm}", "rl", "Playing this model")


def _lstm(weights: Mapping[str, torch.Tensor], parts: set[str]) -> dict[str, Any]:
    return {
        "lstm_hidden_size": weights["lstm_actor.weight_hh_l0"].shape[1],
        "n_lstm_layers": sum(name.startswith("lstm_actor.weight_hh") for name in weights),
        "enable_critic_lstm": "lstm_critic" in parts,
        "shared_lstm": not parts & {"lstm_critic", "critic"},
    }
