"""Model files: Stable-Baselines3's zip, with one more entry that says how we trained it."""

import io
import json
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from baselines.learned.network import ArmScorer, ArmScorerPolicy
from coop_mab_env.core.features import FEATURES_VERSION

FORMAT_VERSION = 1
MAX_MODEL_BYTES = 2**30
_ABOUT = "coop_mab.json"
_SCORER = "mlp_extractor."


class _Refusal(ValueError):
    """A sound file that we do not take."""


def model_bytes(model: BaseAlgorithm, training: Mapping[str, Any] | None = None) -> bytes:
    buffer = io.BytesIO()
    model.save(buffer)
    if training is not None:
        about = {"format_version": FORMAT_VERSION, "features_version": FEATURES_VERSION, **training}
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(_ABOUT, json.dumps(about, indent=1))
    return buffer.getvalue()


def read_network(content: bytes, name: str) -> ArmScorer | BasePolicy:
    """Our own models load from their weights alone. Any other runs its pickled code."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
                raise _Refusal("it unpacks to more than the limit of 1 GiB. Use a smaller model.")
            network = (
                _our_network(archive) if _ABOUT in archive.namelist() else _any_network(content)
            )
        if not all(weights.isfinite().all() for weights in network.parameters()):
            raise _Refusal("some weights are NaN or infinite. Train again at a lower rate.")
        return network.eval()
    except _Refusal as error:
        raise ValueError(f"Cannot load the model {name}: {error}") from None
    except Exception as error:  # zipfile, torch and pickle each raise several types
        raise ValueError(
            f"Cannot load the model {name}: it is damaged, or not a Stable-Baselines3 model "
            f"({type(error).__name__}: {error!s:.200}). Copy it again, or train a new one."
        ) from None


def _our_network(archive: zipfile.ZipFile) -> ArmScorer:
    about = json.loads(archive.read(_ABOUT))
    if about["format_version"] > FORMAT_VERSION or about["features_version"] > FEATURES_VERSION:
        raise _Refusal("a newer coop-mab-env saved it. Upgrade coop-mab-env.")
    weights = torch.load(io.BytesIO(archive.read("policy.pth")), "cpu", weights_only=True)
    scorer = ArmScorer()
    scorer.load_state_dict(
        {key.removeprefix(_SCORER): value for key, value in weights.items() if _SCORER in key}
    )
    return scorer


def _any_network(content: bytes) -> Any:
    """Build the policy network alone, so that the algorithm that trained it need not be known."""
    unused = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "exploration_schedule"])
    with warnings.catch_warnings(action="ignore"):  # about parts that only training needs
        data, weights, _ = load_from_zip_file(io.BytesIO(content), True, unused, "cpu")
    if not data or "policy_class" not in data:
        raise KeyError("no policy inside")
    options = {**data["policy_kwargs"], **({"use_sde": True} if data.get("use_sde") else {})}
    policy = data["policy_class"](
        data["observation_space"], data["action_space"], lambda _: 0.0, **options
    )
    if hasattr(policy, "lstm_actor"):
        raise _Refusal("it is recurrent. Wrap it in a policy class that keeps its state.")
    policy.load_state_dict(weights["policy"])
    return policy.mlp_extractor if isinstance(policy, ArmScorerPolicy) else policy
