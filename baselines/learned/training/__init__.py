"""Train a model."""

from typing import Any

import baselines.learned


def __getattr__(name: str) -> Any:
    """An earlier release had `train` here."""
    if name != "train":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return baselines.learned.train
