"""Models that were trained behind `VecNormalize`."""

import os
import pickle
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from coop_mab_env.backend import Features, Floats, checked_file

_MAX_BYTES = 2**28


class Scaling(NamedTuple):
    mean: Floats
    deviation: Floats
    clip: float

    def __call__(self, features: Features) -> Features:
        scaled = (features - self.mean) / self.deviation
        return np.clip(scaled, -self.clip, self.clip).astype(np.float32)


def scaling_for(normalize: Any, saved: Mapping[str, Any], name: str, file: Path | None) -> Any:
    """How to scale a model's features, or None. `saved` holds the model's own attributes."""
    if normalize is None and _was_normalised(saved):
        places = _statistics_files(file) if file else []
        found = [place for place in places if place.is_file()]
        if len(found) != 1:
            saving = f"Save them, once, as {places[0].name} beside it. Or pass" if file else "Pass"
            raise ValueError(
                f"The model {name} was trained behind VecNormalize, and does not hold its "
                f"statistics. {saving} the VecNormalize or its file to baselines.learned."
                "as_policy(model, normalize=...), or False if it scaled only rewards."
            )
        normalize = found[0]
    return None if normalize is None or normalize is False else _scaling(normalize)


def _was_normalised(saved: Mapping[str, Any]) -> bool:
    """Raw features lie in [0, 1], and only `VecNormalize` makes a model keep two kinds."""
    last = saved.get("_last_obs")
    if isinstance(last, np.ndarray):
        return bool(last.min() < 0 or last.max() > 1)
    on_policy = "n_steps" in saved and "buffer_size" not in saved
    return on_policy and saved.get("_last_original_obs") is not None


def _statistics_files(model: Path) -> list[Path]:
    """Only names that tie a file to this one model. The last is `CheckpointCallback`'s."""
    names = [f"{model.stem}{mark}vecnormalize.pkl" for mark in "._"]
    if checkpoint := re.fullmatch(r"(.*)(_\d+_steps)", model.stem):
        names.append(f"{checkpoint[1]}_vecnormalize{checkpoint[2]}.pkl")
    return [model.with_name(name) for name in names]


def _scaling(given: Any) -> Scaling | None:
    wrapper = given
    if isinstance(given, str | os.PathLike):
        content = checked_file(given, "VecNormalize file", _MAX_BYTES).read_bytes()
        try:
            wrapper = pickle.loads(content)
        except Exception as error:  # pickle raises several types
            raise ValueError(
                f"{given} is damaged, or VecNormalize.save did not write it ({error!s:.100})."
            ) from None
    if not isinstance(wrapper, VecNormalize):
        raise ValueError(f"normalize is {given!r:.100}. Give a VecNormalize, or its saved file.")
    if not wrapper.norm_obs:
        return None
    moments: Any = wrapper.obs_rms
    if isinstance(moments, dict):
        raise ValueError("This VecNormalize scaled inboxes. Train on the features instead.")
    return Scaling(moments.mean.copy(), np.sqrt(moments.var + wrapper.epsilon), wrapper.clip_obs)
