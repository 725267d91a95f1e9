"""Read the statistics of each library's observation normaliser."""

import copy
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import wrappers

from baselines.actors.actor import as_numpy
from coop_mab_env.arrays import Floats
from coop_mab_env.core.features import Features

Normaliser = Any
"""A `Scaling`, or another function from features to features."""
_GYMNASIUMS = wrappers.NormalizeObservation, wrappers.vector.NormalizeObservation
_OBSERVATION_WRAPPERS = gymnasium.ObservationWrapper, gymnasium.vector.VectorObservationWrapper


class Scaling(NamedTuple):
    """A copy of the statistics, so that further training does not change a policy."""

    mean: Floats
    deviation: Floats
    clip: float

    def __call__(self, features: Features) -> Features:
        scaled = (features - self.mean) / self.deviation
        return np.clip(scaled, -self.clip, self.clip).astype(np.float32)


def normaliser_of(given: Any) -> Normaliser | None:
    """From a normaliser, an environment that has one among its wrappers, or a function."""
    if given is None or given is False or isinstance(given, Scaling):
        return given or None
    layers = list(_layers(given))
    found = [_proved(scaling, layer) for layer in layers if (scaling := _scaling(layer))]
    if any(isinstance(layer, _GYMNASIUMS) for layer in layers):
        for layer in layers:
            if isinstance(layer, _OBSERVATION_WRAPPERS) and not isinstance(layer, _GYMNASIUMS):
                raise ValueError(
                    f"{type(layer).__name__} also changes this environment's observations. Pass "
                    "normalize a function that does to (rows, F) features all that the wrappers do."
                )
    if found:
        return found[0] if len(found) == 1 else functools.partial(_in_turn, found[::-1])
    if any("norm_obs" in _own(layer) for layer in layers):  # it scaled only the rewards
        return None
    if callable(given) and not isinstance(given, type) and not hasattr(given, "forward"):
        return given
    raise ValueError(
        f"normalize is a {type(given).__name__}, from which no statistics can be read. Give a "
        "VecNormalize or its saved file, a NormalizeObservation, skrl's RunningStandardScaler, "
        "Tianshou's VectorEnvNormObs, TorchRL's ObservationNorm itself, or a function from an "
        "array of features to another."
    )


def has_gymnasium_normaliser(env: Any) -> bool:
    return any(isinstance(layer, _GYMNASIUMS) for layer in _layers(env))


def _in_turn(scalings: list[Scaling], features: Features) -> Features:
    return functools.reduce(lambda scaled, scaling: scaling(scaled), scalings, features)


def _own(layer: Any) -> dict[str, Any]:
    """Wrappers forward a missing attribute to what they wrap, so `getattr` would mislead."""
    return getattr(layer, "__dict__", {})


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers of an environment, from the outside in."""
    while env is not None:
        yield env
        copies = _own(env).get("envs") or []
        if len(copies) > 1 and any(map(has_gymnasium_normaliser, copies)):
            raise ValueError(
                f"Each of the {len(copies)} environments has a NormalizeObservation with "
                "statistics of its own. Choose one, as in normalize=envs.envs[0]."
            )
        inner = _own(env).get("venv"), _own(env).get("env"), *copies
        env = next((layer for layer in inner if layer is not None), None)


def _scaling(layer: Any) -> Scaling | None:
    own = _own(layer)
    moments = own.get("obs_rms")
    if isinstance(layer, _GYMNASIUMS):
        return _standardising(layer.obs_rms, layer.epsilon, np.inf)
    if own.get("norm_obs"):  # Stable-Baselines3
        if isinstance(moments, dict):
            raise ValueError("This VecNormalize scaled inboxes. Train on the features instead.")
        return _standardising(moments, layer.epsilon, layer.clip_obs)
    if moments is not None and hasattr(moments, "clip_max"):  # Tianshou
        return _standardising(moments, moments.eps, moments.clip_max or np.inf)
    if "clip_threshold" in own:  # skrl
        deviation = np.sqrt(as_numpy(layer.running_variance)) + layer.epsilon
        return Scaling(as_numpy(layer.running_mean).copy(), deviation, layer.clip_threshold)
    if "standard_normal" in own or "standard_normal" in own.get("_buffers", {}):
        # TorchRL, whose other form is features * scale + loc.
        loc, scale = as_numpy(layer.loc).copy(), as_numpy(layer.scale).copy()
        mean, deviation = (loc, scale) if layer.standard_normal else (-loc / scale, 1 / scale)
        return Scaling(mean, deviation, np.inf)
    return None


def _proved(scaling: Scaling, layer: Any) -> Scaling:
    """The same statistics for every agent, which do what the layer's own method does."""
    name, shape = type(layer).__name__, np.broadcast(scaling.mean, scaling.deviation).shape
    mean, deviation = map(common_row, scaling[:2])
    if mean is None or deviation is None:
        raise ValueError(
            f"This {name} has statistics for each agent or each copy of the game, in shape "
            f"{shape}, but one policy treats all its agents alike. Make "
            "a team, in which agent v's policy has normalize=lambda x: (x - mean[v]) / std[v], "
            "with mean and std as numpy arrays."
        )
    scaling = Scaling(mean, deviation, scaling.clip)
    features = np.random.default_rng(0).random((8, *shape), np.float32)
    if not np.allclose(scaling(features), _own_scaling(layer, features.copy()), 1e-3, 1e-3):
        raise ValueError(
            f"This {name} does more to the features than its statistics say. Pass normalize a "
            "function that does the same to (rows, F) features, to as_policy or from_features."
        )
    return scaling


def common_row(values: np.ndarray) -> np.ndarray | None:
    """The row that all the rows equal, if they do."""
    rows = values.reshape(-1, values.shape[-1] if values.ndim else 1)
    return values if values.ndim < 2 else rows[0] if (rows == rows[0]).all() else None


def _own_scaling(layer: Any, features: Features) -> Any:
    if isinstance(layer, _GYMNASIUMS):
        frozen: Any = copy.copy(layer)
        frozen.update_running_mean = False
        if isinstance(layer, wrappers.NormalizeObservation):
            return [*map(frozen.observation, features)]
        return frozen.observations(features)
    if hasattr(type(layer), "state_dict"):  # TorchRL and skrl
        tensor = next(layer.buffers()).float().new_tensor(features)
        return as_numpy(getattr(layer, "_apply_transform", layer)(tensor))
    if _own(layer).get("norm_obs"):
        return layer.normalize_obs(features)
    return getattr(layer, "_norm_obs", layer.obs_rms.norm)(features)


def _standardising(moments: Any, epsilon: float, clip: float) -> Scaling:
    return Scaling(np.array(moments.mean), np.sqrt(moments.var + epsilon), clip)
