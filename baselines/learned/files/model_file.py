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

from baselines.learned.files.torch_file import read_torch_file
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
                return read_torch_file(content, archive), {}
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
