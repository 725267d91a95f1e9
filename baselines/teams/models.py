"""The hook through which trained models become policies, so that the engine knows no torch."""

from collections.abc import Callable
from typing import Any

MODEL_SUFFIXES = (".zip", ".pth", ".pt", ".pt2", ".pkl")
adapters: list[Callable[[Any], Any]] = []
"""The `baselines` package adds its own when it is imported."""


def libraries_of(model: Any) -> set[str]:
    """The packages that its class and base classes come from, found without importing any."""
    return {kind.__module__.partition(".")[0] for kind in type(model).__mro__}


def is_model(policy: Any) -> bool:
    if isinstance(policy, str):
        return policy.lower().endswith(MODEL_SUFFIXES)
    trained = hasattr(policy, "predict") and hasattr(policy, "observation_space")
    is_module = hasattr(policy, "state_dict") and hasattr(policy, "forward")
    from_library = bool(libraries_of(policy) & {"torch", "skrl", "benchmarl"})
    return not isinstance(policy, type) and (trained or is_module or from_library)
