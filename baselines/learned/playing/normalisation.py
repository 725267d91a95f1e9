"""Find the normaliser that a Stable-Baselines3 model was trained behind, or refuse the model."""

import functools
import os
import pickle
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from baselines.actors.scaling import Scaling, has_gymnasium_normaliser
from baselines.learned.playing.spaces import is_unbounded
from baselines.opened_files import report_openings
from coop_mab_env.reading.sources import checked_file

__all__ = ["Scaling", "keep_signs_of_normalisation", "normaliser_for"]  # pickles name Scaling here

_MAX_BYTES = 2**28
_NOTE = "_coop_mab_normalised"


def normaliser_for(
    network: Any, given: Any, saved: Mapping[str, Any], name: str, file: Path | None
) -> Any:
    """What to pass `from_features` as `normalize`. `saved` holds the model's own attributes."""
    if given is None and is_unbounded(getattr(network, "observation_space", None)):
        if not has_gymnasium_normaliser(given := saved.get("env")):
            raise ValueError(
                f"The model {name} observes unbounded features, as behind Gymnasium's "
                "NormalizeObservation, and does not hold their statistics. Pass that wrapper to "
                "baselines.learned.as_policy(model, normalize=...), or False if there was none."
            )
    elif given is None:
        given = saved.get("_vec_normalize_env") or _file_beside(saved, name, file)
    return _read(given) if isinstance(given, str | os.PathLike) else given


def _file_beside(saved: Mapping[str, Any], name: str, file: Path | None) -> Path | None:
    if _was_normalised(saved) is None:
        warnings.warn(
            f"The model {name} no longer shows whether it was trained behind VecNormalize, and "
            "plays on raw features. To settle it, pass the VecNormalize or False to "
            "baselines.learned.as_policy(model, normalize=...).",
            stacklevel=1,
        )
    if not _was_normalised(saved):
        return None
    places = _statistics_files(file) if file else []
    found = [place for place in places if place.is_file()]
    if len(found) != 1:
        saving = f"Save them, once, as {places[0].name} beside it. Or pass" if file else "Pass"
        raise ValueError(
            f"The model {name} was trained behind VecNormalize, and does not hold its "
            f"statistics. {saving} the VecNormalize or its file to baselines.learned."
            "as_policy(model, normalize=...), or False if it scaled only rewards."
        )
    return found[0]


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
        if _NOTE in saved and saved.get("policy") is not None:  # which may be played on its own
            setattr(saved["policy"], _NOTE, saved[_NOTE])


def keep_signs_of_normalisation() -> None:
    """Have Stable-Baselines3 note whether a model's features are normalised, before it forgets.

    `load(env=...)`, `set_env` and `save` each drop a sign of it, and the library has no hook
    there. They and `learn` work as before, but for one more attribute of the model and its policy.
    """
    from stable_baselines3.common import base_class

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
    for name in ("set_env", "save", "_setup_learn"):
        setattr(base_class.BaseAlgorithm, name, noting(getattr(base_class.BaseAlgorithm, name)))


def _statistics_files(model: Path) -> list[Path]:
    """Only names that tie a file to this one model. The last is `CheckpointCallback`'s."""
    names = [f"{model.stem}{mark}vecnormalize.pkl" for mark in "._"]
    if checkpoint := re.fullmatch(r"(.*)(_\d+_steps)", model.stem):
        names.append(f"{checkpoint[1]}_vecnormalize{checkpoint[2]}.pkl")
    return [model.with_name(name) for name in names]


def _read(file: str | os.PathLike) -> Any:
    content = checked_file(file, "VecNormalize file", _MAX_BYTES).read_bytes()
    report_openings([(os.path.abspath(file), False)])  # no sweep names the one beside its model
    try:
        return pickle.loads(content)
    except Exception as error:  # pickle raises several types
        raise ValueError(
            f"{file} is damaged, or VecNormalize.save did not write it ({error!s:.100})."
        ) from None
