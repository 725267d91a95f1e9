"""Models that were trained behind `VecNormalize`."""

import functools
import os
import pickle
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common import base_class
from stable_baselines3.common.vec_env import VecNormalize

from coop_mab_env.arrays import Floats
from coop_mab_env.core.features import Features
from coop_mab_env.reading.sources import checked_file

_MAX_BYTES = 2**28
_NOTE = "_coop_mab_normalised"


class Scaling(NamedTuple):
    mean: Floats
    deviation: Floats
    clip: float

    def __call__(self, features: Features) -> Features:
        scaled = (features - self.mean) / self.deviation
        return np.clip(scaled, -self.clip, self.clip).astype(np.float32)


def scaling_for(normalize: Any, saved: Mapping[str, Any], name: str, file: Path | None) -> Any:
    """How to scale a model's features, or None. `saved` holds the model's own attributes."""
    if normalize is None and _was_normalised(saved) is None:
        warnings.warn(
            f"The model {name} no longer shows whether it was trained behind VecNormalize, and "
            "plays on raw features. To settle it, pass the VecNormalize or False to "
            "baselines.learned.as_policy(model, normalize=...).",
            stacklevel=1,
        )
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


def _was_normalised(saved: Mapping[str, Any]) -> bool | None:
    """None if nothing shows it. Raw features lie in [0, 1], and normalised ones do not."""
    last = saved.get("_last_obs")
    if isinstance(last, np.ndarray):
        return bool(last.min() < 0 or last.max() > 1)
    if _NOTE in saved or saved.get("_last_original_obs") is None:
        return saved.get(_NOTE, False)
    # An off-policy model always keeps original observations, and any other only behind the wrapper.
    return None if "buffer_size" in saved else True


def _note_normalisation(saved: dict[str, Any]) -> None:
    space, last = saved.get("observation_space"), saved.get("_last_obs")
    if isinstance(space, Box) and len(space.shape) == 1 and space == Box(0, 1, space.shape):
        if wrapper := saved.get("_vec_normalize_env"):
            saved[_NOTE] = bool(wrapper.norm_obs)
        elif isinstance(last, np.ndarray):
            saved[_NOTE] = _was_normalised(saved)


def keep_signs_of_normalisation() -> None:
    """Have Stable-Baselines3 note whether a model's features are normalised, before it forgets.

    `load(env=...)`, `set_env` and `save` each drop a sign of it, and the library has no hook
    there. They work as before, but for one more attribute of the model.
    """
    read_zip = base_class.load_from_zip_file

    @functools.wraps(read_zip)
    def noting_read(*args: Any, **options: Any) -> Any:
        loaded = read_zip(*args, **options)
        _note_normalisation(loaded[0] or {})
        return loaded

    def noting(method: Any) -> Any:
        @functools.wraps(method)
        def noted(model: Any, *args: Any, **options: Any) -> Any:
            _note_normalisation(vars(model))
            return method(model, *args, **options)

        return noted

    base_class.load_from_zip_file = noting_read
    for name in ("set_env", "save"):
        setattr(base_class.BaseAlgorithm, name, noting(getattr(base_class.BaseAlgorithm, name)))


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
