"""Model files: a zip whose `coop_mab.json` says how we trained it, or any other library's file.

Format 1 is Stable-Baselines3's zip with that entry added. Format 2 has that entry alone, with the
weights of a robust model in it.
"""

import io
import json
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from baselines.learned.robust_agent import RobustModel
from coop_mab_env import checks
from coop_mab_env.reading.sources import Refusal

FORMAT_VERSION = FEATURES_VERSION = 2
MAX_MODEL_BYTES = 2**30
_ABOUT = "coop_mab.json"
_EXPORTED = ("/archive_format", "serialized_exported_program.json")
_SCORER = "mlp_extractor."


def model_bytes(model: Any, training: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    if isinstance(model, RobustModel):
        about = {"format_version": 2, "features_version": 2, **training, "weights": model.weights}
    else:
        about = {"format_version": 1, "features_version": 1, **training}
        model.save(buffer)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_ABOUT), json.dumps(about, indent=1))
    return buffer.getvalue()


def read_model(file: Path) -> tuple[Any, Mapping[str, Any]]:
    """The network, and the saved attributes of its algorithm.

    Our own models load from their weights alone. Any other runs its pickled code.
    """
    content = file.read_bytes()
    try:
        if b"VecNormalize" in content[:200]:
            raise Refusal("it holds a VecNormalize. Name the model, and pass this as normalize.")
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about parts that only training needs
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
                raise Refusal("it unpacks to more than the limit of 1 GiB. Use a smaller model.")
            if _ABOUT in archive.namelist():
                return _our_network(archive), {}
            if any(name.endswith(_EXPORTED) for name in archive.namelist()):
                return torch.export.load(io.BytesIO(content)), {}
            if any(name.endswith("/data.pkl") for name in archive.namelist()):
                return _torch_module(content, archive), {}
            return _any_network(content)
    except (Refusal, ImportError) as error:
        raise ValueError(f"Cannot load the model {file.name}: {error}") from None
    except Exception as error:  # zipfile, torch and pickle each raise several types
        raise ValueError(
            f"Cannot load the model {file.name}: it is damaged, or neither Stable-Baselines3 nor "
            f"torch saved it ({type(error).__name__}: {error!s:.200}). Copy it again, or train a "
            "new one."
        ) from None


def _our_network(archive: zipfile.ZipFile) -> Any:
    about = json.loads(archive.read(_ABOUT))
    if about["format_version"] > FORMAT_VERSION or about["features_version"] > FEATURES_VERSION:
        raise Refusal("a newer coop-mab-env saved it. Upgrade coop-mab-env.")
    if about["features_version"] == 2:
        return RobustModel.of(about["weights"])
    weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
    scorer = checks.import_extra("baselines.learned.network", "rl", "This model").ArmScorer()
    scorer.load_state_dict(
        {key.removeprefix(_SCORER): value for key, value in weights.items() if _SCORER in key}
    )
    return scorer


def _any_network(content: bytes) -> tuple[Any, Mapping[str, Any]]:
    """Build the policy network alone, so that the algorithm that trained it need not be known."""
    unused = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "exploration_schedule"])
    saving = checks.import_extra("stable_baselines3.common.save_util", "rl", "This model")
    data, weights, _ = saving.load_from_zip_file(io.BytesIO(content), True, unused, "cpu")
    if not data or "policy_class" not in data:
        raise KeyError("no policy inside")
    options = {**data["policy_kwargs"], **({"use_sde": True} if data.get("use_sde") else {})}
    policy = data["policy_class"](
        data["observation_space"], data["action_space"], lambda _: 0.0, **options
    )
    policy.load_state_dict(weights["policy"])
    return policy, data


def _torch_module(content: bytes, archive: zipfile.ZipFile) -> torch.nn.Module:
    """A whole module, TorchScript, or a bare Stable-Baselines3 policy."""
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
